//! `flowswitch controller`: runs one of the studies' apps for real switches.

mod aggregate_file;
mod api;
mod running_app;
mod unmatched;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::rc::Rc;

use anyhow::{Context, Result};
use controller::apps::pard::{Mode, Pard};
use controller::apps::{Aggregator, Forwarding, Fwd, Hub, Ifwd, Learning};
use controller::runtime::{Process, Server, ServerTls};
use controller::{App, Controller, Settings};
use lab::settings::{self, VlanRange};
use ofagent::transport::Target;
use running_app::with_app;
use switch::Dpid;
use unmatched::{CHECK_INTERVAL, UnmatchedSettings};

use super::tls::TlsFlags;
use crate::runtime::StopSignals;

const DEFAULT_IDLE_TIMEOUT: u16 = 10;

/// Run a controller app for OpenFlow 1.3 switches, ours or any others
#[derive(clap::Args)]
#[command(
    subcommand_value_name = "APP",
    subcommand_help_heading = "Apps",
    after_help = "\
Example:
  flowswitch controller forwarding &
  sudo flowswitch run -- mn --topo torus,3,3 --controller remote --wait"
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    app: Choice,

    /// Where switches connect: ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH
    #[arg(long, global = true, value_name = "TARGET", default_value = "ptcp:6653:127.0.0.1")]
    listen: Target,

    /// The rules' idle timeout in seconds, or 0 for none [default: 10]
    #[arg(long, global = true, value_name = "N")]
    idle_timeout: Option<u16>,

    /// The root of the spanning tree [default: the lowest datapath id]
    #[arg(long, global = true, value_name = "HEX", value_parser = settings::dpid)]
    root: Option<Dpid>,

    #[command(flatten)]
    tls: TlsFlags,
}

#[derive(clap::Subcommand)]
enum Choice {
    /// Send every packet to the controller, which floods it along a spanning tree
    Hub,
    /// Make each switch a learning switch, on a spanning tree
    Learning,
    /// Install the whole shortest path when a new pair of hosts communicates
    Forwarding,
    /// ONOS's reactive forwarding: forward the first packet hop by hop, then install its path
    Fwd,
    /// ONOS's intent forwarding: deliver the first packets directly, then install both directions
    Ifwd,
    /// PARD: forward by proactive aggregates until each flow has its detailed rule
    Pard {
        /// st (one table), mt (a table for each aggregate), or reactive
        #[arg(long, default_value_t)]
        mode: Mode,

        /// A TOML file of aggregates
        #[arg(long, value_name = "FILE")]
        aggregates: Option<PathBuf>,

        /// Serve /aggregates over HTTP: PORT on loopback, or IP:PORT
        #[arg(long, value_name = "ADDR", value_parser = crate::http::address)]
        api: Option<SocketAddr>,
    },
    /// Give flows that share a path segment and a DSCP one VLAN tag and one rule
    Aggregate {
        /// The VLAN ids for aggregates. Hosts must not use them
        #[arg(long, value_name = "N-N", default_value_t = VlanRange::DEFAULT)]
        tags: VlanRange,
    },
}

impl Arguments {
    fn start(&self, app: impl App) -> Result<Rc<Server>> {
        let mut settings = Settings::default();
        settings.root = self.root;
        settings.token = fastrand::u32(..);
        let process = Process::new(Controller::new(app, settings));
        self.tls.warn_if_unused(&[&self.listen]);
        let tls = ServerTls { listen: self.tls.load(&self.listen)?, upstream: None };
        Ok(Rc::new(Server::start_with_tls(process, &self.listen, None, tls)?))
    }

    /// Runs a server whose app is an `A`, until a signal stops the process.
    async fn wait<A: App>(&self, server: &Server, mut signals: StopSignals) {
        let mut unmatched = UnmatchedSettings::new(self.root);
        tracing::info!("listening on {}", self.listen);
        while tokio::time::timeout(CHECK_INTERVAL, signals.received()).await.is_err() {
            unmatched.check::<A>(server);
        }
    }

    async fn run<A: App>(&self, app: A) -> Result<()> {
        let signals = StopSignals::listen()?;
        self.wait::<A>(&*self.start(app)?, signals).await;
        Ok(())
    }

    pub(crate) async fn execute(self) -> Result<ExitCode> {
        crate::runtime::raise_open_file_limit();
        let idle_timeout = self.idle_timeout.unwrap_or(DEFAULT_IDLE_TIMEOUT);
        match &self.app {
            Choice::Hub => {
                if self.idle_timeout.is_some() {
                    tracing::warn!("--idle-timeout: ignored, because hub installs no rules");
                }
                self.run(Hub::default()).await?
            }
            Choice::Learning => self.run(Learning::new(idle_timeout)).await?,
            Choice::Forwarding => self.run(Forwarding::new(idle_timeout)).await?,
            Choice::Fwd => self.run(Fwd::new(idle_timeout)).await?,
            Choice::Ifwd => self.run(Ifwd::new(idle_timeout)).await?,
            Choice::Aggregate { tags } => {
                self.run(Aggregator::new(Some(tags.ids()), idle_timeout)).await?
            }
            Choice::Pard { mode, aggregates, api } => {
                let signals = StopSignals::listen()?;
                let server = self.start(Pard::new(*mode, idle_timeout))?;
                if let Some(path) = aggregates {
                    add_aggregates(&server, path)?;
                }
                if let Some(address) = api {
                    api::serve(server.clone(), *address).await?;
                }
                self.wait::<Pard>(&server, signals).await
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn add_aggregates(server: &Server, path: &Path) -> Result<()> {
    for (name, aggregate) in aggregate_file::read(path)? {
        with_app(server, |pard: &mut Pard, network| pard.set(network, &name, aggregate))
            .transpose()
            .with_context(|| format!("cannot add {name:?} of {}", path.display()))?;
    }
    Ok(())
}
