//! What rustls does not read in a certificate, or reads only in one of version 3.

use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, Error};
use sha2::{Digest, Sha256, Sha384, Sha512};
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;

pub(in crate::driver) struct Certificate(CertificateInner<Raw>);

impl Certificate {
    pub fn parse(der: &CertificateDer<'_>) -> Result<Self, Error> {
        Ok(Self(CertificateInner::from_der(der).map_err(|_| CertificateError::BadEncoding)?))
    }

    pub fn check_dates(&self, now: UnixTime) -> Result<(), Error> {
        let validity = self.0.tbs_certificate().validity();
        if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
            Err(CertificateError::NotValidYet.into())
        } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
            Err(CertificateError::Expired.into())
        } else {
            Ok(())
        }
    }

    /// As the engines' own clients do, this takes the common name for the host's where a certificate lists no others.
    pub fn has_only_common_name(&self, host: &ServerName<'_>) -> bool {
        let body = self.0.tbs_certificate();
        let common_name = body.subject().common_name().ok().flatten();
        matches!(body.get_extension::<SubjectAltName>(), Ok(None))
            && common_name.is_some_and(|name| name.value().eq_ignore_ascii_case(&host.to_str()))
    }

    /// The public key with its algorithm.
    pub fn key_info(&self) -> Result<Vec<u8>, Error> {
        Ok(self.0.tbs_certificate().subject_public_key_info().to_der().map_err(|_| CertificateError::BadEncoding)?)
    }

    pub fn key(&self) -> &[u8] {
        self.0.tbs_certificate().subject_public_key_info().subject_public_key.raw_bytes()
    }
}

/// The `tls-server-end-point` of RFC 5929: the certificate's hash, by the function of its signature but at least SHA-256.
pub(in crate::driver) fn end_point(der: &CertificateDer<'_>) -> Option<Vec<u8>> {
    let algorithm = Certificate::parse(der).ok()?.0.signature_algorithm().oid.to_string();
    let with_rsa = algorithm.strip_prefix("1.2.840.113549.1.1.");
    let with_ecdsa = algorithm.strip_prefix("1.2.840.10045.4.");
    match (with_rsa, with_ecdsa) {
        (Some("4" | "5" | "11"), _) | (_, Some("1" | "3.2")) => Some(Sha256::digest(der).to_vec()),
        (Some("12"), _) | (_, Some("3.3")) => Some(Sha384::digest(der).to_vec()),
        (Some("13"), _) | (_, Some("3.4")) => Some(Sha512::digest(der).to_vec()),
        _ => None,
    }
}
