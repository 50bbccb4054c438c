//! `flowswitch daemon`: in `ovs-vswitchd`'s place, on a database that is already there.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::{Ending, Forwarding};
use crate::appctl::Control;
use crate::ovsdb::Follower;
use crate::run_directory;

/// Stand in for the system's ovs-vswitchd
///
/// It makes the bridges that the database describes, and goes on forwarding while ovsdb-server
/// restarts. It does not start beside a running ovs-vswitchd.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sudo systemctl stop openvswitch-switch && sudo systemctl start ovsdb-server
  sudo flowswitch daemon --table 0=tcam,capacity=2000 --metrics 9100")]
pub(crate) struct Arguments {
    /// The database [default: unix:$OVS_RUNDIR/db.sock]
    #[arg(long, value_name = "unix:PATH", value_parser = database)]
    db: Option<PathBuf>,

    #[command(flatten)]
    forwarding: Forwarding,
}

fn database(text: &str) -> Result<PathBuf, &'static str> {
    text.strip_prefix("unix:").map(PathBuf::from).ok_or("it must start with unix:")
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let (directory, mut ending) = (run_directory::current(), Ending::listen()?);
        super::allow_many_files();
        let mut datapath = self.forwarding.start().await?;
        let control = Control::open(&directory)?;
        let socket = self.db.unwrap_or_else(|| directory.join("db.sock"));
        let result = async {
            let defaults = self.forwarding.defaults(&directory);
            let mut follower = Follower::connect(socket, defaults, &mut datapath).await?;
            tokio::select! {
                () = ending.signalled() => {}
                () = control.serve(datapath.directory()) => {}
                never = follower.follow(&mut datapath) => match never {},
            }
            Ok(ExitCode::SUCCESS)
        }
        .await;
        datapath.stop().await;
        result
    }
}
