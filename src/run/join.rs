//! Finding the runs of this machine, and entering the namespaces of one.
//!
//! A run is a process that has its marker file open. `/proc` shows that, so there is no list of
//! runs that could go stale, and a run in namespaces of its own is found too.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::sched::{CloneFlags, setns};
use nix::unistd::geteuid;

use super::directory::MARKER_FILE;

/// One `flowswitch run`.
pub(crate) struct Run {
    pub(crate) pid: u32,
    /// Its run directory, as its own mount namespace names it.
    pub(crate) directory: PathBuf,
    /// Its command line, without the program.
    pub(crate) arguments: String,
}

/// The result of a search.
#[derive(Default)]
pub(crate) struct Runs {
    pub(crate) found: Vec<Run>,
    /// Whether a process looks like a run, but we lack the permission to inspect it.
    pub(crate) some_are_hidden: bool,
}

pub(crate) fn find() -> Result<Runs> {
    let mut runs = Runs::default();
    for entry in fs::read_dir("/proc").context("cannot read /proc")?.flatten() {
        let Some(pid) = entry.file_name().to_str().and_then(|name| name.parse().ok()) else {
            continue;
        };
        let line = fs::read(entry.path().join("cmdline")).unwrap_or_default();
        let line = String::from_utf8_lossy(&line);
        let words: Vec<_> = line.split_terminator('\0').collect();
        if !words.contains(&"run") {
            continue;
        }
        match fs::read_dir(entry.path().join("fd")) {
            Ok(descriptors) => {
                let mut files =
                    descriptors.flatten().filter_map(|fd| fs::read_link(fd.path()).ok());
                if let Some(mut directory) = files.find(|file| file.ends_with(MARKER_FILE)) {
                    directory.pop();
                    runs.found.push(Run { pid, directory, arguments: words[1..].join(" ") });
                }
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                runs.some_are_hidden |= Path::new(words[0]).ends_with("flowswitch");
            }
            // The process has exited.
            Err(_) => {}
        }
    }
    runs.found.sort_by_key(|run| run.pid);
    Ok(runs)
}

impl Run {
    /// Enters its network, PID and mount namespaces, where they differ from ours. Children that
    /// start afterwards are in them. This process must have one thread, and can start no more.
    pub(crate) fn enter(&self) -> Result<()> {
        let failure = || format!("cannot enter the namespaces of process {} (try sudo)", self.pid);
        let mut kinds = vec![
            ("net", CloneFlags::CLONE_NEWNET),
            ("pid", CloneFlags::CLONE_NEWPID),
            ("mnt", CloneFlags::CLONE_NEWNS),
        ];
        // A user who is not root has the right to enter the others only from the user namespace.
        if !geteuid().is_root() {
            kinds.insert(0, ("user", CloneFlags::CLONE_NEWUSER));
        }
        // All are opened first, because /proc is a different mount once we have entered the first.
        let mut namespaces = Vec::new();
        for (name, kind) in kinds {
            let theirs =
                File::open(format!("/proc/{}/ns/{name}", self.pid)).with_context(failure)?;
            if theirs.metadata()?.ino() != fs::metadata(format!("/proc/self/ns/{name}"))?.ino() {
                namespaces.push((theirs, kind));
            }
        }
        let working_directory = std::env::current_dir();
        for (namespace, kind) in namespaces {
            setns(namespace, kind).with_context(failure)?;
        }
        // Entering a mount namespace has moved us to its root directory.
        if let Err(error) = working_directory.and_then(std::env::set_current_dir) {
            tracing::warn!("the command starts in /, not in the current directory: {error}");
        }
        Ok(())
    }
}
