//! TLS through rustls. The files are read for each connection, so renewed ones need no restart.

use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme,
    StreamOwned,
};

use super::certificate::Certificate;
use super::{ChannelBinding, Tls, TlsMode};

/// The program's own choice, or else AWS-LC. The MySQL driver takes the default, and would panic if it had to choose.
fn provider() -> Arc<CryptoProvider> {
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    CryptoProvider::get_default().map_or_else(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()), Arc::clone)
}

fn read<T: PemObject>(option: &str, path: &Path, what: &str) -> Result<Vec<T>, String> {
    let bytes =
        std::fs::read(path).map_err(|error| format!("`{option}` cannot be read from {}: {error}", path.display()))?;
    let items = T::pem_slice_iter(&bytes).collect::<Result<Vec<T>, _>>().ok().filter(|items| !items.is_empty());
    items.ok_or_else(|| format!("`{option}` names {}, which holds no {what} in PEM", path.display()))
}

pub(super) fn config(tls: &Tls) -> Result<ClientConfig, String> {
    let provider = provider();
    let own: Vec<CertificateDer<'static>> = match &tls.ca {
        Some(path) => read("ssl-ca", path, "certificate")?,
        None => Vec::new(),
    };
    let mut roots = RootCertStore::empty();
    for certificate in &own {
        roots
            .add(certificate.clone())
            .map_err(|error| format!("`ssl-ca` holds a certificate that cannot be used: {error}"))?;
    }
    if own.is_empty() {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }
    let verifier = Verifier {
        mode: tls.mode(),
        needs_proof_of_key: tls.mode() >= TlsMode::VerifyCa || tls.channel_binding == ChannelBinding::Require,
        own,
        roots,
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let Some((certificate, key)) = tls.certificate.as_ref().zip(tls.key.as_ref()) else {
        return Ok(builder.with_no_client_auth());
    };
    let key = read::<PrivateKeyDer<'static>>("ssl-key", key, "unencrypted private key")?.remove(0);
    builder
        .with_client_auth_cert(read("ssl-cert", certificate, "certificate")?, key)
        .map_err(|error| format!("`ssl-cert` and `ssl-key` cannot be used together: {error}"))
}

pub(in crate::driver) fn secure(
    tls: &Tls,
    host: &str,
    mut socket: TcpStream,
) -> Result<StreamOwned<ClientConnection, TcpStream>, String> {
    let name = ServerName::try_from(host.to_owned()).map_err(|error| error.to_string())?;
    let mut session = ClientConnection::new(Arc::new(config(tls)?), name).map_err(|error| error.to_string())?;
    session.complete_io(&mut socket).map_err(|error| format!("TLS failed: {error}"))?;
    Ok(StreamOwned::new(session, socket))
}

/// Checks as much as the mode asks for.
#[derive(Debug)]
struct Verifier {
    mode: TlsMode,
    /// Without a check of the certificate, its key proves nothing, and so may be of any kind.
    needs_proof_of_key: bool,
    /// The certificates in the CA file.
    own: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.mode < TlsMode::VerifyCa {
            return Ok(ServerCertVerified::assertion());
        }
        let parsed = || ParsedCertificate::try_from(certificate);
        if self.own.iter().any(|own| own == certificate) {
            // A self-signed certificate is its own CA.
            Certificate::parse(certificate)?.check_dates(now)?;
        } else {
            verify_server_cert_signed_by_trust_anchor(
                &parsed()?,
                &self.roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        let by_common_name = || {
            !self.own.is_empty() && Certificate::parse(certificate).is_ok_and(|read| read.has_only_common_name(name))
        };
        if self.mode == TlsMode::VerifyFull && !by_common_name() {
            verify_server_name(&parsed()?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if !self.needs_proof_of_key {
            return Ok(HandshakeSignatureValid::assertion());
        } else if ParsedCertificate::try_from(certificate).is_ok() {
            return verify_tls12_signature(message, certificate, signature, &self.algorithms);
        }
        let read = Certificate::parse(certificate)?;
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let mut algorithms = of_scheme.flat_map(|(_, algorithms)| algorithms.iter());
        if algorithms.any(|algorithm| algorithm.verify_signature(read.key(), message, signature.signature()).is_ok()) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if !self.needs_proof_of_key {
            return Ok(HandshakeSignatureValid::assertion());
        } else if ParsedCertificate::try_from(certificate).is_ok() {
            return verify_tls13_signature(message, certificate, signature, &self.algorithms);
        }
        let key = Certificate::parse(certificate)?.key_info()?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
