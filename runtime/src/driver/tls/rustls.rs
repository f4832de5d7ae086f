//! TLS through rustls. The files are read for each connection, so renewed ones need no restart.

use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme, StreamOwned};

use super::{Tls, TlsMode};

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
    let (provider, mut roots) = (provider(), RootCertStore::empty());
    match &tls.ca {
        Some(path) => read("ssl-ca", path, "certificate")?
            .into_iter()
            .try_for_each(|certificate| roots.add(certificate))
            .map_err(|error| format!("`ssl-ca` holds a certificate that cannot be used: {error}"))?,
        None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
    }
    let verifier = Verifier { mode: tls.mode(), roots, algorithms: provider.signature_verification_algorithms };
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
        if self.mode >= TlsMode::VerifyCa {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, intermediates, now, self.algorithms.all)?;
            if self.mode == TlsMode::VerifyFull {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
