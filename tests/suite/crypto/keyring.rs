//! Values, lists, maps and files.

use std::collections::BTreeMap;
use std::fs;

use rowsmith::ErrorKind::{Crypto, Io};
use rowsmith::crypto::{Algorithm, Keyring};
use rowsmith_tests::refused;

use super::{committed, committed_keys};
use crate::Outcome;

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Aes256CtrHmac, Algorithm::Aes256Gcm];

#[test]
fn every_vector_that_tink_wrote_decrypts() -> Outcome {
    let vectors: Vec<serde_json::Value> = serde_json::from_str(include_str!("../../fixtures/tink-vectors.json"))?;
    assert_eq!(vectors.len(), 10);
    for vector in vectors {
        let text = |name: &str| vector[name].as_str().unwrap();
        let bytes = |name: &str| {
            (0..text(name).len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&text(name)[at..at + 2], 16).unwrap())
                .collect::<Vec<_>>()
        };
        let algorithm = ALGORITHMS[usize::from(text("algorithm").contains("gcm"))];
        let keys = Keyring::from_key(vector["key_id"].as_u64().unwrap().try_into()?, algorithm, &bytes("key_hex"))?;
        assert_eq!(keys.decrypt(bytes("ciphertext_hex"), text("label"))?, bytes("plaintext_hex"));
        let ours = keys.encrypt(bytes("plaintext_hex"), text("label"))?;
        assert_eq!((ours.len(), &ours[..5]), (bytes("ciphertext_hex").len(), &bytes("ciphertext_hex")[..5]));
    }
    Ok(())
}

#[test]
fn any_change_cut_or_other_label_is_refused() -> Outcome {
    for algorithm in ALGORITHMS {
        let keys = Keyring::generate_with(algorithm)?;
        let sealed = keys.encrypt(b"a secret", "label")?;
        assert_ne!(sealed, keys.encrypt(b"a secret", "label")?);
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 1;
            refused(keys.decrypt(changed, "label"), Crypto, &[]);
            refused(keys.decrypt(&sealed[..at], "label"), Crypto, &[]);
        }
        refused(keys.decrypt([&sealed[..], &[0]].concat(), "label"), Crypto, &["not authentic"]);
        refused(keys.decrypt(&sealed, "labe"), Crypto, &["another label"]);
        refused(
            Keyring::generate()?.decrypt(&sealed, "label"),
            Crypto,
            &[&format!("no key with the id {}", keys.primary_id())],
        );
        assert_eq!(keys.decrypt_text(keys.encrypt_text("grüße", "")?, "")?, "grüße");
        refused(keys.decrypt_text("not base64!", ""), Crypto, &["Base64"]);
    }
    Ok(())
}

#[test]
fn keys_are_added_chosen_and_removed_and_never_shown() -> Outcome {
    refused(Keyring::from_key(1, Algorithm::Aes256Gcm, &[7; 64]), Crypto, &["32 bytes"]);
    let mut keys = Keyring::from_key(1, Algorithm::Aes256Gcm, &[77; 32])?;
    let (old, new) = (keys.encrypt("old", "")?, keys.add_key(Algorithm::Aes256CtrHmac)?);
    assert_eq!(keys.encrypt("", "")?[..5], [1, 0, 0, 0, 1]);
    refused(keys.insert_key(1, Algorithm::Aes256Gcm, &[8; 32]), Crypto, &["already"]);
    refused(keys.remove_key(1), Crypto, &["primary"]);
    keys.set_primary(new)?;
    let copy = Keyring::import(&format!(" \"{}\"\n", keys.export()?))?;
    assert_eq!((copy.decrypt(&old, "")?, copy.keys(), copy.primary_id()), (b"old".to_vec(), keys.keys(), new));
    // A random id may end in 77 too.
    assert!(!format!("{keys:?}").contains("77, 77"));
    keys.remove_key(1)?;
    refused(keys.decrypt(&old, ""), Crypto, &["no key with the id 1"]);
    refused(Keyring::from_env("ROWSMITH_NO_SUCH_VARIABLE"), Crypto, &["ROWSMITH_NO_SUCH_VARIABLE", "not set"]);
    refused(Keyring::from_env("CARGO_MANIFEST_DIR"), Crypto, &["CARGO_MANIFEST_DIR", "damaged"]);
    Ok(())
}

