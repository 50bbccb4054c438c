//! `flowswitch exec`: a command that sees what the command of a `flowswitch run` sees.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Result, bail};

use crate::run::child::{self, Signals};
use crate::run::join::{self, Run, Runs};
use crate::{report, run_directory};

/// From a second terminal, run a command that sees the switches of a `flowswitch run`
///
/// With several runs going, it lists them, and --pid chooses one. The exit status is COMMAND's.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo flowswitch exec -- ovs-ofctl dump-flows s1
  sudo flowswitch exec -- flowswitch top
  sudo flowswitch exec --pid 4242 -- bash")]
pub(crate) struct Arguments {
    /// The process id of the `flowswitch run` to join
    #[arg(long, value_name = "PID")]
    pid: Option<u32>,

    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Arguments {
    fn choose<'r>(&self, runs: &'r Runs) -> Result<&'r Run> {
        let only = runs.found.first().filter(|_| runs.found.len() == 1 && !runs.some_are_hidden);
        let chosen = match self.pid {
            Some(pid) => runs.found.iter().find(|run| run.pid == pid),
            // Inside a run, that run is meant.
            None => {
                runs.found.iter().find(|run| run.directory == run_directory::current()).or(only)
            }
        };
        if let Some(run) = chosen {
            return Ok(run);
        }
        if !runs.found.is_empty() {
            let rows = runs.found.iter().map(|run| [run.pid.to_string(), run.arguments.clone()]);
            report::print_to_stderr(report::columns(["PID", "COMMAND"], 2, rows));
        }
        match self.pid {
            _ if runs.some_are_hidden => bail!("a run belongs to another user (try sudo)"),
            Some(pid) => bail!("process {pid} is not a `flowswitch run`"),
            None if runs.found.is_empty() => {
                bail!("no `flowswitch run` is going (start one first)")
            }
            None => bail!("several runs are going: choose one with --pid PID"),
        }
    }

    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let runs = join::find()?;
        let run = self.choose(&runs)?;
        let signals = Signals::listen()?;
        run.enter()?;
        match child::spawn(&self.command, &run.directory) {
            Ok(child) => signals.forward_until_exit(child).await,
            Err(status) => Ok(status),
        }
    }
}
