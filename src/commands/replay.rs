//! `flowswitch replay`: printing and storing the results.

use std::process::ExitCode;

use anyhow::Result;
use lab::experiments::OutputDirectory;
use lab::replay::{Flags, Interrupt, Replay, Replayed};

use crate::report;

/// The exit status of a process that Ctrl-C has ended.
const INTERRUPTED: u8 = 130;

/// Run a trace through a flow table, and count its misses for each capacity and policy
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch replay trace.pcap --capacity 100,500,2000 --policy lru,sieve,optimal
  flowswitch replay model:agh_2015 --capacity 250,1000,4000 --policy lru,arc --out results
  flowswitch replay trace.pcap --capacity 500 --policy lru,mine.py --idle-timeout 10s
  flowswitch replay trace.pcap --capacity 500 --controller tcp:127.0.0.1:6653")]
pub(crate) struct Arguments {
    #[command(flatten)]
    flags: Flags,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        let flags = &self.flags;
        // Each run of a Python policy has its own pipes.
        crate::runtime::raise_open_file_limit();
        let replay = Replay::new(flags)?;
        let create = |path| OutputDirectory::create(path, None);
        let directory = flags.out.as_deref().map(create).transpose()?;
        if let Some(directory) = &directory {
            directory.warn_of_earlier_results();
        }
        let interrupt = Interrupt::on_ctrl_c()?;
        let Replayed { mut results, text, has_failed } = replay.run(&interrupt)?;
        results.set_command(command_line());
        if flags.json {
            report::json(&results)?;
        } else {
            report::print(text)?;
        }
        if let Some(directory) = directory {
            directory.write(&results)?;
        }
        Ok(ExitCode::from(if interrupt.has_come() { INTERRUPTED } else { has_failed.into() }))
    }
}

/// Returns this process's command line, as it would be typed into a shell.
fn command_line() -> String {
    let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    lab::terminal::command_line(&Vec::from_iter(
        ["flowswitch".to_owned()].into_iter().chain(arguments),
    ))
}
