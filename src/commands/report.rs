//! `flowswitch report`: one report from recordings, replays and the results of `lab`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use lab::report::Report;

use crate::report;

/// Set recordings, replays and the results of `lab` side by side, and join shards
///
/// An input that cannot be read is named and left out. The others are still reported, and the exit
/// status is then 1.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo flowswitch run --record live -- mn --test pingall
  flowswitch report live
  flowswitch report live replay-lru replay-fifo --out report
  flowswitch report shard1 shard2 shard3 --out whole")]
pub(crate) struct Arguments {
    /// A directory that --record or --out has written, a file in one, or a directory of such
    /// directories
    #[arg(required = true, value_name = "DIR")]
    inputs: Vec<PathBuf>,

    /// Write report.html, report.json, and CSV and SVG files into this directory
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        let whole = Report::read(&self.inputs);
        for message in whole.problems().iter().chain(&whole.warnings()) {
            report::note(message);
        }
        if whole.is_empty() {
            return Ok(ExitCode::FAILURE);
        }
        let directory = self.out.as_deref().map(Report::create_directory).transpose()?;
        if self.json {
            report::json(&whole)?;
        } else {
            report::print(whole.summary())?;
        }
        if let Some(directory) = &directory {
            whole.write(directory)?;
        } else if let Some(rest) = whole.not_in_summary().filter(|_| !self.json) {
            report::note(rest);
        }
        Ok(if whole.problems().is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}
