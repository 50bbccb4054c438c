//! `flowswitch daemon`: in `ovs-vswitchd`'s place, on a database that is already there.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use sd_notify::NotifyState;

use super::forwarding::ForwardingOptions;
use crate::run_directory;
use crate::runtime::{StopSignals, raise_open_file_limit};
use crate::vswitchd::Vswitchd;

/// Stand in for the system's ovs-vswitchd
///
/// It makes the bridges that the database describes, and goes on forwarding while ovsdb-server
/// restarts. It does not start beside a running ovs-vswitchd, and it stops if one takes over.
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
    forwarding: ForwardingOptions,
}

fn database(text: &str) -> Result<PathBuf, &'static str> {
    text.strip_prefix("unix:").map(PathBuf::from).ok_or("it must start with unix:")
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let directory = run_directory::current();
        let mut stop = StopSignals::listen()?;
        raise_open_file_limit();
        let mut datapath = self.forwarding.start(None).await?;
        let socket = self.db.unwrap_or_else(|| directory.join("db.sock"));
        let mut vswitchd = Vswitchd::new(socket, self.forwarding.defaults(&directory));
        let result = async {
            vswitchd.start(&mut datapath).await?;
            // The bridges of the database exist now, so units that are ordered after us may start.
            if let Err(error) = sd_notify::notify(&[NotifyState::Ready]) {
                tracing::warn!("cannot tell systemd that the switches are ready: {error}");
            }
            tokio::select! {
                () = stop.received() => {}
                result = vswitchd.serve(&mut datapath) => {
                    result?;
                    // This is how Open vSwitch's init script stops us in a restart.
                    tracing::warn!(
                        "stopping for `ovs-appctl exit`: if Open vSwitch's service starts now, \
                         the real ovs-vswitchd will run the bridges"
                    );
                }
            }
            Ok(ExitCode::SUCCESS)
        }
        .await;
        datapath.stop().await;
        result
    }
}
