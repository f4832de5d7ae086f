//! Whether a connection is encrypted, and whom it trusts.

#[cfg(feature = "tls")]
pub(super) mod certificate;
#[cfg(feature = "tls")]
pub(super) mod rustls;

use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Result};

pub(super) const NOT_OFFERED: &str = "TLS was asked for, but the server does not offer it";

/// How much of TLS a connection to a server needs. All but `Disable` need the feature `tls`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum TlsMode {
    /// No encryption.
    Disable,
    /// Encryption if the server offers it, whoever that server is. With the feature `tls`, this is the default.
    Prefer,
    /// Encryption, whoever the server is. With a CA file, this is `VerifyCa`.
    Require,
    /// Encryption, with a server whose certificate a trusted CA has signed.
    VerifyCa,
    /// As `VerifyCa`, and the certificate is for the host in the URL.
    VerifyFull,
}

/// Whether a login to PostgreSQL proves that the server which knows the password is the one at the end of the TLS.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum ChannelBinding {
    #[default]
    Disable,
    Prefer,
    Require,
}

#[derive(Clone, Default)]
pub(crate) struct Tls {
    pub channel_binding: ChannelBinding,
    pub mode: Option<TlsMode>,
    pub ca: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

#[cfg(all(test, not(feature = "tls")))]
#[test]
fn tls_without_the_feature_is_an_error() {
    for url in ["mysql://127.0.0.1:1/app?ssl-mode=PREFERRED", "mysql://127.0.0.1:1/app?ssl-ca=ca.pem"] {
        assert!(crate::Db::open(url).unwrap_err().to_string().contains("turn on the feature `tls`"));
    }
}

impl Tls {
    pub(super) fn mode(&self) -> TlsMode {
        match self.mode {
            Some(TlsMode::Require) if self.ca.is_some() => TlsMode::VerifyCa,
            Some(mode) => mode,
            None if self.ca.is_some() || self.certificate.is_some() || self.key.is_some() => TlsMode::VerifyFull,
            None if self.channel_binding == ChannelBinding::Require => TlsMode::Require,
            None if cfg!(feature = "tls") => TlsMode::Prefer,
            None => TlsMode::Disable,
        }
    }

    /// Whether any option asks for it.
    pub(super) fn is_wanted(&self) -> bool {
        self.mode() > TlsMode::Prefer || self.mode == Some(TlsMode::Prefer)
    }

    /// Finds what is wrong before any connection is made.
    pub(super) fn check(&self) -> Result<()> {
        let checked = match self.mode() {
            TlsMode::Disable if self.channel_binding == ChannelBinding::Require => {
                Err("`channel_binding=require` needs TLS, which is turned off".to_owned())
            }
            TlsMode::Disable => Ok(()),
            _ if self.certificate.is_some() != self.key.is_some() => {
                Err("a client certificate needs both `ssl-cert` and `ssl-key`".to_owned())
            }
            TlsMode::VerifyCa if self.ca.is_none() => {
                Err("`verify-ca` needs a CA file in `ssl-ca`; for a public CA, use `verify-full`".to_owned())
            }
            #[cfg(feature = "tls")]
            _ => rustls::config(self).map(drop),
            #[cfg(not(feature = "tls"))]
            _ => Err("TLS was asked for, but this build of rowsmith has none; turn on the feature `tls`".to_owned()),
        };
        checked.map_err(|problem| Error::new(ErrorKind::Config, problem))
    }
}
