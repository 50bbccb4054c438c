//! `flowswitch pbce`: the proxy, between real switches and a real controller.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use controller::runtime::{Process, Server, ServerTls};
use ofagent::transport::Target;
use pbce::Proxy;

use super::tls::{ControllerTlsFlags, TlsFlags};
use lab::experiments::{Tuning, TuningFlags};

/// How long the proxy runs without a switch before it warns of that.
const FIRST_SWITCH_TIMEOUT: Duration = Duration::from_secs(10);

/// Move rules from filling tables to neighbours, as a proxy in front of any controller
#[derive(clap::Args)]
#[command(mut_arg("threshold", |flag| flag.required(true)), after_help = "\
Example:
  flowswitch pbce --listen ptcp:6652 --controller tcp:127.0.0.1:6653 --threshold 150")]
pub(crate) struct Arguments {
    /// Where switches connect: ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH
    // The default is below 6653, because Mininet gives the ports from 6654 up to its switches.
    #[arg(long, value_name = "TARGET", default_value = "ptcp:6652:127.0.0.1")]
    listen: Target,

    /// The OpenFlow 1.3 controller: tcp:HOST[:PORT], ssl:HOST[:PORT] or unix:PATH
    #[arg(long, value_name = "TARGET")]
    controller: Target,

    /// Take the links between switches from this file, and send no LLDP probes
    #[arg(long, value_name = "FILE")]
    links: Option<PathBuf>,

    /// The rules that table 0 really holds, if that is fewer than the switch reports. Without a
    /// hexadecimal datapath id, it applies to all switches
    #[arg(long, value_name = "[DPID=]N")]
    capacity: Vec<pbce::Capacity>,

    #[command(flatten)]
    tuning: TuningFlags,

    #[command(flatten)]
    tls: TlsFlags,

    #[command(flatten)]
    controller_tls: ControllerTlsFlags,
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut tuning = Tuning::default();
        self.tuning.adjust(&mut tuning);
        tuning.check()?;
        let mut settings = tuning.settings();
        settings.links = self.links.as_deref().map(super::link_file::read).transpose()?;
        settings.capacities = self.capacity.clone();
        settings.token = fastrand::u32(..);
        crate::runtime::raise_open_file_limit();
        let mut stop_signals = crate::runtime::StopSignals::listen()?;
        let (listen, controller) = (&self.listen, &self.controller);
        let process = Process::new(super::python_policies::proxy(settings, &self.tuning)?);
        self.tls.warn_if_unused(&[listen, controller]);
        let tls = ServerTls {
            listen: self.tls.load(listen)?,
            upstream: self.controller_tls.load(controller, &self.tls)?,
        };
        let server = Server::start_with_tls(process, listen, Some(controller.clone()), tls)?;
        tracing::info!("listening on {listen}, for switches whose controller is at {controller}");

        let warn_if_no_switch = |proxy: &mut Proxy| {
            if !proxy.has_seen_switch() {
                tracing::warn!(
                    "no switch has connected to {listen}, so the controller at {controller} has \
                     not been tried (point the switches at the proxy, and enable OpenFlow 1.3)"
                );
            }
        };
        if tokio::time::timeout(FIRST_SWITCH_TIMEOUT, stop_signals.received()).await.is_err() {
            with_proxy(&server, warn_if_no_switch);
            stop_signals.received().await;
        }
        with_proxy(&server, |proxy| {
            warn_if_no_switch(proxy);
            if proxy.has_seen_switch() {
                proxy.warn_of_unused_links();
                if !proxy.has_reached_controller() {
                    tracing::warn!("the controller at {controller} was never reached");
                }
            }
        });
        Ok(ExitCode::SUCCESS)
    }
}

fn with_proxy(server: &Server, work: impl FnOnce(&mut Proxy)) {
    server.with_process(|process, now| process.edit(now, |proxy: &mut Proxy, _| work(proxy)));
}
