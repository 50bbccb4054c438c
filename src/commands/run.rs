//! `flowswitch run`: a private Open vSwitch database, our switches behind it, and a command.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use tracing::level_filters::LevelFilter;

use super::forwarding::ForwardingOptions;
use crate::datapath::Datapath;
use crate::log::{self, Destination};
use crate::report;
use crate::run::child::{self, Signals};
use crate::run::database::DatabaseServer;
use crate::run::directory::PrivateDirectory;
use crate::run::mounts;
use crate::run::service::Service;
use crate::runtime::raise_open_file_limit;
use crate::vswitchd::Vswitchd;

/// Run a command that sees flowswitch where Open vSwitch would be
///
/// COMMAND gets a private OVSDB, so Mininet, ovs-vsctl and ovs-ofctl work unchanged, with or
/// without sudo, and a system Open vSwitch is left alone. The exit status is COMMAND's.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo flowswitch run -- mn --topo tree,2,3
  sudo flowswitch run --table 0=tcam,capacity=2000 -- python3 experiment.py
  sudo flowswitch run -- bash
  flowswitch run --sandbox -- bash")]
pub(crate) struct Arguments {
    #[command(flatten)]
    forwarding: ForwardingOptions,

    /// Make every interface a dummy port, as ovs-sandbox does for Open vSwitch's tutorials. It needs no root, and logs each OpenFlow message to $OVS_RUNDIR/ovs-vswitchd.log
    #[arg(long)]
    sandbox: bool,

    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Arguments {
    pub(crate) async fn execute(mut self) -> Result<ExitCode> {
        let directory = PrivateDirectory::new()?;
        // This comes before any thread starts, because a thread keeps its mount namespace.
        let mounted = mounts::enter(directory.path());
        if self.sandbox {
            self.forwarding.is_sandbox = true;
            self.forwarding.log_file.get_or_insert(directory.path().join("ovs-vswitchd.log"));
        }
        let mut datapath = self.forwarding.start(None).await?;
        if self.sandbox {
            log::set_level(Some("vconn"), Some(Destination::File), LevelFilter::TRACE);
        }
        let mut server = DatabaseServer::start(&directory).await?;
        if let Err(error) = mounted {
            tracing::warn!(
                "a tool that loses OVS_RUNDIR, as under sudo, may use the system's Open vSwitch, \
                 because this run cannot set up its mount namespace: {error:#}"
            );
        }
        let mut vswitchd =
            Vswitchd::new(server.socket(), self.forwarding.defaults(directory.path()));
        let result = tokio::select! {
            result = self.run_command(&directory, &mut vswitchd, &mut datapath) => result,
            never = server.keep_running() => match never {},
        };
        datapath.stop().await;
        server.stop().await;
        result
    }

    async fn run_command(
        &self,
        directory: &PrivateDirectory,
        vswitchd: &mut Vswitchd,
        datapath: &mut Datapath,
    ) -> Result<ExitCode> {
        let mut service = Service::open(directory.path(), datapath)?;
        vswitchd.start(datapath).await?;
        let _marker = directory.publish()?;
        let signals = Signals::listen()?;
        report::note(format_args!(
            "in another terminal, use `sudo flowswitch exec -- COMMAND`, or as root: \
             export OVS_RUNDIR={}",
            directory.path().display()
        ));
        let child = match child::spawn(&self.command, directory.path()) {
            Ok(child) => child,
            Err(status) => return Ok(status),
        };
        let _guard = directory.guard(&child);
        // The command has started, so it keeps the limit that it would have had without us.
        raise_open_file_limit();
        let status = tokio::select! {
            status = signals.forward_until_exit(child) => status?,
            never = service.serve(vswitchd, datapath) => match never {},
        };
        if !datapath.has_had_bridges() {
            report::note("the command made no Open vSwitch bridge, so no flowswitch switch ran");
        }
        Ok(status)
    }
}
