//! Finds the shards that belong to one run, and joins them.
//!
//! A complete set of shards gives exactly the results of the whole run, because each shard stores
//! its trials. Any other set keeps each shard's own rows and claims, under the shard's number.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::merge::{self, Labelled, group_by};
use super::stored::Stored;
use crate::results::{Results, Shard};

/// The most numbers of missing shards that a message lists.
const MAX_LISTED: usize = 20;

pub(super) struct ShardFile {
    pub(super) path: PathBuf,
    pub(super) origin: PathBuf,
    pub(super) shard: Shard,
    pub(super) stored: Stored,
    pub(super) text: String,
}

/// The shards of one run, by their numbers.
pub(super) struct ShardSet {
    files: BTreeMap<usize, ShardFile>,
    count: usize,
    pub(super) warnings: Vec<String>,
}

impl ShardSet {
    /// `files` must belong to one run, and there must be one at least.
    fn new(files: Vec<ShardFile>) -> Self {
        let count = files[0].shard.count;
        let mut set = Self { files: BTreeMap::new(), count, warnings: Vec::new() };
        for file in files {
            let Some(first) = set.files.get(&file.shard.number) else {
                set.files.insert(file.shard.number, file);
                continue;
            };
            set.warnings.push(format!(
                "{} is left out: it is shard {} again, {} {}",
                file.path.display(),
                file.shard,
                if file.text == first.text { "and the same as" } else { "but differs from" },
                first.path.display()
            ));
        }
        set
    }

    fn first(&self) -> &ShardFile {
        self.files.values().next().expect("a set has a shard")
    }

    pub(super) fn is_complete(&self) -> bool {
        self.files.len() == self.count
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.files.values().map(|file| file.path.clone()).collect()
    }

    /// Returns the directory of the shards, or that of their directories if they have one.
    pub(super) fn origin(&self) -> &Path {
        let first = &self.first().origin;
        let is_shared = |path: &&Path| self.files.values().all(|it| it.origin.starts_with(path));
        let shared = first.ancestors().take(2).find(is_shared);
        shared.filter(|path| path.file_name().is_some()).unwrap_or(first)
    }

    /// Says which shards are missing, and how `other` sets of the same experiment differ from this.
    fn explain_gaps<'s>(&self, others: impl Iterator<Item = &'s Self>) -> String {
        let missing = (1..=self.count).filter(|number| !self.files.contains_key(number));
        let missing = Vec::from_iter(missing.take(MAX_LISTED).map(|number| number.to_string()));
        let count = self.count - self.files.len();
        let mut text = format!(
            "{} {}{} of {} {} missing, so the figures are not those of the whole run",
            if count == 1 { "shard" } else { "shards" },
            missing.join(", "),
            if count > MAX_LISTED { " and others" } else { "" },
            self.count,
            if count == 1 { "is" } else { "are" },
        );
        let ours = &self.first().stored;
        for other in others.filter(|it| it.first().stored.experiment == ours.experiment).take(3) {
            let theirs = &other.first().stored;
            let keys = BTreeSet::from_iter(ours.settings.keys().chain(theirs.settings.keys()));
            let keys =
                keys.into_iter().filter(|key| ours.settings.get(*key) != theirs.settings.get(*key));
            let counts = (self.count != other.count).then_some("the number of shards");
            let mut keys =
                Vec::from_iter(counts.into_iter().chain(keys.map(String::as_str)).take(5));
            if keys.is_empty() {
                keys.push("the release that wrote it");
            }
            let path = other.first().path.display();
            text += &format!("; {path} is of another run, as it differs in {}", keys.join(", "));
        }
        text
    }

    /// Returns the results of the whole run. The set must be complete.
    pub(super) fn join(&self) -> Result<Results> {
        let documents = self.files.values().map(|file| serde_json::from_str(&file.text));
        crate::experiments::join_shards(&documents.collect::<Result<Vec<_>, _>>()?)
    }

    pub(super) fn is_without_plots(&self) -> bool {
        self.first().stored.is_without_plots
    }

    /// Puts the shards' rows and claims one after another, with a column for the shard.
    pub(super) fn concatenate(&self) -> Stored {
        if self.files.len() == 1 {
            return self.first().stored.clone();
        }
        let labels =
            Vec::from_iter(self.files.values().map(|file| format!("shard {}", file.shard)));
        let shards = || labels.iter().zip(self.files.values().map(|file| &file.stored));
        let tables = shards().flat_map(|(label, shard)| {
            shard.tables.iter().map(move |part| Labelled { label, part })
        });
        let claims = Vec::from_iter(
            shards().filter_map(|(label, it)| Some(Labelled { label, part: it.claims.as_ref()? })),
        );
        let plots = shards().flat_map(|(label, shard)| {
            shard.plots.iter().map(move |part| Labelled { label, part })
        });
        let notes = shards().flat_map(|(_, shard)| &shard.notes);
        let notes = group_by(notes.filter(|note| !note.starts_with("This is shard ")), |it| *it);
        let own = "Each row and each claim is that of one shard, and rests only on its trials.";
        let tables = group_by(tables, |it| &it.part.name);
        let plots = group_by(plots, |it| (&it.part.stem, &it.part.x.label, &it.part.y.label));
        Stored {
            shard: None,
            command: None,
            claims: (!claims.is_empty()).then(|| merge::tables("shard", &claims)),
            notes: [own]
                .into_iter()
                .chain(notes.iter().map(|it| &**it[0]))
                .map(Into::into)
                .collect(),
            tables: tables.iter().map(|same| merge::tables("shard", same)).collect(),
            plots: plots.iter().flat_map(|same| merge::plots(same)).collect(),
            ..self.first().stored.clone()
        }
    }
}

/// Sorts shards into runs. A directory that has all shards of a run is a run of its own, even if
/// another has the same settings. The remaining shards are matched across directories.
pub(super) fn sets(files: Vec<ShardFile>) -> Vec<ShardSet> {
    let run = |ShardFile { stored, shard, .. }: &ShardFile| {
        let Stored { experiment, seed, is_live, scenario, is_without_plots, .. } = stored;
        (experiment.clone(), *seed, *is_live, scenario.clone(), *is_without_plots, shard.count)
    };
    let mut sets = Vec::new();
    for same_run in group_by(files, run) {
        let mut scattered = Vec::new();
        for files in group_by(same_run, |file| file.origin.clone()) {
            let numbers = BTreeSet::from_iter(files.iter().map(|file| file.shard.number));
            if numbers.len() == files[0].shard.count {
                sets.push(ShardSet::new(files));
            } else {
                scattered.extend(files);
            }
        }
        sets.extend((!scattered.is_empty()).then(|| ShardSet::new(scattered)));
    }
    let incomplete = Vec::from_iter((0..sets.len()).filter(|&index| !sets[index].is_complete()));
    for &index in &incomplete {
        let others = incomplete.iter().filter(|&&other| other != index).map(|&other| &sets[other]);
        let warning = sets[index].explain_gaps(others);
        sets[index].warnings.push(warning);
    }
    sets
}
