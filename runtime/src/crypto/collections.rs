//! Lists and maps of text. Each member is bound to the one before it and to their number, so that none can be
//! moved, dropped or swapped with one from elsewhere.

use std::collections::BTreeMap;

use super::{Keyring, context, failure, to_base64};
use crate::error::Result;

struct Chain<'k> {
    keys: &'k Keyring,
    kind: &'static str,
    label: &'k str,
    count: usize,
    previous: String,
}

impl Chain<'_> {
    fn context(&self, name: &str) -> Vec<u8> {
        context(&[
            self.kind.as_bytes(),
            self.label.as_bytes(),
            &(self.count as u64).to_be_bytes(),
            name.as_bytes(),
            self.previous.as_bytes(),
        ])
    }

    fn seal(&mut self, name: &str, plain: &str) -> Result<String> {
        self.previous = to_base64(&self.keys.primary.seal(&self.context(name), plain.as_bytes())?);
        Ok(self.previous.clone())
    }

    fn open(&mut self, name: &str, sealed: &str) -> Result<String> {
        let plain = self.keys.open_text(&self.context(name), sealed);
        sealed.clone_into(&mut self.previous);
        plain
    }
}

type Map = BTreeMap<String, String>;

fn sorted(entries: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Result<Map> {
    let mut map = Map::new();
    for (name, value) in entries {
        if map.insert(name.as_ref().to_owned(), value.as_ref().to_owned()).is_some() {
            return Err(failure("the map has the same key twice"));
        }
    }
    Ok(map)
}

impl Keyring {
    fn chain<'k>(&'k self, kind: &'static str, label: &'k str, count: usize) -> Chain<'k> {
        Chain { keys: self, kind, label, count, previous: String::new() }
    }

    /// Encrypts each item to Base64. They decrypt only together, and in this order.
    pub fn encrypt_list(&self, items: &[impl AsRef<str>], label: &str) -> Result<Vec<String>> {
        let mut chain = self.chain("list 1", label, items.len());
        items.iter().map(|item| chain.seal("", item.as_ref())).collect()
    }

    /// Undoes [`encrypt_list`](Self::encrypt_list).
    pub fn decrypt_list(&self, items: &[impl AsRef<str>], label: &str) -> Result<Vec<String>> {
        let mut chain = self.chain("list 1", label, items.len());
        items.iter().map(|item| chain.open("", item.as_ref())).collect()
    }

    /// Encrypts each value to Base64, and leaves the keys readable. They decrypt only together, each under its key.
    pub fn encrypt_values(
        &self,
        map: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        label: &str,
    ) -> Result<BTreeMap<String, String>> {
        self.each_value(sorted(map)?, "values 1", label, Chain::seal)
    }

    /// Undoes [`encrypt_values`](Self::encrypt_values).
    pub fn decrypt_values(
        &self,
        map: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        label: &str,
    ) -> Result<BTreeMap<String, String>> {
        self.each_value(sorted(map)?, "values 1", label, Chain::open)
    }

    /// As [`encrypt_values`](Self::encrypt_values), and encrypts the keys too.
    pub fn encrypt_map(
        &self,
        map: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        label: &str,
    ) -> Result<BTreeMap<String, String>> {
        let of_keys = context(&[b"key 1", label.as_bytes()]);
        let hidden = sorted(map)?
            .into_iter()
            .map(|(name, value)| Ok((to_base64(&self.primary.seal(&of_keys, name.as_bytes())?), value)));
        self.each_value(hidden.collect::<Result<_>>()?, "map 1", label, Chain::seal)
    }

    /// Undoes [`encrypt_map`](Self::encrypt_map).
    pub fn decrypt_map(
        &self,
        map: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        label: &str,
    ) -> Result<BTreeMap<String, String>> {
        let of_keys = context(&[b"key 1", label.as_bytes()]);
        let opened = self.each_value(sorted(map)?, "map 1", label, Chain::open)?;
        opened.into_iter().map(|(name, value)| Ok((self.open_text(&of_keys, &name)?, value))).collect()
    }

    fn each_value<'k>(
        &'k self,
        mut map: Map,
        kind: &'static str,
        label: &'k str,
        work: fn(&mut Chain<'k>, &str, &str) -> Result<String>,
    ) -> Result<Map> {
        let mut chain = self.chain(kind, label, map.len());
        for (name, value) in &mut map {
            *value = work(&mut chain, name, value)?;
        }
        Ok(map)
    }
}
