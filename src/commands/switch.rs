//! `flowswitch switch`: one switch, described by the command line alone.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use ofagent::transport::{CaCert, EndpointSettings, Target, Tls};
use ofagent::{ConnectionSettings, Version, Versions};
use switch::{Assignment, Dpid, PortNo};

use super::forwarding::ForwardingOptions;
use crate::appctl::{Request, Server, Usage};
use crate::datapath::{
    Bridge, BridgeConfig, Datapath, PortConfig, PortKind, Problem, tool_endpoints,
};
use crate::run_directory;
use crate::runtime::{StopSignals, raise_open_file_limit};
use lab::settings::dpid;

const DEFAULT_MAX_BACKOFF_MS: u32 = 1000;
/// The commands of the socket `$OVS_RUNDIR/NAME.ctl`. The Mininet class uses them.
const PORT_COMMANDS: [Usage; 2] = [
    Usage { name: "add-port", arguments: "[N=]IFACE|[N=]tap:NAME", count: 1..=1 },
    Usage { name: "del-port", arguments: "IFACE", count: 1..=1 },
];

/// Run one switch, with no Open vSwitch package needed
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo flowswitch switch --dpid 1 --port eth1 --port eth2 --controller tcp:127.0.0.1:6653
  sudo flowswitch switch --dpid 2a --port 1=tap:a --port 2=tap:b --listen punix:/run/s1.mgmt")]
pub(crate) struct Arguments {
    /// The datapath id
    #[arg(long, value_name = "HEX", value_parser = dpid)]
    dpid: Dpid,

    /// Make it the bridge NAME of $OVS_RUNDIR, for ovs-ofctl and our own tools
    #[arg(long, value_name = "NAME")]
    name: Option<String>,

    /// Add an interface, or with tap:NAME create one, optionally as port N
    #[arg(long = "port", value_name = "[N=]IFACE", value_parser = port, num_args = 1..)]
    ports: Vec<PortConfig>,

    /// Connect to a controller: tcp:HOST:PORT, ssl:HOST:PORT or unix:PATH
    #[arg(long = "controller", value_name = "TARGET")]
    controllers: Vec<Target>,

    /// Accept tools such as ovs-ofctl, in any version: ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH
    #[arg(long, value_name = "TARGET")]
    listen: Vec<Target>,

    /// The versions to offer controllers [default: all, from OpenFlow10 to OpenFlow15]
    #[arg(long, value_name = "VERSIONS", value_delimiter = ',')]
    protocols: Vec<Version>,

    /// What to do without a controller [default: secure with --controller, or else standalone]
    #[arg(long, value_enum, value_name = "MODE")]
    fail_mode: Option<FailMode>,

    /// The longest wait between attempts to reach a controller [default: 1000]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u32).range(1..))]
    max_backoff: Option<u32>,

    #[command(flatten)]
    forwarding: ForwardingOptions,

    /// The switch's private key, for ssl: and pssl:
    #[arg(long, value_name = "PEM", requires_all = ["certificate", "authority"], help_heading = "TLS")]
    private_key: Option<PathBuf>,

    /// The switch's certificate
    #[arg(long, value_name = "PEM", requires = "private_key", help_heading = "TLS")]
    certificate: Option<PathBuf>,

    /// The authority that must have signed a peer's certificate, or `none` to accept any peer
    #[arg(
        long,
        value_name = "PEM",
        group = "authority",
        requires = "private_key",
        help_heading = "TLS"
    )]
    ca_cert: Option<PathBuf>,

    /// Like --ca-cert, but if the file is missing, trust the first controller and save its CA there
    #[arg(
        long,
        value_name = "PEM",
        group = "authority",
        requires = "private_key",
        help_heading = "TLS"
    )]
    bootstrap_ca_cert: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FailMode {
    /// Keep forwarding with the rules that are installed
    Secure,
    /// Act as a learning bridge
    Standalone,
}

fn port(text: &str) -> Result<PortConfig, String> {
    let (number, interface) =
        text.split_once('=').map_or((None, text), |(n, rest)| (Some(n), rest));
    let number = number.map(|number| {
        let valid = number.parse().ok().filter(|number| (1..=PortNo::MAX.0).contains(number));
        valid
            .map(PortNo)
            .ok_or(format!("{number:?} is not a port number from 1 to {}", PortNo::MAX.0))
    });
    let config = match interface.strip_prefix("tap:") {
        Some(name) => PortConfig::new(name, PortKind::Tap),
        None => PortConfig::new(interface, PortKind::System),
    };
    Ok(PortConfig { number: number.transpose()?, switch_on: true, ..config })
}

impl Arguments {
    fn check(&self) -> Result<()> {
        let (mut names, mut numbers) = (BTreeSet::new(), BTreeSet::new());
        for port in &self.ports {
            ensure!(names.insert(&port.name), "interface {} is given twice", port.name);
            if let Some(number) = port.number {
                ensure!(numbers.insert(number), "port number {} is given twice", number.0);
            }
        }
        if let Some(target) = self.listen.iter().find(|target| !target.is_passive()) {
            bail!("cannot listen on {target}: use ptcp:, pssl: or punix:, or else --controller");
        }
        let mut bridges = self.forwarding.tables.iter().filter_map(Assignment::bridge);
        if let Some(bridge) = bridges.find(|&bridge| Some(bridge) != self.name.as_deref()) {
            bail!("this switch is not named {bridge}, so leave \"{bridge}:\" out of --table");
        }
        ensure!(
            !self.name.as_ref().is_some_and(|name| name.contains('/')),
            "a name may not have a slash"
        );
        Ok(())
    }

