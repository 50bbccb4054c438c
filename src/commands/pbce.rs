//! `flowswitch pbce`: the proxy, between real switches and a real controller.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use controller::process::{Process, Server};
use ofagent::transport::Target;
use pbce::Proxy;

use lab::experiments::{Tuning, TuningFlags};

/// Move rules from filling tables to neighbours, as a proxy in front of any controller
#[derive(clap::Args)]
#[command(mut_arg("threshold", |flag| flag.required(true)), after_help = "\
Example:
  flowswitch pbce --listen ptcp:6652 --controller tcp:127.0.0.1:6653 --threshold 150")]
pub(crate) struct Arguments {
    /// Where switches connect: ptcp:PORT[:IP] or punix:PATH
    // Mininet gives the ports from 6654 up to its switches.
    #[arg(long, value_name = "TARGET", default_value = "ptcp:6652:127.0.0.1")]
    listen: Target,

    /// The OpenFlow 1.3 controller: tcp:HOST[:PORT] or unix:PATH
    #[arg(long, value_name = "TARGET")]
    controller: Target,

    /// Take the links between switches from this file, and send no probes
    #[arg(long, value_name = "FILE")]
    links: Option<PathBuf>,

    #[command(flatten)]
    tuning: TuningFlags,
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut tuning = Tuning::default();
        self.tuning.adjust(&mut tuning);
        tuning.check()?;
        let mut settings = tuning.settings();
        settings.links = self.links.as_deref().map(super::link_file::read).transpose()?;
        settings.token = fastrand::u32(..);
        crate::runtime::raise_open_file_limit();
        let mut ending = crate::runtime::StopSignals::listen()?;
        let _server =
            Server::start(Process::new(Proxy::new(settings)), &self.listen, Some(self.controller))?;
        tracing::info!("listening on {}", self.listen);
        ending.received().await;
        Ok(ExitCode::SUCCESS)
    }
}
