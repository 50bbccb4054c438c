//! Reaching a running switch from the command line.

use std::io::{self, ErrorKind};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use ofagent::console::{Answer, Request, StatusReport};
use ofagent::transport::{Client, Target};
use tokio::time::timeout;

use crate::run_directory;

/// The help of an argument that names a switch.
pub(crate) const HELP: &str =
    "A bridge in $OVS_RUNDIR, or where a switch listens: unix:PATH or tcp:HOST:PORT";
const GREETING: Duration = Duration::from_secs(10);
/// Long enough for millions of rules, and for the longest delay of an emulated TCAM.
const PATIENCE: Duration = Duration::from_secs(2 * 3600);

pub(crate) struct Remote {
    place: String,
    client: Client,
}

async fn reach<T>(
    place: &str,
    patience: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> Result<T> {
    let result = timeout(patience, work).await.map_err(|_| anyhow!("{place} does not answer"))?;
    result.map_err(|error| {
        let cure = match error.kind() {
            ErrorKind::NotFound => {
                "there is no such socket (check the name; for the switches of a `flowswitch run`, \
                 put `flowswitch exec --` in front)"
                    .into()
            }
            ErrorKind::PermissionDenied => "permission denied (try sudo)".into(),
            _ => error.to_string(),
        };
        anyhow!("cannot reach {place}: {cure}")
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
        let place = if bridge.contains([':', '/']) {
            bridge.to_owned()
        } else {
            format!("{bridge} at {target}")
        };
        Ok(Self { client: reach(&place, GREETING, Client::connect(&target)).await?, place })
    }

    pub(crate) async fn ask(&mut self, request: Request) -> Result<Answer> {
        reach(&self.place, PATIENCE, self.client.ask(&request))
            .await?
            .map_err(|refusal| anyhow!(refusal))
    }

    pub(crate) async fn status(&mut self) -> Result<StatusReport> {
        let Answer::Status(status) = self.ask(Request::Status).await? else {
            bail!("{} gave no status", self.place)
        };
        Ok(status)
    }
}
