//! The loop that keeps the switches and the database in step.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tokio::time::{MissedTickBehavior, sleep};

use super::DATABASE;
use super::replica::Replica;
use super::status::Scribe;
use super::translate::{Defaults, Translator};
use crate::datapath::{Datapath, Problem};
use crate::rpc::Rpc;

/// How often counters are written, as by Open vSwitch.
const COUNTERS: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(250);

pub(crate) struct Follower {
    socket: PathBuf,
    session: Session,
    translator: Translator,
    /// What is wrong with the configuration, so that each thing is said once.
    complaints: BTreeSet<Problem>,
}

/// What lasts as long as one connection to the server.
struct Session {
    rpc: Rpc,
    replica: Replica,
    scribe: Scribe,
}

impl Session {
    async fn open(socket: &std::path::Path) -> Result<Self> {
        let mut rpc = Rpc::connect(socket).await?;
        let lock = rpc.call("lock", json!(["ovs_vswitchd"])).await?;
        anyhow::ensure!(
            lock["locked"] == true,
            "ovs-vswitchd or flowswitch is using it already (stop that first)"
        );
        let schema = rpc.call("get_schema", json!([DATABASE])).await?;
        // What `ovs-vsctl init` does. If the row is there already, the database refuses a second.
        rpc.call("transact", json!([DATABASE, {"op": "insert", "table": DATABASE, "row": {}}]))
            .await?;
        let mut replica = Replica::default();
        replica.update(
            rpc.call("monitor", json!([DATABASE, null, Replica::subscription(&schema)])).await?,
        );
        Ok(Self { rpc, replica, scribe: Scribe::new(schema) })
    }

    /// Deals with a message, and says whether it changed the configuration.
    async fn take(&mut self, mut message: Value) -> Result<bool> {
        match message["method"].as_str() {
            Some("update") => {
                self.replica
                    .update(message.pointer_mut("/params/1").map(Value::take).unwrap_or_default());
                return Ok(true);
            }
            Some("echo") => {
                self.rpc
                    .send(&json!({"id": message["id"], "result": message["params"], "error": null}))
                    .await?;
            }
            _ => {
                let results = message["result"].as_array().into_iter().flatten().chain([&message]);
                for failed in results.filter(|result| !result["error"].is_null()) {
                    tracing::warn!("the database refused a change of ours: {failed}");
                }
            }
        }
        Ok(false)
    }

    async fn write_back(&mut self, datapath: &Datapath, with_counters: bool) -> Result<()> {
        let mut operations = self.scribe.changes(&self.replica, datapath, with_counters);
        if operations.is_empty() {
            return Ok(());
        }
        operations.insert(0, DATABASE.into());
        self.rpc.request("transact", operations.into()).await
    }
}

impl Follower {
    /// Connects, and sets up the switches that the database has now.
    pub(crate) async fn connect(
        socket: PathBuf,
        defaults: Defaults,
        datapath: &mut Datapath,
    ) -> Result<Self> {
        let session = Session::open(&socket).await;
        let session =
            session.with_context(|| format!("cannot use the database at {}", socket.display()))?;
        let mut follower = Self {
            socket,
            session,
            translator: Translator::new(defaults),
            complaints: BTreeSet::new(),
        };
        follower.reconfigure(datapath).await;
        follower.session.write_back(datapath, true).await?;
        Ok(follower)
    }

    /// Follows the database for ever. While it is away, the switches go on as they are.
    pub(crate) async fn follow(&mut self, datapath: &mut Datapath) -> Infallible {
        loop {
            let Err(error) = self.follow_session(datapath).await;
            tracing::warn!(
                "lost the database, and will go on forwarding until it is back: {error}"
            );
            self.session = loop {
                tokio::select! {
                    () = datapath.changed() => datapath.mend().await.iter().for_each(Problem::log),
                    () = sleep(RETRY) => {}
                }
                if let Ok(session) = Session::open(&self.socket).await {
                    break session;
                }
            };
            self.reconfigure(datapath).await;
        }
    }

    async fn follow_session(&mut self, datapath: &mut Datapath) -> Result<Infallible> {
        let mut counters = tokio::time::interval(COUNTERS);
        let mut vitals = Vec::new();
        counters.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let mut with_counters = false;
            tokio::select! {
                message = self.session.rpc.receive() => {
                    let mut changed = self.session.take(message?).await?;
                    while let Some(message) = self.session.rpc.waiting()? {
                        changed |= self.session.take(message).await?;
                    }
                    if !changed {
                        continue;
                    }
                    self.reconfigure(datapath).await;
                }
                () = datapath.changed() => datapath.mend().await.iter().for_each(Problem::log),
                _ = counters.tick() => {
                    if std::mem::replace(&mut vitals, datapath.vitals()) == vitals {
                        continue;
                    }
                    with_counters = true;
                }
            }
            self.session.write_back(datapath, with_counters).await?;
        }
    }

    async fn reconfigure(&mut self, datapath: &mut Datapath) {
        let (bridges, complaints) = self.translator.bridges(&self.session.replica);
        complaints.difference(&self.complaints).for_each(Problem::log);
        self.complaints = complaints;
        datapath.apply(bridges).await.iter().for_each(Problem::log);
    }
}
