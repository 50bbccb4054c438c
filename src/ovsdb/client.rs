//! The loop that keeps the switches and the database in step.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Error, Result, bail};
use serde_json::{Value, json};
use tokio::time::{MissedTickBehavior, sleep};

use super::columns::DATABASE;
use super::replica::{Replica, RowId};
use super::status::{Counters, StatusWriter};
use super::translate::{Defaults, Translation, Translator};
use crate::datapath::{Datapath, Problem};
use crate::rpc::Rpc;

/// How often counters are written. It is Open vSwitch's `stats-update-interval`.
const STATS_INTERVAL: Duration = Duration::from_secs(5);
/// How often the status of protocols between switches is written, while a bridge runs any.
const LINK_STATUS_INTERVAL: Duration = Duration::from_millis(500);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(250);

/// Another client holds the `ovs_vswitchd` lock, which allows one switch on a database.
#[derive(Debug)]
struct LockHeld;

impl std::fmt::Display for LockHeld {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("ovs-vswitchd or flowswitch is using it already (stop that first)")
    }
}

pub(crate) struct Client {
    socket: PathBuf,
    /// `None` while the server is away.
    session: Option<Session>,
    translator: Translator,
}

/// The state of one connection to the server.
struct Session {
    rpc: Rpc,
    replica: Replica,
    status: StatusWriter,
}

impl Session {
    async fn open(socket: &Path) -> Result<Self> {
        let mut rpc = Rpc::connect(socket).await?;
        if rpc.call("lock", json!(["ovs_vswitchd"])).await?["locked"] != true {
            bail!(LockHeld);
        }
        let schema = rpc.call("get_schema", json!([DATABASE])).await?;
        // This is what `ovs-vsctl init` does. If the row exists, the database refuses a second.
        rpc.call("transact", json!([DATABASE, {"op": "insert", "table": DATABASE, "row": {}}]))
            .await?;
        let mut replica = Replica::new(&schema);
        let request = json!([DATABASE, null, Replica::monitor_request(&schema)]);
        replica.update(rpc.call("monitor", request).await?);
        Ok(Self { rpc, replica, status: StatusWriter::new(schema) })
    }

    /// Handles a message, and returns the rows that it changed.
    async fn handle(&mut self, mut message: Value) -> Result<BTreeSet<RowId>> {
        match message["method"].as_str() {
            Some("update") => {
                let tables = message.pointer_mut("/params/1").map(Value::take);
                return Ok(self.replica.update(tables.unwrap_or_default()));
            }
            Some("echo") => {
                let reply =
                    json!({"id": message["id"], "result": message["params"], "error": null});
                self.rpc.send(&reply).await?;
            }
            Some("stolen") => bail!("another client has taken the ovs_vswitchd lock"),
            _ => {
                let results = message["result"].as_array().into_iter().flatten().chain([&message]);
                for failed in results.filter(|result| !result["error"].is_null()) {
                    tracing::warn!("the database refused our status update: {failed}");
                }
            }
        }
        Ok(BTreeSet::new())
    }

    /// Writes the status of the bridges that have had an event, and that of the bridges in `others`.
    async fn write_status(
        &mut self,
        datapath: &Datapath,
        others: Vec<String>,
        counters: Counters,
    ) -> Result<()> {
        let mut bridges = datapath.take_status_changes();
        bridges.extend(others);
        let mut operations = self.status.changes(&self.replica, datapath, bridges, counters);
        if operations.is_empty() {
            return Ok(());
        }
        operations.insert(0, DATABASE.into());
        self.rpc.request("transact", operations.into()).await
    }
}

async fn reconfigure(translation: Translation, datapath: &mut Datapath) {
    Problem::log_all(&translation.problems);
    datapath.conntrack.set_timeout_policies(translation.timeout_policies);
    Problem::log_all(&datapath.update(translation.bridges, translation.obsolete).await);
}

impl Client {
    /// Connects, and makes the switches that the database has now.
    pub(crate) async fn connect(
        socket: PathBuf,
        defaults: Defaults,
        datapath: &mut Datapath,
    ) -> Result<Self> {
        let session = Session::open(&socket).await;
        let mut session =
            session.with_context(|| format!("cannot use the database at {}", socket.display()))?;
        let mut translator = Translator::new(defaults);
        reconfigure(translator.translate(&session.replica), datapath).await;
        session.write_status(datapath, Vec::new(), Counters::All).await?;
        Ok(Self { socket, session: Some(session), translator })
    }

    /// Follows the database. While the server is away, the switches keep forwarding. This returns
    /// only if another switch has taken the database, and ours must then stop.
    pub(crate) async fn follow(&mut self, datapath: &mut Datapath) -> Error {
        loop {
            let session = match self.session.take() {
                Some(session) => session,
                None => match self.reconnect(datapath).await {
                    Ok(session) => session,
                    Err(error) => return error,
                },
            };
            let Err(error) = self.follow_session(session, datapath).await;
            tracing::warn!(
                "lost the database, and will go on forwarding until it is back: {error}"
            );
        }
    }

    async fn reconnect(&mut self, datapath: &mut Datapath) -> Result<Session> {
        loop {
            let mut wait = std::pin::pin!(sleep(RECONNECT_INTERVAL));
            loop {
                tokio::select! {
                    () = datapath.changed() => Problem::log_all(&datapath.refresh().await),
                    () = &mut wait => break,
                }
            }
            match Session::open(&self.socket).await {
                Ok(session) => {
                    reconfigure(self.translator.translate(&session.replica), datapath).await;
                    return Ok(session);
                }
                Err(error) if error.is::<LockHeld>() => bail!(
                    "ovs-vswitchd or another flowswitch has taken over the database at {}, so \
                     this one stops (stop that one, and start this one again)",
                    self.socket.display()
                ),
                Err(_) => {}
            }
        }
    }

    async fn follow_session(
        &mut self,
        mut session: Session,
        datapath: &mut Datapath,
    ) -> Result<Infallible> {
        let mut stats_timer = tokio::time::interval(STATS_INTERVAL);
        stats_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut link_timer = tokio::time::interval(LINK_STATUS_INTERVAL);
        link_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut last_written = None;
        loop {
            let (mut others, mut counters) = (Vec::new(), Counters::OfNewRows);
            let has_link_protocols = !datapath.with_link_protocols().is_empty();
            tokio::select! {
                _ = link_timer.tick(), if has_link_protocols => {
                    others.extend(datapath.with_link_protocols().iter().cloned());
                }
                message = session.rpc.receive() => {
                    let mut changed = session.handle(message?).await?;
                    while let Some(message) = session.rpc.buffered()? {
                        changed.extend(session.handle(message).await?);
                    }
                    if changed.is_empty() {
                        continue;
                    }
                    let translation = self.translator.translate_changes(&session.replica, &changed);
                    reconfigure(translation, datapath).await;
                    // An event can also change the status of other bridges, such as the route of a
                    // tunnel. They are all read when the counters are next due.
                    last_written = None;
                }
                () = datapath.changed() => {
                    Problem::log_all(&datapath.refresh().await);
                    last_written = None;
                }
                _ = stats_timer.tick() => {
                    datapath.conntrack.expire();
                    let snapshot = Some(datapath.snapshot());
                    if snapshot == last_written {
                        continue;
                    }
                    (last_written, counters) = (snapshot, Counters::All);
                    others.extend(datapath.bridge_names().cloned());
                }
            }
            session.write_status(datapath, others, counters).await?;
        }
    }
}
