//! The connection from a command such as `ctl` or `top` to a running switch.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use ofagent::console::{Answer, Request, StatusReport};
use ofagent::transport::{Client, Target};
use tokio::time::timeout;

use crate::run_directory;

/// The help of an argument that names a switch.
pub(crate) const HELP: &str =
    "A bridge in $OVS_RUNDIR, or where a switch listens: unix:PATH or tcp:HOST:PORT";
const MAX_LISTED_BRIDGES: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// This is long enough for millions of rules, and for the longest delay of an emulated TCAM.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2 * 3600);

pub(crate) struct Remote {
    description: String,
    client: Client,
}

/// Says what to do about a switch whose socket does not exist.
fn advice_for_missing() -> String {
    let directory = run_directory::current();
    let bridges = run_directory::bridges();
    let exec = "for the switches of a `flowswitch run`, put `flowswitch exec --` in front";
    if !bridges.is_empty() {
        let more = if bridges.len() > MAX_LISTED_BRIDGES { ", ..." } else { "" };
        let listed = bridges[..bridges.len().min(MAX_LISTED_BRIDGES)].join(", ");
        format!("the bridges here are {listed}{more}")
    } else if directory != Path::new(run_directory::SYSTEM) && !directory.exists() {
        "$OVS_RUNDIR does not exist; if this shell belongs to a `flowswitch run` that has ended, \
         leave it and start another with `flowswitch exec -- bash`"
            .to_owned()
    } else {
        format!("there are no bridges here; {exec}")
    }
}

/// Runs `work`, and turns a timeout or an I/O error into a message that names the switch.
async fn with_timeout<T>(
    description: &str,
    limit: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> Result<T> {
    let result =
        timeout(limit, work).await.map_err(|_| anyhow!("{description} does not answer"))?;
    result.map_err(|error| {
        let cause = match error.kind() {
            ErrorKind::NotFound => format!("there is no such socket ({})", advice_for_missing()),
            ErrorKind::PermissionDenied => "permission denied (try sudo)".into(),
            _ => error.to_string(),
        };
        anyhow!("cannot reach {description}: {cause}")
    })
}

impl Remote {
    /// Finds a switch as `ovs-ofctl` does.
    pub(crate) async fn connect(bridge: &str) -> Result<Self> {
        let target: Target = match bridge {
            _ if bridge.contains(':') => bridge.parse(),
            _ if bridge.contains('/') => format!("unix:{bridge}").parse(),
            _ => format!("unix:{}/{bridge}.mgmt", run_directory::current().display()).parse(),
        }?;
        let description = if bridge.contains([':', '/']) {
            bridge.to_owned()
        } else {
            format!("{bridge} at {target}")
        };
        Ok(Self {
            client: with_timeout(&description, CONNECT_TIMEOUT, Client::connect(&target)).await?,
            description,
        })
    }

    pub(crate) async fn ask(&mut self, request: Request) -> Result<Answer> {
        with_timeout(&self.description, REQUEST_TIMEOUT, self.client.request(&request))
            .await?
            .map_err(|error| anyhow!(error))
    }

    pub(crate) async fn status(&mut self) -> Result<StatusReport> {
        let Answer::Status(status) = self.ask(Request::Status).await? else {
            bail!("{} gave no status", self.description)
        };
        Ok(status)
    }
}
