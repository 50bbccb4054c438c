//! The flags that give a controller app or the proxy its key and certificates. They have Open
//! vSwitch's names.

use std::path::PathBuf;

use anyhow::{Result, bail};
use ofagent::transport::{CaCert, Target, Tls};

#[derive(clap::Args)]
#[command(next_help_heading = "TLS")]
pub(super) struct TlsFlags {
    /// The private key, for a target with TLS
    #[arg(long, global = true, value_name = "PEM")]
    private_key: Option<PathBuf>,

    /// The certificate of that key
    #[arg(long, global = true, value_name = "PEM")]
    certificate: Option<PathBuf>,

    /// The authority that must have signed a peer's certificate, or `none` to accept any peer
    #[arg(long, global = true, value_name = "PEM")]
    ca_cert: Option<PathBuf>,
}

/// The proxy is a controller to its switches and a switch to its controller. `ovs-pki` has one
/// authority for each of those, so the proxy may need two sets of files.
#[derive(clap::Args)]
#[command(next_help_heading = "TLS")]
pub(super) struct ControllerTlsFlags {
    /// Another private key for the connections to the controller
    #[arg(long, value_name = "PEM", requires = "controller_certificate")]
    controller_private_key: Option<PathBuf>,

    /// The certificate of that key
    #[arg(long, value_name = "PEM", requires = "controller_private_key")]
    controller_certificate: Option<PathBuf>,

    /// Another authority for the controller's certificate
    #[arg(long, value_name = "PEM")]
    controller_ca_cert: Option<PathBuf>,
}

impl TlsFlags {
    /// Reads the files, if `target` uses TLS.
    pub(super) fn load(&self, target: &Target) -> Result<Option<Tls>> {
        match (&self.private_key, &self.certificate, &self.ca_cert) {
            _ if !target.is_encrypted() => Ok(None),
            (Some(key), Some(certificate), Some(ca_cert)) => {
                Ok(Some(Tls::load_with(key, certificate, &CaCert::from(ca_cert.clone()))?))
            }
            _ => bail!("{target} needs --private-key, --certificate and --ca-cert"),
        }
    }

    /// Warns if any file is given although none of `targets` uses TLS.
    pub(super) fn warn_if_unused(&self, targets: &[&Target]) {
        let is_given =
            self.private_key.is_some() || self.certificate.is_some() || self.ca_cert.is_some();
        if is_given && !targets.iter().any(|target| target.is_encrypted()) {
            tracing::warn!(
                "the key and certificates have no effect without an ssl: or pssl: target"
            );
        }
    }
}

impl ControllerTlsFlags {
    /// Reads the files, if `controller` uses TLS. `common` has those that are not given here.
    pub(super) fn load(&self, controller: &Target, common: &TlsFlags) -> Result<Option<Tls>> {
        if !controller.is_encrypted()
            && (self.controller_private_key.is_some() || self.controller_ca_cert.is_some())
        {
            tracing::warn!(
                "the controller's key and certificates have no effect, because {controller} is not \
                 an ssl: target"
            );
        }
        let either =
            |own: &Option<PathBuf>, common: &Option<PathBuf>| own.clone().or(common.clone());
        let flags = TlsFlags {
            private_key: either(&self.controller_private_key, &common.private_key),
            certificate: either(&self.controller_certificate, &common.certificate),
            ca_cert: either(&self.controller_ca_cert, &common.ca_cert),
        };
        flags.load(controller)
    }
}
