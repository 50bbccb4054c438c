//! `flowswitch top`: a live view of running switches.

mod screen;
mod view;

use std::io::IsTerminal;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use screen::Screen;
use tokio::time::timeout;
use view::{Reading, Sample};

use crate::remote::Remote;
use crate::{report, run_directory};

/// How long to wait for a switch's status, so that one that hangs does not freeze the view.
const STATUS_TIMEOUT: Duration = Duration::from_secs(2);

/// Watch tables, ports and controllers. The arrow keys scroll, and q quits
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch top
  flowswitch top s1 tcp:127.0.0.1:6654 --interval 0.5
  flowswitch top --once > now.txt")]
pub(crate) struct Arguments {
    /// Bridge names, or addresses that switches listen on [default: all bridges in $OVS_RUNDIR]
    bridges: Vec<String>,

    /// The time between readings
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = parse_interval)]
    interval: Duration,

    /// Print one view and exit, which is also the default when the output is not a terminal
    #[arg(long)]
    once: bool,
}

fn parse_interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("the interval must be a number from 0.1 to 3600 (seconds)")
}

impl Arguments {
    async fn read(&self) -> Vec<Reading> {
        let mut switches = Vec::new();
        for name in
            if self.bridges.is_empty() { run_directory::bridges() } else { self.bridges.clone() }
        {
            let status =
                timeout(STATUS_TIMEOUT, async { Remote::connect(&name).await?.status().await })
                    .await;
            let status = status.unwrap_or_else(|_| {
                Err(anyhow!("{name} did not answer within {} s", STATUS_TIMEOUT.as_secs()))
            });
            let sample = status.map(|status| Sample { status, time: Instant::now() });
            switches.push(Reading { name, sample });
        }
        switches
    }

    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut earlier = self.read().await;
        if self.once || !std::io::stdout().is_terminal() {
            ensure!(!earlier.is_empty(), "{}", view::no_switch_message());
            tokio::time::sleep(self.interval).await;
            let later = self.read().await;
            report::print(view::render(&earlier, &later))?;
            return Ok(if later.iter().all(|switch| switch.sample.is_ok()) {
                ExitCode::SUCCESS
            } else {
                ExitCode::FAILURE
            });
        }
        let (mut screen, mut text) = (Screen::open()?, view::render(&[], &earlier));
        while screen.show(&text, self.interval)?.is_continue() {
            let later = self.read().await;
            (text, earlier) = (view::render(&earlier, &later), later);
        }
        Ok(ExitCode::SUCCESS)
    }
}
