//! `flowswitch ctl`: the everyday commands of `ovs-ofctl`, for machines that lack it.

mod add_flows;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use ofagent::Version;
use ofagent::console::{Answer, PortReport, Request, StatusReport};
use ofagent::text::show_port;
use serde::Serialize;
use switch::PortNo;

use crate::remote::{self, Remote};
use crate::report;

/// Show a switch and change its rules, in the syntax of ovs-ofctl
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch ctl add-flow s1 'priority=10,tcp,tp_dst=80,actions=output:2'
  flowswitch ctl dump-flows s1 table=0,tcp --json
  flowswitch ctl del-flows s1 'cookie=0x5/-1'")]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,

    /// Print JSON
    #[arg(long, global = true)]
    json: bool,

    /// As in ovs-ofctl. The highest version decides what a modify command in add-flows means
    #[arg(short = 'O', long, global = true, value_name = "VERSIONS", value_delimiter = ',')]
    protocols: Vec<Version>,
}

#[derive(clap::Args)]
struct Bridge {
    #[arg(help = remote::HELP)]
    bridge: String,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show the datapath id, controllers and ports
    Show(Bridge),
    /// Add a rule
    AddFlow {
        #[command(flatten)]
        on: Bridge,
        flow: String,
    },
    /// Add, modify and delete rules as a file says (- for standard input). If a line cannot be read,
    /// nothing changes
    AddFlows {
        #[command(flatten)]
        on: Bridge,
        file: PathBuf,
    },
    /// Delete the rules within a match, or all
    DelFlows {
        #[command(flatten)]
        on: Bridge,
        #[arg(value_name = "MATCH", default_value = "", hide_default_value = true)]
        filter: String,
        /// Delete only the rule with exactly that match and priority
        #[arg(long)]
        strict: bool,
    },
    /// List the rules within a match, or all
    DumpFlows {
        #[command(flatten)]
        on: Bridge,
        #[arg(value_name = "MATCH", default_value = "", hide_default_value = true)]
        filter: String,
    },
    /// Show the counters of a port, by number or name, or of all
    DumpPorts {
        #[command(flatten)]
        on: Bridge,
        port: Option<String>,
    },
}

fn port_number(port: &PortReport) -> String {
    show_port(PortNo::from_u16(port.port))
}

/// The lines of `show`, in the format of `ovs-ofctl show`.
fn show(status: &StatusReport) -> Vec<String> {
    let mut lines = vec![format!("dpid:{}", status.dpid)];
    lines.extend(
        status
            .controllers
            .iter()
            .map(|each| format!("controller {}: {}", each.target, report::connection(each))),
    );
    for port in &status.ports {
        let config = if port.config.is_empty() { "0".to_owned() } else { port.config.join(" ") };
        let stp_state = port
            .stp_state
            .as_ref()
            .map_or(String::new(), |state| format!(" STP_{}", state.to_uppercase()));
        lines.push(format!(" {}({}): addr:{}", port_number(port), port.name, port.address));
        lines.push(format!("     config:     {config}"));
        lines.push(format!(
            "     state:      {}{stp_state}",
            if port.link_up { "LIVE" } else { "LINK_DOWN" }
        ));
    }
    lines.iter().map(|line| report::plain(line)).collect()
}

/// The lines of `dump-ports` for one port.
fn counters(port: &PortReport) -> String {
    let PortReport {
        rx_packets,
        rx_bytes,
        rx_dropped,
        rx_errors,
        tx_packets,
        tx_bytes,
        tx_dropped,
        ..
    } = port;
    let causes: Vec<_> = port
        .drops
        .iter()
        .filter(|&(_, &frames)| frames > 0)
        .map(|(cause, frames)| format!("{cause}={frames}"))
        .collect();
    let causes = if causes.is_empty() {
        String::new()
    } else {
        format!("\n           drops {}", causes.join(", "))
    };
    let received =
        format!("rx pkts={rx_packets}, bytes={rx_bytes}, drop={rx_dropped}, errs={rx_errors}");
    format!(
        "  port {:>2}: {received}\n           tx pkts={tx_packets}, bytes={tx_bytes}, drop={tx_dropped}{causes}",
        port_number(port)
    )
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        use Command::*;
        let (Show(on)
        | AddFlow { on, .. }
        | AddFlows { on, .. }
        | DelFlows { on, .. }
        | DumpFlows { on, .. }
        | DumpPorts { on, .. }) = &self.command;
        let mut remote = Remote::connect(&on.bridge).await?;
        let format = if self.json { Format::Json } else { Format::Text };
        match self.command {
            Show(_) => {
                let status = remote.status().await?;
                format.print(&status, || show(&status))?;
            }
            DumpFlows { filter, .. } => {
                let Answer::Flows(flows) = remote.ask(Request::DumpFlows(filter)).await? else {
                    bail!("the switch did not answer with a list of rules")
                };
                format.print(&flows, || flows.iter().map(ToString::to_string).collect())?;
            }
            DumpPorts { port: wanted, .. } => {
                let mut ports = remote.status().await?.ports;
                if let Some(wanted) = wanted {
                    ports.retain(|port| {
                        port.name == wanted || port_number(port).eq_ignore_ascii_case(&wanted)
                    });
                    ensure!(!ports.is_empty(), "there is no port {wanted}");
                }
                format.print(&ports, || ports.iter().map(counters).collect())?;
            }
            AddFlow { flow, .. } => {
                remote.ask(Request::AddFlow(flow)).await?;
                format.print_done()?;
            }
            AddFlows { on, file } => {
                let version = self.protocols.into_iter().max().unwrap_or(Version::V10);
                add_flows::add_flows(&mut remote, &on.bridge, &file, version).await?;
                format.print_done()?;
            }
            DelFlows { filter, strict, .. } => {
                remote.ask(Request::DeleteFlows(filter, strict)).await?;
                format.print_done()?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

#[derive(Clone, Copy)]
enum Format {
    Json,
    Text,
}

impl Format {
    /// Prints either `document` or `lines`.
    fn print(self, document: &impl Serialize, lines: impl FnOnce() -> Vec<String>) -> Result<()> {
        match self {
            Self::Json => report::json(&serde_json::to_value(document)?)?,
            Self::Text => {
                let lines = lines();
                if !lines.is_empty() {
                    report::print(lines.join("\n"))?;
                }
            }
        }
        Ok(())
    }

    /// Prints the result of a command that only changes the switch.
    fn print_done(self) -> Result<()> {
        self.print(&serde_json::json!({}), Vec::new)
    }
}
