//! The directory in which the `ovs-*` tools and ours look for sockets.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

/// A socket's path may have 107 bytes, and we add up to 40 to the temporary directory's.
const LONGEST_PARENT: usize = 64;
const OWNER_ONLY: u32 = 0o700;
/// Each line that it reads lists the processes that are running. Its input ends when we do. An
/// interactive shell heeds only the first signal, and what `nohup` started only the second.
const JANITOR: &str = r#"
    while read -r line; do running=$line; done
    [ -z "$running" ] || { kill -HUP $running; kill -TERM $running; }
    rm -rf -- "$0""#;

/// `$OVS_RUNDIR`, or else the system's.
pub(crate) fn current() -> PathBuf {
    let chosen = std::env::var_os("OVS_RUNDIR").filter(|directory| !directory.is_empty());
    chosen.map_or("/var/run/openvswitch".into(), PathBuf::from)
}

/// The same, made if it is not there.
pub(crate) fn create() -> Result<PathBuf> {
    let directory = current();
    let made = std::fs::DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(&directory);
    made.with_context(|| format!("cannot make {}", directory.display()))?;
    Ok(directory)
}

/// A new one, with a janitor: a shell that removes it and ends our children, even if we are killed.
pub(crate) struct Private {
    directory: TempDir,
    janitor: Child,
    wards: RefCell<BTreeSet<u32>>,
}

/// A process that the janitor would end, for as long as this is kept.
pub(crate) struct Ward<'p>(&'p Private, Option<u32>);

impl Private {
    pub(crate) fn new() -> Result<Self> {
        let parent = std::path::absolute(std::env::temp_dir()).ok();
        let parent = parent
            .filter(|parent| parent.as_os_str().len() <= LONGEST_PARENT)
            .unwrap_or("/tmp".into());
        let directory = tempfile::Builder::new()
            .prefix("flowswitch-")
            .permissions(PermissionsExt::from_mode(OWNER_ONLY))
            .tempdir_in(&parent)
            .with_context(|| {
                format!("cannot make a directory in {} (set TMPDIR)", parent.display())
            })?;
        // In a group of its own, it does not get the terminal's Ctrl-C.
        let janitor = Command::new("/bin/sh")
            .args(["-c", JANITOR])
            .arg(directory.path())
            .env("PATH", "/usr/bin:/bin")
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .context("cannot run /bin/sh")?;
        Ok(Self { directory, janitor, wards: RefCell::default() })
    }

    pub(crate) fn path(&self) -> &Path {
        self.directory.path()
    }

    pub(crate) fn guard(&self, child: &tokio::process::Child) -> Ward<'_> {
        self.tell_janitor(|wards| wards.extend(child.id()));
        Ward(self, child.id())
    }

    fn tell_janitor(&self, change: impl FnOnce(&mut BTreeSet<u32>)) {
        let mut wards = self.wards.borrow_mut();
        change(&mut wards);
        let line: String =
            wards.iter().map(|id| format!("{id} ")).chain(["\n".to_owned()]).collect();
        if let Some(mut pipe) = self.janitor.stdin.as_ref() {
            let _ = pipe.write_all(line.as_bytes());
        }
    }
}

impl Drop for Ward<'_> {
    fn drop(&mut self) {
        self.0.tell_janitor(|wards| wards.retain(|&id| Some(id) != self.1));
    }
}

impl Drop for Private {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.janitor.wait();
    }
}