#[test]
fn a_list_or_a_map_decrypts_only_as_a_whole() -> Outcome {
    let keys = Keyring::generate()?;
    let ([a, b, c], other) = (
        <[String; 3]>::try_from(keys.encrypt_list(&["a", "b", ""], "l")?).unwrap(),
        keys.encrypt_list(&["x", "y", "z"], "l")?,
    );
    assert_eq!(keys.decrypt_list(&[&a, &b, &c], "l")?, ["a", "b", ""]);
    for list in [&[&b, &a, &c][..], &[&a, &b], &[&a, &other[1], &c], &[&a, &b, &c, &c]] {
        refused(keys.decrypt_list(list, "l"), Crypto, &[]);
    }
    refused(keys.decrypt_text(&a, "l"), Crypto, &[]);

    let plain =
        BTreeMap::from([("first", "1"), ("second", "2")].map(|(name, value)| (name.to_owned(), value.to_owned())));
    let (values, all) = (keys.encrypt_values(&plain, "l")?, keys.encrypt_map(&plain, "l")?);
    assert!(values.keys().eq(plain.keys()) && !all.contains_key("first"));
    assert_eq!((keys.decrypt_values(&values, "l")?, keys.decrypt_map(&all, "l")?), (plain.clone(), plain));
    refused(keys.decrypt_values(values.keys().zip(values.values().rev()), "l"), Crypto, &[]);
    refused(keys.decrypt_map(all.keys().zip(all.values().rev()), "l"), Crypto, &[]);
    refused(keys.decrypt_map(all.iter().take(1), "l"), Crypto, &[]);
    refused(keys.decrypt_values(&values, "m"), Crypto, &[]);
    Ok(())
}

#[test]
fn a_file_decrypts_whole_or_leaves_nothing() -> Outcome {
    const CHUNK: usize = 65_536;
    let (folder, keys) = (tempfile::tempdir()?, Keyring::generate()?);
    let [plain, sealed, output] = ["plain", "sealed", "output"].map(|name| folder.path().join(name));
    for length in [0, 1, CHUNK, CHUNK + 1, 3 * CHUNK] {
        let content: Vec<u8> = (0..length).map(|at| (at % 251) as u8).collect();
        fs::write(&plain, &content)?;
        keys.encrypt_file(&plain, &sealed, "l")?;
        keys.decrypt_file(&sealed, &output, "l")?;
        assert!(fs::read(&output)? == content);
    }
    fs::remove_file(&output)?;
    refused(keys.decrypt_file(&sealed, &output, "m"), Crypto, &["label"]);
    let whole = fs::read(&sealed)?;
    keys.encrypt_file(&plain, &sealed, "l")?;
    let (twin, (header, body)) = (fs::read(&sealed)?, whole.split_at(25));
    let [first, second, third] = body.chunks(body.len() / 3).collect::<Vec<_>>()[..] else {
        panic!("there are three chunks")
    };
    let damages: [&[&[u8]]; 8] = [
        &[],
        &[header],
        &[header, first, second],
        &[header, second, first, third],
        &[header, first, second, &third[..100]],
        &[header, first, second, third, &[0]],
        &[header, first, second, &twin[twin.len() - third.len()..]],
        &[header, &[255; 4], &first[4..], second, third],
    ];
    for damaged in damages {
        fs::write(&sealed, damaged.concat())?;
        refused(keys.decrypt_file(&sealed, &output, "l"), Crypto, &[]);
        assert_eq!(fs::read_dir(&folder)?.count(), 2);
    }
    refused(keys.encrypt_file(&output, &sealed, "l"), Io, &["output"]);
    Ok(())
}

#[test]
fn values_lists_maps_and_files_of_version_1_keep_opening() -> Outcome {
    let (keys, folder) = (committed_keys()?, tempfile::tempdir()?);
    type Map = BTreeMap<String, String>;
    let (texts, list, values, map): ([String; 2], Vec<String>, Map, Map) =
        serde_json::from_slice(&fs::read(committed("values.json"))?)?;
    assert_eq!(texts.map(|text| keys.decrypt_text(text, "label").unwrap()), ["ctr", "gcm"]);
    assert_eq!(keys.decrypt_list(&list, "label")?, ["a", "b"]);
    for opened in [keys.decrypt_values(&values, "label")?, keys.decrypt_map(&map, "label")?] {
        assert_eq!(Vec::from_iter(opened), [("a".into(), "1".into()), ("b".into(), "2".into())]);
    }
    keys.decrypt_file(committed("file.sealed"), folder.path().join("file"), "label")?;
    assert_eq!(fs::read(folder.path().join("file"))?, b"a file");
    Ok(())
}
