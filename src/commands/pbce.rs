//! `flowswitch pbce`: the proxy, between real switches and a real controller.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use controller::app::End;
use controller::process::{Process, Server};
use ofagent::transport::Target;
use pbce::Proxy;
use serde::Deserialize;
use switch::PortNo;

use lab::experiments::{Tuning, TuningFlags};
use lab::settings::{self, Mistake, SettingsFile, require};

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

/// `DPID:PORT`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct LinkEnd(End);

impl TryFrom<String> for LinkEnd {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let port = |text: &str| {
            text.parse().ok().filter(|port| (1..=PortNo::MAX.0).contains(port)).map(PortNo)
        };
        let end = text
            .rsplit_once(':')
            .and_then(|(dpid, number)| settings::dpid(dpid).ok().zip(port(number)));
        end.map(Self)
            .ok_or(format!("{text:?} is not DPID:PORT, with the datapath id in hexadecimal"))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkFile {
    links: Vec<Vec<LinkEnd>>,
}

impl SettingsFile for LinkFile {
    fn check(&self) -> Result<(), Mistake> {
        let mut seen = BTreeSet::new();
        self.links.iter().enumerate().try_for_each(|(index, ends)| {
            let key = format!("links[{index}]");
            require(
                matches!(&ends[..], [a, b] if a.0.0 != b.0.0),
                &key,
                "a link joins two switches",
            )?;
            require(
                ends.iter().all(|end| seen.insert(end.0)),
                &key,
                "an earlier link is on the same port",
            )
        })
    }
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut tuning = Tuning::default();
        self.tuning.adjust(&mut tuning);
        tuning.check()?;
        let mut settings = tuning.settings();
        let file: Option<LinkFile> = self.links.as_deref().map(settings::read).transpose()?;
        settings.links =
            file.map(|file| file.links.iter().map(|ends| [ends[0].0, ends[1].0]).collect());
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
