//! Checking that a peer's certificate leads to a trusted one (RFC 5280, 6.1).
//!
//! rustls checks certificates by the rules of the Web PKI. Those refuse three things that OpenSSL,
//! and so Open vSwitch, accepts and that lab instructions produce: X.509 version 1 certificates, a
//! self-signed certificate that is its own authority, and a peer's certificate marked as a CA.
//! So the chain is checked here. A constraint that this code does not evaluate refuses the chain.

use tokio_rustls::rustls::CertificateError;
use tokio_rustls::rustls::pki_types::{CertificateDer, UnixTime};
use x509_parser::oid_registry::{OID_PKCS1_SHA1WITHRSA, OID_SHA1_WITH_RSA};
use x509_parser::prelude::{FromDer, ParsedExtension, X509Certificate};

/// The most certificates that a peer may send besides its own.
const MAX_INTERMEDIATES: usize = 8;

/// The peer's side of the TLS connection, which an extended key usage must allow.
#[derive(Clone, Copy)]
pub(super) enum PeerSide {
    Client,
    Server,
}

pub(super) fn parse<'d>(der: &'d [u8]) -> Result<X509Certificate<'d>, CertificateError> {
    match X509Certificate::from_der(der) {
        Ok(([], certificate)) => Ok(certificate),
        _ => Err(CertificateError::BadEncoding),
    }
}

/// Whether `issuer`'s name and key have signed `certificate`. SHA-1 signatures do not count.
pub(super) fn is_signed_by(
    certificate: &X509Certificate<'_>,
    issuer: &X509Certificate<'_>,
) -> bool {
    let algorithm = &certificate.signature_algorithm.algorithm;
    certificate.issuer().as_raw() == issuer.subject().as_raw()
        && ![OID_PKCS1_SHA1WITHRSA, OID_SHA1_WITH_RSA].contains(algorithm)
        && certificate.verify_signature(Some(issuer.public_key())).is_ok()
}

/// Checks the dates and the extensions that any certificate of a chain must satisfy.
fn check_usable(
    certificate: &X509Certificate<'_>,
    side: PeerSide,
    now: UnixTime,
) -> Result<(), CertificateError> {
    let (now, validity) = (now.as_secs() as i64, certificate.validity());
    if now < validity.not_before.timestamp() {
        return Err(CertificateError::NotValidYet);
    }
    if now > validity.not_after.timestamp() {
        return Err(CertificateError::Expired);
    }
    for extension in certificate.extensions() {
        match extension.parsed_extension() {
            ParsedExtension::ExtendedKeyUsage(usage) => {
                let allowed = match side {
                    PeerSide::Client => usage.client_auth,
                    PeerSide::Server => usage.server_auth,
                };
                if !allowed {
                    return Err(CertificateError::InvalidPurpose);
                }
            }
            ParsedExtension::BasicConstraints(_)
            | ParsedExtension::KeyUsage(_)
            | ParsedExtension::SubjectAlternativeName(_) => {}
            ParsedExtension::NameConstraints(_) => {
                return Err(CertificateError::UnhandledCriticalExtension);
            }
            _ if extension.critical => return Err(CertificateError::UnhandledCriticalExtension),
            _ => {}
        }
    }
    Ok(())
}

/// Whether `issuer` may sign certificates, with `below` intermediates between it and the peer's.
fn is_authority(issuer: &X509Certificate<'_>, below: usize) -> bool {
    let may_sign = issuer.key_usage().is_ok_and(|u| u.is_none_or(|u| u.value.key_cert_sign()));
    let constraints = issuer.basic_constraints().ok().flatten().map(|extension| extension.value);
    may_sign
        && constraints.is_some_and(|constraints| {
            constraints.ca
                && constraints.path_len_constraint.is_none_or(|max| below <= max as usize)
        })
}

/// Succeeds if the peer's certificate is one of `trusted`, or is signed by one of them, directly
/// or through `intermediates`.
pub(super) fn verify(
    peer: &[u8],
    intermediates: &[CertificateDer<'_>],
    trusted: &[CertificateDer<'_>],
    side: PeerSide,
    now: UnixTime,
) -> Result<(), CertificateError> {
    let mut certificate = parse(peer)?;
    check_usable(&certificate, side, now)?;
    if trusted.iter().any(|anchor| **anchor == *peer) {
        return Ok(());
    }
    let anchors: Vec<_> = trusted.iter().filter_map(|der| parse(der).ok()).collect();
    let mut unused: Vec<_> =
        intermediates.iter().take(MAX_INTERMEDIATES).filter_map(|der| parse(der).ok()).collect();
    for below in 0..=MAX_INTERMEDIATES {
        // A version 1 root has no extension that could mark it as a CA. The user has trusted it.
        let issuing_anchors = anchors.iter().filter(|anchor| {
            let is_v1_root = anchor.extensions().is_empty() && anchor.subject() == anchor.issuer();
            (is_v1_root || is_authority(anchor, below)) && is_signed_by(&certificate, anchor)
        });
        // A renewed authority has two certificates, and one usable one is enough.
        let checks = issuing_anchors.map(|anchor| check_usable(anchor, side, now));
        if let Some(result) = checks.reduce(Result::or) {
            return result;
        }
        let issuer = unused
            .iter()
            .position(|issuer| is_authority(issuer, below) && is_signed_by(&certificate, issuer));
        let Some(issuer) = issuer else { break };
        certificate = unused.swap_remove(issuer);
        check_usable(&certificate, side, now)?;
    }
    Err(CertificateError::UnknownIssuer)
}
