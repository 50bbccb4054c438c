//! TLS, with both sides showing a certificate.
//!
//! As in Open vSwitch, the peer's certificate must be signed by the given authority, and the names
//! in it are not checked: `ovs-pki` puts no address there.

mod chain;
mod pem;
mod verifier;

use std::io;
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::crypto::{self, CryptoProvider};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{ClientConfig, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};
pub use verifier::CaCert;
use verifier::Verifier;

use super::socket::Stream;

/// A switch's key and certificate, and the authority that it trusts.
#[derive(Clone, Debug)]
pub struct Tls {
    client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
    identity: Arc<CertifiedKey>,
    verifier: Arc<Verifier>,
}

/// Two values are equal if they show the same certificate and accept the same peers.
impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.identity.cert == other.identity.cert && self.verifier == other.verifier
    }
}

/// Reads our key and certificate, and checks that they belong together.
fn identity(
    private_key: &Path,
    certificate: &Path,
    provider: &CryptoProvider,
) -> io::Result<CertifiedKey> {
    let key = pem::read::<PrivateKeyDer<'_>>("private key", private_key)?.swap_remove(0);
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        let cause = "it must be RSA of 2,048 to 4,096 bits, ECDSA on P-256 or P-384, or Ed25519";
        pem::unusable("private key", private_key, cause)
    })?;
    let certificates = pem::read::<CertificateDer<'_>>("certificate", certificate)?;
    let parsed = chain::parse(&certificates[0])
        .map_err(|_| pem::unusable("certificate", certificate, "it is not an X.509 certificate"))?;
    if key.public_key().is_some_and(|public| *public != *parsed.public_key().raw) {
        let cause = format_args!("it does not belong to the key {}", private_key.display());
        return Err(pem::unusable("certificate", certificate, cause));
    }
    Ok(CertifiedKey::new(certificates, key))
}

impl Tls {
    /// Reads the three PEM files.
    pub fn load(private_key: &Path, certificate: &Path, authority: &Path) -> io::Result<Self> {
        Self::load_with(private_key, certificate, &CaCert::File(authority.to_owned()))
    }

    /// Reads the key and the certificate from PEM files, and trusts the peers that `ca_cert` allows.
    pub fn load_with(private_key: &Path, certificate: &Path, ca_cert: &CaCert) -> io::Result<Self> {
        #[allow(deprecated, reason = "ring lacks post-quantum ciphers, but builds with cc alone")]
        let provider = Arc::new(crypto::ring::default_provider());
        let identity = Arc::new(identity(private_key, certificate, &provider)?);
        let verifier =
            Arc::new(Verifier::new(ca_cert, provider.signature_verification_algorithms)?);
        let resolver = Arc::new(SingleCertAndKey::from(identity.clone()));
        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(verifier.clone())
            .with_client_cert_resolver(resolver.clone());
        let server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .with_client_cert_verifier(verifier.clone())
            .with_cert_resolver(resolver);
        Ok(Self { client: Arc::new(client), server: Arc::new(server), identity, verifier })
    }

    /// Makes the handshake on a connection that we have made.
    #[doc(hidden)]
    pub async fn connect(&self, stream: Stream) -> io::Result<Stream> {
        // With an address in place of a host name, the ClientHello carries no server name.
        let name = ServerName::from(std::net::Ipv4Addr::UNSPECIFIED);
        let stream = TlsConnector::from(self.client.clone()).connect(name, stream).await?;
        let (_, session) = stream.get_ref();
        self.verifier.after_connecting(session.peer_certificates().unwrap_or_default())?;
        Ok(Box::new(stream))
    }

    /// Makes the handshake on a connection that we have accepted.
    #[doc(hidden)]
    pub async fn accept(&self, stream: Stream) -> io::Result<Stream> {
        Ok(Box::new(TlsAcceptor::from(self.server.clone()).accept(stream).await?))
    }
}
