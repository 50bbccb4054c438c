//! The raw results that a shard keeps under the key `trials` of its JSON document.
//!
//! A mean, an interval or a ranking cannot be made from those of the shards. To join shards, the
//! experiment therefore runs again, and takes each trial's result from here in place of running it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

#[derive(Default)]
struct Contents {
    by_key: BTreeMap<String, Value>,
    unused: BTreeSet<String>,
}

#[derive(Default)]
pub(super) struct StoredTrials(Mutex<Contents>);

impl StoredTrials {
    /// Collects the trials from the JSON documents of all shards.
    pub(super) fn of_shards(shards: &[Value]) -> Result<Self> {
        let mut by_key = BTreeMap::new();
        for shard in shards {
            let trials = shard["trials"].as_object();
            by_key.extend(trials.context("a shard holds no results of single trials")?.clone());
        }
        ensure!(!by_key.is_empty(), "the shards hold no results of single trials");
        Ok(Self(Mutex::new(Contents { unused: by_key.keys().cloned().collect(), by_key })))
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn insert(&self, key: String, result: &impl Serialize) -> Result<()> {
        self.contents().by_key.insert(key, serde_json::to_value(result)?);
        Ok(())
    }

    pub(super) fn get<R: DeserializeOwned>(&self, key: &str) -> Result<R> {
        let mut contents = self.contents();
        contents.unused.remove(key);
        let stored = contents.by_key.get(key);
        R::deserialize(stored.with_context(|| format!("no shard has the trial {key:?}"))?)
            .with_context(|| format!("the stored trial {key:?} is damaged"))
    }

    /// Fails if the shards ran a trial that their scenario no longer asks for, as happens when a
    /// folder of topologies has lost a file.
    pub(super) fn check_all_used(&self) -> Result<()> {
        let unused = self.contents().unused.pop_first();
        ensure!(unused.is_none(), "the scenario has no trial {:?}", unused.unwrap_or_default());
        Ok(())
    }

    pub(super) fn take_all(&self) -> BTreeMap<String, Value> {
        std::mem::take(&mut self.contents().by_key)
    }
}
