//! Reads the files of a report, and makes one input of those that belong together. A file that
//! cannot be read is named, and costs no other input.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::earlier;
use super::find::{self, Found};
use super::merge::group_by;
use super::network::{self, Network, RecordingFile};
use super::shards::{self, ShardFile, ShardSet};
use super::stored::{self, Stored};
use crate::recording;
use crate::results::Results;

/// The results of one replay, or of one run of `lab`.
pub(super) struct Run {
    pub(super) name: String,
    pub(super) paths: Vec<PathBuf>,
    origin: PathBuf,
    pub(super) stored: Stored,
    /// The results of the whole run, if they were joined from its shards.
    pub(super) joined: Option<Results>,
    /// No shard is missing.
    pub(super) is_complete: bool,
    pub(super) warnings: Vec<String>,
}

impl Run {
    fn new(Found { path, origin }: Found, stored: Stored) -> Self {
        let (name, paths, warnings) = (String::new(), vec![path], Vec::new());
        Self { name, paths, origin, stored, joined: None, is_complete: true, warnings }
    }

    fn of_shards(mut set: ShardSet) -> Self {
        let join = || -> Result<_> {
            let results = set.join()?;
            Ok((Stored::parse(&serde_json::to_string(&results)?)?, Some(results)))
        };
        let (stored, joined) = match (set.is_complete() && !set.is_without_plots()).then(join) {
            Some(Ok(whole)) => whole,
            Some(Err(error)) => {
                set.warnings.push(format!(
                    "the shards' trials cannot be joined, so each shard keeps its own figures: \
                     {error:#}"
                ));
                (set.concatenate(), None)
            }
            None => (set.concatenate(), None),
        };
        Self {
            name: String::new(),
            paths: set.paths(),
            origin: set.origin().to_owned(),
            stored,
            joined,
            is_complete: set.is_complete(),
            warnings: set.warnings,
        }
    }
}

pub(super) struct Recording {
    pub(super) name: String,
    pub(super) network: Network,
}

#[derive(Default)]
pub(super) struct Inputs {
    pub(super) recordings: Vec<Recording>,
    pub(super) runs: Vec<Run>,
    /// Each of these is about an argument or a file that is left out because it cannot be read.
    pub(super) problems: Vec<String>,
    /// Each of these is about a file that was given more than once.
    pub(super) repeats: Vec<String>,
}

#[derive(Default)]
struct Files {
    recordings: Vec<RecordingFile>,
    shards: Vec<ShardFile>,
    runs: Vec<Run>,
}

impl Files {
    fn read(&mut self, found: Found) -> Result<()> {
        let (path, origin) = (found.path.clone(), found.origin.clone());
        let (is_recording, reader) = recording::recognize(&path, crate::lines::open(&found.path)?)?;
        if is_recording {
            self.recordings.push(RecordingFile {
                path,
                origin,
                recorded: recording::read(reader)?,
            });
            return Ok(());
        }
        let text = stored::read_text(reader)?;
        let stored = Stored::parse(&text)?;
        match stored.shard {
            Some(shard) => self.shards.push(ShardFile { path, origin, shard, stored, text }),
            None => self.runs.push(Run::new(found, stored)),
        }
        Ok(())
    }
}

impl Inputs {
    pub(super) fn read(arguments: &[PathBuf]) -> Self {
        let (mut inputs, mut files, mut seen) =
            (Self::default(), Files::default(), BTreeSet::new());
        let mut order = Vec::new();
        for argument in arguments {
            let found = find::files(argument, &mut inputs.problems).unwrap_or_else(|error| {
                inputs.problems.push(format!("{}: {error:#}", argument.display()));
                Vec::new()
            });
            for found in found {
                let path = found.path.clone();
                if !seen.insert(path.canonicalize().unwrap_or(path.clone())) {
                    inputs
                        .repeats
                        .push(format!("{} is given twice, and used once", path.display()));
                } else if let Err(error) = files.read(found) {
                    inputs.problems.push(format!("{}: {error:#}", path.display()));
                }
                order.push(path);
            }
        }
        inputs.runs = files.runs;
        inputs.runs.extend(shards::sets(files.shards).into_iter().map(Run::of_shards));
        inputs.runs.sort_by_cached_key(|run| order.iter().position(|it| run.paths.contains(it)));
        for run in inputs.runs.iter_mut().filter(|run| run.stored.is_without_plots) {
            earlier::complete(&mut run.stored);
        }
        for files in group_by(files.recordings, |file| file.origin.clone()) {
            let unnamed = |network| Recording { name: String::new(), network };
            inputs.recordings.extend(network::networks(files).into_iter().map(unnamed));
        }
        inputs.give_names();
        inputs
    }

    fn give_names(&mut self) {
        let recorded = self.recordings.iter().map(|recording| &*recording.network.origin);
        let origins: Vec<&Path> =
            recorded.chain(self.runs.iter().map(|run| &*run.origin)).collect();
        let names = find::names(&origins);
        let recorded = self.recordings.iter_mut().map(|recording| &mut recording.name);
        for (slot, name) in recorded.chain(self.runs.iter_mut().map(|it| &mut it.name)).zip(names) {
            *slot = name;
        }
    }
}
