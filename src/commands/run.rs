//! `flowswitch run`: a private Open vSwitch database, our switches behind it, and a command.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Command;
use tokio::signal::unix::{SignalKind, signal};

use super::Forwarding;
use crate::appctl::Control;
use crate::ovsdb::{Follower, Server};
use crate::report;

/// Run a command that sees flowswitch where Open vSwitch would be
///
/// COMMAND gets a private OVSDB through OVS_RUNDIR, so Mininet, ovs-vsctl and ovs-ofctl work
/// unchanged, and a system Open vSwitch is left alone. The exit status is COMMAND's.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo flowswitch run -- mn --topo tree,2,3
  sudo flowswitch run --table 0=tcam,capacity=2000 -- python3 experiment.py
  sudo flowswitch run -- bash")]
pub(crate) struct Arguments {
    #[command(flatten)]
    forwarding: Forwarding,

    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let mut datapath = self.forwarding.start().await?;
        let server = Server::start().await?;
        let defaults = self.forwarding.defaults(server.directory());
        let result = async {
            let control = Control::open(server.directory())?;
            let mut follower = Follower::connect(server.socket(), defaults, &mut datapath).await?;
            let switches = async {
                tokio::select! {
                    () = control.serve(datapath.directory()) => {}
                    never = follower.follow(&mut datapath) => match never {},
                }
                // `ovs-appctl exit` ends the switches, and not the command.
                datapath.apply(Vec::new()).await;
                drop((control, follower));
                std::future::pending().await
            };
            tokio::select! {
            status = supervise(&self.command, server.directory()) => status,
                            never = switches => never,
                        }
        }
        .await;
        datapath.stop().await;
        server.stop().await;
        result
    }
}

/// Runs the command to its end, and gives its status as a shell would.
async fn supervise(words: &[OsString], directory: &Path) -> Result<ExitCode> {
    // The terminal sends these two to the command as well, and what they mean is up to it.
    let _unheeded = [signal(SignalKind::interrupt())?, signal(SignalKind::quit())?];
    let (mut terminate, mut hang_up) =
        (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);

    let mut command = Command::new(&words[0]);
    // Without this, what sudo runs would use the system's Open vSwitch and nobody would notice.
    if Path::new(&words[0]).ends_with("sudo") {
        command.arg("--preserve-env=OVS_RUNDIR");
    }
    let place = directory.display();
    report::note(format_args!(
        "to reach these switches from another root shell: export OVS_RUNDIR={place}"
    ));
    let mut child = match command.args(&words[1..]).env("OVS_RUNDIR", directory).spawn() {
        Ok(child) => child,
        Err(error) => {
            let (cause, status) = match error.kind() {
                ErrorKind::NotFound => {
                    ("no such program (install it, or give its path)".into(), 127)
                }
                _ => (error.to_string(), 126),
            };
            report::note(format_args!("cannot run {}: {cause}", words[0].display()));
            return Ok(ExitCode::from(status));
        }
    };
    // Only now, so that the command keeps the limit that it would have had.
    super::allow_many_files();
    loop {
        let passed_on = tokio::select! {
            status = child.wait() => {
                let status = status.context("cannot wait for the command")?;
                let code = status.code().or(status.signal().map(|signal| 128 + signal));
                return Ok(ExitCode::from(code.unwrap_or(1) as u8));
            }
            _ = terminate.recv() => Signal::SIGTERM,
            _ = hang_up.recv() => Signal::SIGHUP,
        };
        if let Some(id) = child.id() {
            let _ = kill(Pid::from_raw(id as i32), passed_on);
        }
    }
}
