//! `flowswitch trace`: what a switch would do with a packet.

use std::process::ExitCode;

use anyhow::{Result, bail};
use ofagent::console::{Answer, Request};
use switch::PortNo;

use crate::remote::{self, Remote};
use crate::report;

/// Show the rules that a packet would match, and where it would go. Nothing is sent, learned or counted
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch trace s1 in_port=1,tcp,nw_dst=10.0.0.2,tp_dst=80
  flowswitch trace s1 in_port=s1-eth1 ffffffffffff0200000000010806 --json")]
pub(crate) struct Arguments {
    #[arg(help = remote::HELP)]
    bridge: String,

    /// The packet's fields, as a match. Fields that are not given are zero
    flow: String,

    /// The frame itself, in hexadecimal. FLOW then gives only its port and metadata
    packet: Option<String>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut switch = Remote::connect(&self.bridge).await?;
        let answer = switch.ask(Request::Trace(self.flow, self.packet)).await?;
        let Answer::Trace(trace) = answer else { bail!("the switch did not answer with a trace") };
        if let Some(in_port) = trace.in_port.filter(|&port| PortNo::from_u16(port).is_assignable())
            && !switch.status().await?.ports.iter().any(|port| port.port == in_port)
        {
            report::note(format_args!(
                "{} has no port {in_port}, so no real packet has this in_port",
                self.bridge
            ));
        }
        if self.json {
            report::json(&trace)?
        } else {
            report::print(trace.text(&self.bridge))?
        }
        Ok(ExitCode::SUCCESS)
    }
}
