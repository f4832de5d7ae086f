//! `keys` and `credentials`. No secret is an argument.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use rowsmith::crypto::{self, Algorithm, CredentialStore, KeyStore, Keyring};
use rowsmith::{Db, Schema};

use crate::terminal::{new_secret, print, secret};
use crate::{Database, Outcome};

#[derive(Args)]
struct Place {
    /// Keep them in this folder, and not in the database
    #[arg(long, global = true)]
    folder: Option<PathBuf>,
    /// The keyrings in the folder have a passphrase. Those in a database always have
    #[arg(long, global = true)]
    ask_passphrase: bool,
}

impl Place {
    /// The store, and its database if it is in one.
    fn keys(&self, database: &Database, ask: fn(&str) -> Outcome<String>) -> Outcome<(KeyStore, Option<Db>)> {
        Ok(match &self.folder {
            Some(folder) if self.ask_passphrase => {
                (KeyStore::folder(folder).with_passphrase(&ask("Passphrase")?), None)
            }
            Some(folder) => (KeyStore::folder(folder), None),
            None => database.open().and_then(|db| Ok((KeyStore::table(&db, &ask("Passphrase")?)?, Some(db))))?,
        })
    }

    /// Refuses a key that the credentials in the folder need, or a value in the database.
    fn check_unused(&self, db: Option<&Db>, keys: Keyring, key: u32) -> Outcome {
        let cure = "run `rowsmith credentials reencrypt` first";
        keys.clone().remove_key(key)?;
        if let Some(folder) = &self.folder
            && CredentialStore::folder(folder, keys.clone()).key_usage()?.contains_key(&key)
        {
            return Err(format!("credentials still need this key; {cure}").into());
        }
        match db {
            Some(db) => {
                db.set_keyring(keys);
                match db.retire_key(&Schema::new(), key) {
                    Err(error)
                        if error.to_string().contains("StoredCredentials")
                            && error.kind() == rowsmith::ErrorKind::Crypto =>
                    {
                        return Err(format!("credentials still need this key; {cure}").into());
                    }
                    retired => retired?,
                }
            }
            None => eprintln!("warning: no database is given, so no column was searched for this key"),
        }
        Ok(())
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Cipher {
    Aes256CtrHmac,
    Aes256Gcm,
}

impl From<Cipher> for Algorithm {
    fn from(cipher: Cipher) -> Self {
        match cipher {
            Cipher::Aes256CtrHmac => Self::Aes256CtrHmac,
            Cipher::Aes256Gcm => Self::Aes256Gcm,
        }
    }
}

/// Manage keyrings. Secrets are asked for, or read from lines of stdin
#[derive(Args)]
#[command(after_help = "Examples:
  rowsmith keys --folder keys create app
  rowsmith keys --folder keys add app
  rowsmith keys --folder keys promote app 2718281828")]
pub struct Keys {
    #[command(flatten)]
    place: Place,
    #[command(subcommand)]
    action: KeyAction,
}

#[derive(Subcommand)]
enum KeyAction {
    /// List the keyrings
    List,
    /// Make a keyring with one random key. None is ever replaced
    Create {
        keyring: String,
        #[arg(long, default_value = "aes256-ctr-hmac")]
        algorithm: Cipher,
    },
    /// List the ids and algorithms of a keyring's keys
    Show { keyring: String },
    /// Add a key that only decrypts until it is promoted, and print its id
    Add {
        keyring: String,
        #[arg(long, default_value = "aes256-ctr-hmac")]
        algorithm: Cipher,
    },
    /// Make a key the one that encrypts
    Promote { keyring: String, key: u32 },
    /// Remove a key, unless credentials or the database need it. What it encrypted can then never be read
    Remove {
        keyring: String,
        key: u32,
        /// Confirm that no file, dump or other database needs it
        #[arg(long, required = true)]
        unused: bool,
    },
    /// Give a keyring a new passphrase
    ChangePassphrase { keyring: String },
    /// Print a keyring unprotected, as one line for a secret manager
    Export { keyring: String },
    /// Store a line that `export` printed
    Import { keyring: String },
}

fn lines(lines: impl IntoIterator<Item = String>) -> Outcome {
    lines.into_iter().try_for_each(|line| print(&(line + "\n")))
}

impl Keys {
    pub fn run(self, database: &Database) -> Outcome {
        let is_new = matches!(self.action, KeyAction::Create { .. } | KeyAction::Import { .. });
        let (store, db) = self.place.keys(database, if is_new { new_secret } else { secret })?;
        match self.action {
            KeyAction::List => lines(store.list()?),
            KeyAction::Create { keyring, algorithm } => {
                Ok(store.create(&keyring, &Keyring::generate_with(algorithm.into())?)?)
            }
            KeyAction::Show { keyring } => {
                let keys = store.load(&keyring)?;
                lines(keys.keys().into_iter().map(|(id, algorithm)| {
                    format!("{id} {algorithm:?}{}", if id == keys.primary_id() { " primary" } else { "" })
                }))
            }
            KeyAction::Add { keyring, algorithm } => {
                let mut added = 0;
                store.update(&keyring, |keys| keys.add_key(algorithm.into()).map(|id| added = id))?;
                lines([added.to_string()])
            }
            KeyAction::Promote { keyring, key } => {
                Ok(store.update(&keyring, |keys| keys.set_primary(key)).map(drop)?)
            }
            KeyAction::Remove { keyring, key, .. } => {
                let db = match db {
                    Some(db) => Some(db),
                    None => database.open_if_given()?,
                };
                self.place.check_unused(db.as_ref(), store.load(&keyring)?, key)?;
                Ok(store.update(&keyring, |keys| keys.remove_key(key)).map(drop)?)
            }
            KeyAction::ChangePassphrase { keyring } => {
                Ok(store.change_passphrase(&keyring, &new_secret("New passphrase")?)?)
            }
            KeyAction::Export { keyring } => lines([store.load(&keyring)?.export()?.to_string()]),
            KeyAction::Import { keyring } => {
                Ok(store.create(&keyring, &Keyring::import(&secret("Exported keyring")?)?)?)
            }
        }
    }
}

/// Manage encrypted user names and passwords. Secrets are asked for, or read from lines of stdin
#[derive(Args)]
#[command(after_help = "Examples:
  rowsmith credentials --folder keys --keyring app set shop deploy --username shop_rw
  rowsmith credentials --folder keys --keyring app list")]
pub struct Credentials {
    #[command(flatten)]
    place: Place,
    /// The keyring that encrypts them, in the same folder or database
    #[arg(long)]
    keyring: String,
    #[command(subcommand)]
    action: CredentialAction,
}

#[derive(Subcommand)]
enum CredentialAction {
    /// List the ids and users
    List,
    /// Store a user name and a password under an id and a user
    Set {
        id: String,
        user: String,
        /// By default the user
        #[arg(long)]
        username: Option<String>,
    },
    /// Print the user name
    Show {
        id: String,
        user: String,
        /// Print the password too
        #[arg(long)]
        reveal: bool,
    },
    /// Remove an entry
    Remove { id: String, user: String },
    /// Bring all entries under the primary key, and print how many were not
    Reencrypt,
}

impl Credentials {
    pub fn run(self, database: &Database) -> Outcome {
        let (keys, db) = self.place.keys(database, secret)?;
        let keys = keys.load(&self.keyring)?;
        let store = match db {
            Some(db) => {
                db.set_keyring(keys);
                CredentialStore::table(&db)?
            }
            None => CredentialStore::folder(self.place.folder.unwrap_or_default(), keys),
        };
        let missing = "there is no such entry; `list` shows them";
        match self.action {
            CredentialAction::List => lines(store.list()?.into_iter().map(|(id, user)| format!("{id} {user}"))),
            CredentialAction::Set { id, user, username } => Ok(store.set(
                &id,
                &user,
                &crypto::Credentials::new(username.as_ref().unwrap_or(&user), new_secret("Password")?),
            )?),
            CredentialAction::Show { id, user, reveal } => {
                let found = store.get(&id, &user)?.ok_or(missing)?;
                lines([found.username(), found.password()].into_iter().take(1 + usize::from(reveal)).map(str::to_owned))
            }
            CredentialAction::Reencrypt => lines([store.reencrypt()?.to_string()]),
            CredentialAction::Remove { id, user } => Ok(store.remove(&id, &user)?.then_some(()).ok_or(missing)?),
        }
    }
}
