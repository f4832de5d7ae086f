//! One key, and the two ciphertext formats, which are Google Tink's.

use aes::Aes256;
use aes::cipher::{InnerIvInit, KeyInit, StreamCipher};
use aes_gcm::{AeadInOut, Aes256Gcm};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::{failure, random};
use crate::def::secret::{PREFIX_SIZE, prefix_of};
use crate::error::Result;

/// How a key encrypts. Both authenticate what they encrypt.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Algorithm {
    /// AES-256-CTR and HMAC-SHA-256, with a key of 64 bytes, the AES half first. It adds 53 bytes.
    #[default]
    Aes256CtrHmac,
    /// AES-256-GCM, with a key of 32 bytes. It adds 33 bytes. One key should seal at most 2^32 values.
    Aes256Gcm,
}

impl Algorithm {
    pub(super) const NAMES: [(Self, &str); 2] =
        [(Self::Aes256CtrHmac, "aes256-ctr-hmac-sha256"), (Self::Aes256Gcm, "aes256-gcm")];

    pub(super) fn key_size(self) -> usize {
        match self {
            Self::Aes256CtrHmac => 64,
            Self::Aes256Gcm => 32,
        }
    }
}

pub(super) type HmacSha256 = Hmac<Sha256>;

pub(super) fn hmac(key: &[u8]) -> Result<HmacSha256> {
    HmacSha256::new_from_slice(key).map_err(|_| failure("the HMAC key has an impossible length"))
}

/// The schedules, set up once.
enum Engine {
    CtrHmac(Box<(Aes256, HmacSha256)>),
    Gcm(Box<Aes256Gcm>),
}

pub(super) struct Key {
    pub id: u32,
    pub algorithm: Algorithm,
    pub bytes: Zeroizing<Vec<u8>>,
    pub fingerprint: u64,
    engine: Engine,
}

impl Key {
    pub fn new(id: u32, algorithm: Algorithm, bytes: &[u8]) -> Result<Self> {
        let wrong_size = || {
            failure(format!(
                "a key for {algorithm:?} has {} bytes, and this one has {}",
                algorithm.key_size(),
                bytes.len()
            ))
        };
        if bytes.len() != algorithm.key_size() {
            return Err(wrong_size());
        }
        let engine = match algorithm {
            Algorithm::Aes256CtrHmac => Engine::CtrHmac(Box::new((
                Aes256::new_from_slice(&bytes[..32]).map_err(|_| wrong_size())?,
                hmac(&bytes[32..])?,
            ))),
            Algorithm::Aes256Gcm => Engine::Gcm(Box::new(Aes256Gcm::new_from_slice(bytes).map_err(|_| wrong_size())?)),
        };
        let digest = hmac(bytes)?.chain_update(b"rowsmith key fingerprint 1").finalize().into_bytes();
        let fingerprint = u64::from_be_bytes(std::array::from_fn(|at| digest[at]));
        Ok(Self { id, algorithm, bytes: Zeroizing::new(bytes.to_vec()), fingerprint, engine })
    }

    pub fn prefix(&self) -> [u8; PREFIX_SIZE] {
        prefix_of(self.id)
    }

    pub fn seal(&self, associated: &[u8], plain: &[u8]) -> Result<Vec<u8>> {
        let mut sealed = Vec::with_capacity(PREFIX_SIZE + 48 + plain.len());
        sealed.extend(self.prefix());
        match &self.engine {
            Engine::CtrHmac(keys) => {
                let iv = random::<16>()?;
                sealed.extend(iv);
                sealed.extend(plain);
                apply_ctr(&keys.0, iv, &mut sealed[PREFIX_SIZE + iv.len()..]);
                let mut mac = keys.1.clone();
                authenticate(&mut mac, associated, &sealed[PREFIX_SIZE..]);
                sealed.extend(mac.finalize().into_bytes());
            }
            Engine::Gcm(gcm) => {
                let iv = random::<12>()?;
                sealed.extend(iv);
                sealed.extend(plain);
                let tag =
                    gcm.encrypt_inout_detached(&iv.into(), associated, (&mut sealed[PREFIX_SIZE + iv.len()..]).into());
                sealed.extend(tag.map_err(|_| failure("the value is too long for AES-GCM"))?);
            }
        }
        Ok(sealed)
    }

    /// Takes what follows the prefix. Nothing is decrypted unless it is authentic.
    #[inline]
    pub fn open(&self, associated: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        match &self.engine {
            Engine::CtrHmac(keys) => {
                let (message, tag) = body.split_last_chunk::<32>()?;
                let (iv, encrypted) = message.split_first_chunk::<16>()?;
                let mut mac = keys.1.clone();
                authenticate(&mut mac, associated, message);
                mac.verify(tag.into()).ok()?;
                let mut plain = encrypted.to_vec();
                apply_ctr(&keys.0, *iv, &mut plain);
                Some(plain)
            }
            Engine::Gcm(gcm) => {
                let (message, tag) = body.split_last_chunk::<16>()?;
                let (iv, encrypted) = message.split_first_chunk::<12>()?;
                let mut plain = encrypted.to_vec();
                gcm.decrypt_inout_detached(iv.into(), associated, plain.as_mut_slice().into(), tag.into()).ok()?;
                Some(plain)
            }
        }
    }
}

#[inline]
fn apply_ctr(aes: &Aes256, iv: [u8; 16], bytes: &mut [u8]) {
    ctr::Ctr128BE::<&Aes256>::from_core(ctr::CtrCore::inner_iv_init(aes, &iv.into())).apply_keystream(bytes);
}

/// In place, since each move of the state would copy it.
#[inline]
fn authenticate(mac: &mut HmacSha256, associated: &[u8], message: &[u8]) {
    mac.update(associated);
    mac.update(message);
    mac.update(&(associated.len() as u64 * 8).to_be_bytes());
}