    fn warn_of_unused_options(&self) {
        if self.controllers.is_empty() && !self.protocols.is_empty() {
            tracing::warn!(
                "--protocols has no effect without --controller: --listen speaks all versions"
            );
        }
        if self.controllers.is_empty() && self.max_backoff.is_some() {
            tracing::warn!("--max-backoff has no effect without --controller");
        }
        let uses_tls = self.controllers.iter().chain(&self.listen).any(Target::is_encrypted);
        if self.private_key.is_some() && !uses_tls {
            tracing::warn!(
                "the key and certificates have no effect without an ssl: or pssl: target"
            );
        }
    }

    fn bridge(&self) -> Result<BridgeConfig> {
        let ca_cert = self.ca_cert.clone().map(CaCert::from);
        let ca_cert = ca_cert.or(self.bootstrap_ca_cert.clone().map(CaCert::Bootstrap));
        let tls = match (&self.private_key, &self.certificate, &ca_cert) {
            (Some(key), Some(certificate), Some(ca_cert)) => {
                Some(Tls::load_with(key, certificate, ca_cert)?)
            }
            _ => None,
        };
        let versions = match self.protocols[..] {
            [] => Versions::ALL,
            _ => self.protocols.iter().copied().collect(),
        };
        let controllers = self
            .controllers
            .iter()
            .map(|target| (target, ConnectionSettings::controller(versions)));
        let tools = self.listen.iter().map(|target| (target, ConnectionSettings::management()));
        let endpoint = |(target, connection): (&Target, _)| {
            let mut settings = EndpointSettings::new(target.clone(), connection);
            settings.max_backoff =
                Duration::from_millis(self.max_backoff.unwrap_or(DEFAULT_MAX_BACKOFF_MS).into());
            settings.tls = tls.clone();
            settings
        };
        let mut bridge = BridgeConfig {
            name: self.name.clone().unwrap_or_else(|| self.dpid.to_string()),
            ports: self.ports.clone(),
            endpoints: controllers.chain(tools).map(endpoint).collect(),
            tables: self.forwarding.tables.iter().flat_map(Assignment::specs).collect(),
            ..BridgeConfig::default()
        };
        if let Some(name) = &self.name {
            bridge.endpoints.extend(tool_endpoints(&run_directory::create()?, name));
        }
        let settings = &mut bridge.settings;
        (settings.dpid, settings.buffers) = (self.dpid, self.forwarding.buffers);
        settings.name.clone_from(&bridge.name);
        settings.description = "None".to_owned();
        settings.controllers = self.controllers.iter().map(Target::to_string).collect();
        settings.fail_mode = match (self.fail_mode, !self.controllers.is_empty()) {
            (Some(FailMode::Secure), _) | (None, true) => ofagent::FailMode::Secure,
            _ => ofagent::FailMode::Standalone,
        };
        Ok(bridge)
    }

    pub(crate) async fn execute(self) -> Result<ExitCode> {
        self.check()?;
        let bridge = self.bridge()?;
        self.warn_of_unused_options();
        raise_open_file_limit();
        let mut datapath = self.forwarding.start(Some(&bridge.name)).await?;
        let result = self.serve(&mut datapath, bridge).await;
        datapath.stop().await;
        result.map(|()| ExitCode::SUCCESS)
    }

    async fn serve(&self, datapath: &mut Datapath, mut bridge: BridgeConfig) -> Result<()> {
        let mut stop = StopSignals::listen()?;
        if let Some(problem) = datapath.apply(vec![bridge.clone()]).await.first() {
            bail!("{}", problem.cause);
        }
        // No connection is served before the first wait below, so this socket exists by the time
        // that a tool gets an answer from the switch.
        let path =
            self.name.as_ref().map(|name| run_directory::current().join(format!("{name}.ctl")));
        let mut appctl = path
            .map(|path| Server::bind(&path, &PORT_COMMANDS, datapath.directory()))
            .transpose()?;
        loop {
            tokio::select! {
                () = datapath.changed() => Problem::log_all(&datapath.refresh().await),
                Some(request) = async { Some(appctl.as_mut()?.next_request().await) } => {
                    let result = change_ports(&request, &mut bridge, datapath).await;
                    request.answer(result.as_ref().map(|()| "").map_err(String::as_str)).await;
                }
                () = stop.received() => return Ok(()),
            }
        }
    }
}

/// Carries out one of [`PORT_COMMANDS`]. If it fails, the switch stays as it was.
async fn change_ports(
    request: &Request,
    bridge: &mut BridgeConfig,
    datapath: &mut Datapath,
) -> Result<(), String> {
    let (argument, mut changed) = (&request.arguments[0], bridge.clone());
    if request.name == "add-port" {
        let new = port(argument)?;
        if bridge.ports.iter().any(|port| port.name == new.name) {
            return Err(format!("{} is a port already", new.name));
        }
        let switch = datapath.bridge(&bridge.name).map(Bridge::service);
        if let (Some(switch), Some(number)) = (switch, new.number)
            && let Some(holder) = switch.inspect(|agent| agent.switch().port(number))
        {
            return Err(format!("port number {} belongs to {}", number.0, holder.name));
        }
        changed.ports.push(new);
    } else {
        changed.ports.retain(|port| port.name != *argument);
        if changed == *bridge {
            return Err(format!("{argument} is not a port"));
        }
    }
    if let Some(problem) = datapath.apply(vec![changed.clone()]).await.into_iter().next() {
        datapath.apply(vec![bridge.clone()]).await;
        return Err(problem.cause);
    }
    *bridge = changed;
    Ok(())
}
