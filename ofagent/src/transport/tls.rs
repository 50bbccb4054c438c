//! TLS, with both sides showing a certificate.
//!
//! As in Open vSwitch, the peer's certificate must be signed by the given authority, and the
//! names in it are not looked at: `ovs-pki` puts no address there.

use std::io;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::{
    self, ClientConfig, DigitallySignedStruct, RootCertStore, ServerConfig, SignatureScheme,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::socket::Stream;

const LARGEST_PEM: u64 = 16 << 20;

/// A switch's key and certificate, and the authority that it trusts.
#[derive(Clone, Debug)]
pub struct Tls {
    client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
}

/// Equal if it comes from the same [`Tls::load`].
impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.client, &other.client)
    }
}

fn unusable(what: &str, path: &Path, cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot use {} as the {what}: {cause}", path.display()))
}

/// Reads PEM however it was saved: with a byte-order mark, or in UTF-16.
fn pem<T: PemObject>(what: &str, path: &Path) -> io::Result<Vec<T>> {
    let mut text = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_PEM + 1).read_to_end(&mut text));
    if read.map_err(|error| unusable(what, path, error))? as u64 > LARGEST_PEM {
        return Err(unusable(
            what,
            path,
            format_args!("it is larger than {} MB", LARGEST_PEM >> 20),
        ));
    }
    text.retain(|&byte| byte.is_ascii() && byte != 0);
    let items = T::pem_slice_iter(&text)
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| unusable(what, path, error))?;
    if items.is_empty() {
        Err(unusable(what, path, "it holds none in PEM format"))
    } else {
        Ok(items)
    }
}

impl Tls {
    /// Reads the three PEM files.
    pub fn load(private_key: &Path, certificate: &Path, authority: &Path) -> io::Result<Self> {
        let key = pem::<PrivateKeyDer<'_>>("private key", private_key)?.swap_remove(0);
        let chain = pem::<CertificateDer<'_>>("certificate", certificate)?;
        let mut roots = RootCertStore::empty();
        for root in pem("CA certificate", authority)? {
            roots.add(root).map_err(|error| unusable("CA certificate", authority, error))?;
        }
        let roots = Arc::new(roots);
        #[allow(deprecated, reason = "ring lacks post-quantum ciphers, but builds with cc alone")]
        let provider = Arc::new(crypto::ring::default_provider());
        let algorithms = provider.signature_verification_algorithms;
        let mismatch = |error| unusable("certificate of that private key", certificate, error);
        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(SignedBy {
                roots: roots.clone(),
                algorithms,
            }))
            .with_client_auth_cert(chain.clone(), key.clone_key())
            .map_err(mismatch)?;
        let verifier = WebPkiClientVerifier::builder_with_provider(roots, provider.clone())
            .build()
            .map_err(io::Error::other)?;
        let server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .map_err(mismatch)?;
        Ok(Self { client: Arc::new(client), server: Arc::new(server) })
    }

    pub(super) async fn connect(&self, stream: Stream) -> io::Result<Stream> {
        // An address in place of a name keeps the hello from carrying one.
        let name = ServerName::from(std::net::Ipv4Addr::UNSPECIFIED);
        Ok(Box::new(TlsConnector::from(self.client.clone()).connect(name, stream).await?))
    }

    pub(super) async fn accept(&self, stream: Stream) -> io::Result<Stream> {
        Ok(Box::new(TlsAcceptor::from(self.server.clone()).accept(stream).await?))
    }
}

#[derive(Debug)]
struct SignedBy {
    roots: Arc<RootCertStore>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for SignedBy {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        rustls::client::verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &self.roots,
            intermediates,
            now,
            self.algorithms.all,
        )?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
