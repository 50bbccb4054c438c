//! `flowswitch run`: a private Open vSwitch database, our switches behind it, and a command.

use std::convert::Infallible;
use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgrp, tcgetpgrp};
use tokio::process::Command;
use tokio::signal::unix::{SignalKind, signal};

use super::Forwarding;
use crate::appctl::Control;
use crate::datapath::Datapath;
use crate::ovsdb::{Follower, Server};
use crate::report;
use crate::run_directory::Private;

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
        let directory = Private::new()?;
        let mut server = Server::start(&directory).await?;
        let defaults = self.forwarding.defaults(directory.path());
        let result = async {
            let control = Control::open(directory.path())?;
            let follower = Follower::connect(server.socket(), defaults, &mut datapath).await?;
            tokio::select! {
                status = supervise(&self.command, &directory) => status,
                never = serve(control, follower, &mut datapath) => match never {},
                never = server.keep_running() => match never {},
            }
        }
        .await;
        datapath.stop().await;
        server.stop().await;
        result
    }
}

/// `ovs-appctl exit` ends the switches, and not the command.
async fn serve(control: Control, mut follower: Follower, datapath: &mut Datapath) -> Infallible {
    tokio::select! {
        () = control.serve(datapath.directory()) => {}
        never = follower.follow(datapath) => match never {},
    }
    datapath.apply(Vec::new()).await;
    drop((control, follower));
    std::future::pending().await
}

/// Whether a terminal's Ctrl-C reaches us, and so the command too.
fn is_in_foreground() -> bool {
    std::fs::File::open("/dev/tty").is_ok_and(|terminal| tcgetpgrp(terminal) == Ok(getpgrp()))
}

/// Runs the command to its end, and gives its status as a shell would.
async fn supervise(words: &[OsString], directory: &Private) -> Result<ExitCode> {
    // What a signal means is up to the command.
    let (mut interrupt, mut quit) = (signal(SignalKind::interrupt())?, signal(SignalKind::quit())?);
    let (mut terminate, mut hang_up) =
        (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);

    let mut command = Command::new(&words[0]);
    // Without this, what sudo runs would use the system's Open vSwitch and nobody would notice.
    if Path::new(&words[0]).ends_with("sudo") {
        command.arg("--preserve-env=OVS_RUNDIR");
    }
    let place = directory.path().display();
    report::note(format_args!(
        "to reach these switches from another root shell: export OVS_RUNDIR={place}"
    ));
    let mut child = match command.args(&words[1..]).env("OVS_RUNDIR", directory.path()).spawn() {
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
    let _ward = directory.guard(&child);
    // Only now, so that the command keeps the limit that it would have had.
    super::allow_many_files();
    loop {
        let passed_on = tokio::select! {
            status = child.wait() => {
                let status = status.context("cannot wait for the command")?;
                let code = status.code().or(status.signal().map(|signal| 128 + signal));
                return Ok(ExitCode::from(code.unwrap_or(1) as u8));
            }
            _ = interrupt.recv() => Signal::SIGINT,
            _ = quit.recv() => Signal::SIGQUIT,
            _ = terminate.recv() => Signal::SIGTERM,
            _ = hang_up.recv() => Signal::SIGHUP,
        };
        let has_it = matches!(passed_on, Signal::SIGINT | Signal::SIGQUIT) && is_in_foreground();
        if let Some(id) = child.id().filter(|_| !has_it) {
            let _ = kill(Pid::from_raw(id as i32), passed_on);
        }
    }
}
