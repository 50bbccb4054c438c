//! Deciding whether to accept a TLS peer, as Open vSwitch does for each kind of `ca_cert`.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, PeerMisbehaved,
    SignatureScheme,
};

use super::chain::{self, PeerSide};
use super::pem;

const CA_CERTIFICATE: &str = "CA certificate";

/// Where the authority comes from that must have signed a peer's certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CaCert {
    /// A PEM file of trusted certificates. It may be a peer's own self-signed certificate.
    File(PathBuf),
    /// The same if the file exists. Otherwise the first controller that we connect to is trusted,
    /// and the root of its chain is saved there. This is Open vSwitch's `--bootstrap-ca-cert`.
    Bootstrap(PathBuf),
    /// Any peer is accepted. This is Open vSwitch's `ca_cert=none`.
    None,
}

/// The path `none` means [`CaCert::None`], as in Open vSwitch.
impl From<PathBuf> for CaCert {
    fn from(path: PathBuf) -> Self {
        if path.as_os_str() == "none" { Self::None } else { Self::File(path) }
    }
}

#[derive(Debug)]
pub(super) struct Verifier {
    source: CaCert,
    /// It is unset for [`CaCert::None`], and until a bootstrap has happened.
    trusted: OnceLock<Vec<CertificateDer<'static>>>,
    algorithms: WebPkiSupportedAlgorithms,
}

/// Two verifiers are equal if they accept the same peers.
impl PartialEq for Verifier {
    fn eq(&self, other: &Self) -> bool {
        self.trusted == other.trusted
            && (self.trusted.get().is_some() || self.source == other.source)
    }
}

fn read_trusted(path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let trusted = pem::read::<CertificateDer<'_>>(CA_CERTIFICATE, path)?;
    if trusted.iter().any(|der| chain::parse(der).is_err()) {
        return Err(pem::unusable(CA_CERTIFICATE, path, "it is not an X.509 certificate"));
    }
    Ok(trusted)
}

impl Verifier {
    pub(super) fn new(source: &CaCert, algorithms: WebPkiSupportedAlgorithms) -> io::Result<Self> {
        let trusted = match source {
            CaCert::Bootstrap(path) if matches!(path.try_exists(), Ok(false)) => OnceLock::new(),
            CaCert::File(path) | CaCert::Bootstrap(path) => read_trusted(path)?.into(),
            CaCert::None => {
                tracing::warn!("the CA certificate is `none`, so any TLS peer is accepted");
                OnceLock::new()
            }
        };
        Ok(Self { source: source.clone(), trusted, algorithms })
    }

    /// Completes a bootstrap, once a controller has finished its handshake with `certificates`.
    pub(super) fn after_connecting(&self, certificates: &[CertificateDer<'_>]) -> io::Result<()> {
        let CaCert::Bootstrap(path) = &self.source else { return Ok(()) };
        let refused = |cause: String| io::Error::new(io::ErrorKind::InvalidData, cause);
        let [peer, intermediates @ ..] = certificates else {
            return Err(refused("the controller sent no certificate".to_owned()));
        };
        let verify = |trusted: &[CertificateDer<'_>]| {
            chain::verify(peer, intermediates, trusted, PeerSide::Server, UnixTime::now())
                .map_err(|error| refused(Error::from(error).to_string()))
        };
        if self.trusted.get().is_none() {
            let root = intermediates.last().unwrap_or(peer);
            if !chain::parse(root).is_ok_and(|root| chain::is_signed_by(&root, &root)) {
                return Err(refused(
                    "cannot bootstrap the CA certificate: the controller does not send it (with \
                     ovs-testcontroller, use --peer-ca-cert)"
                        .to_owned(),
                ));
            }
            verify(std::slice::from_ref(root))?;
            match pem::create_certificate(path, root) {
                Ok(()) => {
                    tracing::warn!("trusting the controller's CA, saved as {}", path.display())
                }
                // Another process has bootstrapped it first, and that certificate counts.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => {
                    return Err(refused(format!("cannot write {}: {error}", path.display())));
                }
            }
            let _ = self.trusted.set(read_trusted(path)?);
        }
        // The handshake may have started before another connection's bootstrap ended.
        verify(self.trusted.get().map_or(&[], Vec::as_slice))
    }

    /// rustls's own check would parse the certificate by the rules of the Web PKI.
    fn check_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = chain::parse(certificate)?;
        let key = &certificate.public_key().subject_public_key.data;
        let (_, algorithms) = (self.algorithms.mapping.iter())
            .find(|(scheme, _)| *scheme == signature.scheme)
            .ok_or(PeerMisbehaved::SignedHandshakeWithUnadvertisedSigScheme)?;
        let is_valid = algorithms.iter().any(|algorithm| {
            algorithm.verify_signature(key, message, signature.signature()).is_ok()
        });
        is_valid
            .then(HandshakeSignatureValid::assertion)
            .ok_or(CertificateError::BadSignature.into())
    }

    fn check_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = chain::parse(certificate)?;
        let key = certificate.public_key().raw.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
    }
}

/// The methods that rustls's two verifier traits have in common.
macro_rules! handshake_signature_methods {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check_tls12_signature(message, certificate, signature)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check_tls13_signature(message, certificate, signature)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        // During a bootstrap, `after_connecting` checks the chain before any message is sent.
        if let Some(trusted) = self.trusted.get() {
            chain::verify(certificate, intermediates, trusted, PeerSide::Server, now)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    handshake_signature_methods!();
}

impl ClientCertVerifier for Verifier {
    fn offer_client_auth(&self) -> bool {
        self.source != CaCert::None
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        // Only an outgoing connection bootstraps. Until one has, no client is trusted.
        let trusted = self.trusted.get().map_or(&[][..], Vec::as_slice);
        chain::verify(certificate, intermediates, trusted, PeerSide::Client, now)?;
        Ok(ClientCertVerified::assertion())
    }

    handshake_signature_methods!();
}
