//! Running the user's command: the terminal and signals belong to it, and its status becomes ours.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgrp, tcgetpgrp};
use tokio::process::{Child, Command};
use tokio::signal::unix::{self, SignalKind, signal};

use crate::report;

/// Starts a command with `OVS_RUNDIR` set. If it cannot be started, this prints the cause and
/// returns the status that a shell would give.
pub(crate) fn spawn(words: &[OsString], run_directory: &Path) -> Result<Child, ExitCode> {
    let mut command = Command::new(&words[0]);
    // Where we cannot make a mount namespace, the variable is all that leads the tools to us.
    if Path::new(&words[0]).ends_with("sudo") {
        command.arg("--preserve-env=OVS_RUNDIR");
    }
    command.args(&words[1..]).env("OVS_RUNDIR", run_directory).spawn().map_err(|error| {
        let (cause, status) = match error.kind() {
            ErrorKind::NotFound => ("no such program (install it, or give its path)".into(), 127),
            _ => (error.to_string(), 126),
        };
        report::note(format_args!("cannot run {}: {cause}", words[0].display()));
        ExitCode::from(status)
    })
}

/// The signals that we pass on to the command, which decides what they mean.
pub(crate) struct Signals {
    interrupt: unix::Signal,
    quit: unix::Signal,
    terminate: unix::Signal,
    hang_up: unix::Signal,
}

impl Signals {
    /// Call this before the command starts, so that no signal is lost in between.
    pub(crate) fn listen() -> Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            quit: signal(SignalKind::quit())?,
            terminate: signal(SignalKind::terminate())?,
            hang_up: signal(SignalKind::hangup())?,
        })
    }

    /// Passes signals on until `child` exits, and returns its status as a shell would.
    pub(crate) async fn forward_until_exit(mut self, mut child: Child) -> Result<ExitCode> {
        loop {
            let received = tokio::select! {
                status = child.wait() => {
                    let status = status.context("cannot wait for the command")?;
                    let code = status.code().or(status.signal().map(|signal| 128 + signal));
                    return Ok(ExitCode::from(code.unwrap_or(1) as u8));
                }
                _ = self.interrupt.recv() => Signal::SIGINT,
                _ = self.quit.recv() => Signal::SIGQUIT,
                _ = self.terminate.recv() => Signal::SIGTERM,
                _ = self.hang_up.recv() => Signal::SIGHUP,
            };
            // The terminal sends these two to the whole foreground group, so the child has them.
            let is_from_terminal =
                matches!(received, Signal::SIGINT | Signal::SIGQUIT) && is_in_foreground();
            if let Some(pid) = child.id().filter(|_| !is_from_terminal) {
                let _ = kill(Pid::from_raw(pid as i32), received);
            }
        }
    }
}

fn is_in_foreground() -> bool {
    std::fs::File::open("/dev/tty").is_ok_and(|terminal| tcgetpgrp(terminal) == Ok(getpgrp()))
}
