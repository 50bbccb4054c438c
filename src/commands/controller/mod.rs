//! `flowswitch controller`: the studies' apps, for real switches.

mod aggregates;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;

use anyhow::Result;
use controller::app::{
    Aggregator, App, Controller, Forwarding, Fwd, Hub, Ifwd, Learning, Settings,
};
use controller::apps::pard::{Mode, Pard};
use controller::runtime::{Process, Server};
use ofagent::transport::Target;
use switch::Dpid;

use lab::settings::{self, VlanRange};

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

    /// Where switches connect: ptcp:PORT[:IP] or punix:PATH
    #[arg(long, global = true, value_name = "TARGET", default_value = "ptcp:6653:127.0.0.1")]
    listen: Target,

    /// The seconds after which an idle rule goes, or 0 for never
    #[arg(long, global = true, value_name = "N", default_value_t = 10)]
    idle_timeout: u16,

    /// The root of the spanning tree [default: the lowest datapath id]
    #[arg(long, global = true, value_name = "HEX", value_parser = settings::dpid)]
    root: Option<Dpid>,
}

#[derive(clap::Subcommand)]
enum Choice {
    /// Flood everything along a spanning tree, through the controller
    Hub,
    /// Make each switch a learning switch, on a spanning tree
    Learning,
    /// Install each new pair of hosts' shortest path at once
    Forwarding,
    /// As ONOS's reactive forwarding: hop by hop, and then the rules
    Fwd,
    /// As ONOS's intent forwarding: through the controller, and then the rules
    Ifwd,
    /// Forward by aggregates until each flow has a detailed rule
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
    /// Give flows that share a stretch of path and a DSCP one VLAN tag and one rule
    Aggregate {
        /// The VLAN ids that it may use, and that hosts must not
        #[arg(long, value_name = "N-N", default_value_t = VlanRange::DEFAULT)]
        tags: VlanRange,
    },
}

impl Arguments {
    fn serve(&self, app: impl App) -> Result<Rc<Server>> {
        let mut settings = Settings::default();
        (settings.root, settings.token) = (self.root, fastrand::u32(..));
        Ok(Rc::new(Server::start(
            Process::new(Controller::new(app, settings)),
            &self.listen,
            None,
        )?))
    }

    pub(crate) async fn execute(self) -> Result<ExitCode> {
        crate::runtime::raise_open_file_limit();
        let (mut ending, idle) = (crate::runtime::StopSignals::listen()?, self.idle_timeout);
        let _server = match &self.app {
            Choice::Hub => self.serve(Hub::default())?,
            Choice::Learning => self.serve(Learning::new(idle))?,
            Choice::Forwarding => self.serve(Forwarding::new(idle))?,
            Choice::Fwd => self.serve(Fwd::new(idle))?,
            Choice::Ifwd => self.serve(Ifwd::new(idle))?,
            Choice::Aggregate { tags } => self.serve(Aggregator::new(Some(tags.ids()), idle))?,
            Choice::Pard { mode, aggregates, api } => {
                let server = self.serve(Pard::new(*mode, idle))?;
                aggregates.iter().try_for_each(|path| aggregates::load(&server, path))?;
                if let Some(address) = api {
                    aggregates::serve(server.clone(), *address).await?;
                }
                server
            }
        };
        tracing::info!("listening on {}", self.listen);
        ending.received().await;
        Ok(ExitCode::SUCCESS)
    }
}
