//! Finds the files that the arguments of `flowswitch report` stand for, and a short name for each.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::recording::{EXTENSION, STEM};

pub(super) struct Found {
    pub(super) path: PathBuf,
    /// The directory that the file is in, or the file itself if its user has named it.
    pub(super) origin: PathBuf,
}

/// Returns whether a file has a name that `--out` or `--record` gives. It may have been gzipped.
fn has_our_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let Some((stem, extension)) = name.rsplit_once('.') else { return false };
    (extension == "json" && stem.starts_with("results"))
        || (extension == EXTENSION && stem.starts_with(STEM))
}

/// Returns a key by which `run10` comes after `run9`.
pub(super) fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let parts = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    parts
        .map(|part| (if part[0].is_ascii_digit() { part.len() } else { 0 }, part.to_vec()))
        .collect()
}

fn entries(directory: &Path) -> Result<Vec<PathBuf>> {
    let entries = directory.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<Result<Vec<_>>>()?;
    paths.sort_by_cached_key(|path| natural_order(&path.to_string_lossy()));
    Ok(paths)
}

fn files_in(directory: &Path) -> Result<Vec<Found>> {
    let paths = entries(directory)?.into_iter().filter(|path| has_our_name(path) && path.is_file());
    Ok(paths.map(|path| Found { path, origin: directory.to_owned() }).collect())
}

/// Returns the files of one argument. A directory that has none of its own stands for the
/// directories in it. `problems` gets those of them that cannot be read.
pub(super) fn files(argument: &Path, problems: &mut Vec<String>) -> Result<Vec<Found>> {
    if argument == Path::new("-") || !argument.metadata()?.is_dir() {
        let parent = argument.parent().filter(|_| has_our_name(argument));
        return Ok(vec![Found {
            path: argument.to_owned(),
            origin: parent.unwrap_or(argument).into(),
        }]);
    }
    let mut found = files_in(argument)?;
    if found.is_empty() {
        for directory in entries(argument)?.into_iter().filter(|path| path.is_dir()) {
            match files_in(&directory) {
                Ok(files) => found.extend(files),
                Err(error) => problems.push(format!("{}: {error}", directory.display())),
            }
        }
    }
    ensure!(
        !found.is_empty(),
        "it has no results.json and no {STEM}.{EXTENSION}: give a directory that --out or --record \
         has written"
    );
    Ok(found)
}

/// Returns the last `count` parts of a path. A file's extensions are left out.
fn tail(origin: &Path, count: usize) -> String {
    let whole = Path::new(".").join(origin);
    let whole =
        if origin.file_name().is_some() { whole } else { whole.canonicalize().unwrap_or(whole) };
    let parts = whole.iter().map(|part| part.to_string_lossy());
    let parts = Vec::from_iter(parts.filter(|part| part != "/" && part != "."));
    let name = parts[parts.len().saturating_sub(count)..].join("/");
    let extensions = [".gz", ".json", ".jsonl"];
    extensions.into_iter().fold(&*name, |name, it| name.strip_suffix(it).unwrap_or(name)).to_owned()
}

/// Names inputs after their `origins`, with as few parts of each path as tell it from the others.
/// Inputs of the same origin are numbered.
pub(super) fn names(origins: &[&Path]) -> Vec<String> {
    const MAX_PARTS: usize = 8;
    let distinct = BTreeSet::from_iter(origins.iter().copied());
    let tails = |count| BTreeSet::from_iter(distinct.iter().map(|origin| tail(origin, count)));
    let count = (1..MAX_PARTS).find(|&count| tails(count).len() == distinct.len());
    let mut seen = BTreeMap::<String, usize>::new();
    let name = |origin: &&Path| {
        let name = tail(origin, count.unwrap_or(MAX_PARTS));
        let number = *seen.entry(name.clone()).and_modify(|number| *number += 1).or_insert(1);
        if number == 1 { name } else { format!("{name} #{number}") }
    };
    origins.iter().map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_as_short_as_they_can_be() {
        let names = |origins: &[&str]| names(&Vec::from_iter(origins.iter().map(Path::new)));
        assert_eq!(names(&["/a/lru/", "b/fifo.json.gz", "/a/lru"]), ["lru", "fifo", "lru #2"]);
        assert_eq!(names(&["/x/a/out", "./b/out"]), ["a/out", "b/out"]);
        assert!(natural_order("s9") < natural_order("s10"));
    }
}
