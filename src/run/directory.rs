//! The private run directory of one `flowswitch run`, which is removed however the run ends.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::run_directory::OWNER_ONLY;

/// A run keeps this file of its directory open. `flowswitch exec` finds runs by it.
pub(super) const MARKER_FILE: &str = "flowswitch.run";
/// A socket's path may have 107 bytes, and we add up to 40 to the temporary directory's path.
const MAX_PARENT_LENGTH: usize = 64;
/// The script of the clean-up process. Each line that it reads lists our running children, and
/// its input ends when we exit. It sends two signals, because an interactive shell ignores SIGTERM
/// and a program under `nohup` ignores SIGHUP.
const CLEANUP_SCRIPT: &str = r#"
    while read -r line; do running=$line; done
    [ -z "$running" ] || { kill -HUP $running; kill -TERM $running; }
    rm -rf -- "$0""#;

/// A new directory. A shell process removes it and ends our children, even if we are killed.
pub(crate) struct PrivateDirectory {
    directory: TempDir,
    cleanup: Child,
    children: RefCell<BTreeSet<u32>>,
}

/// While this is kept, the clean-up process ends one child of ours if we exit.
pub(crate) struct ChildGuard<'d> {
    directory: &'d PrivateDirectory,
    pid: Option<u32>,
}

impl PrivateDirectory {
    pub(crate) fn new() -> Result<Self> {
        let parent = std::path::absolute(std::env::temp_dir()).ok();
        let parent = parent
            .filter(|parent| parent.as_os_str().len() <= MAX_PARENT_LENGTH)
            .unwrap_or("/tmp".into());
        let directory = tempfile::Builder::new()
            .prefix("flowswitch-")
            .permissions(PermissionsExt::from_mode(OWNER_ONLY))
            .tempdir_in(&parent)
            .with_context(|| {
                format!("cannot make a directory in {} (set TMPDIR)", parent.display())
            })?;
        // In a process group of its own, the shell does not get the terminal's Ctrl-C.
        let cleanup = Command::new("/bin/sh")
            .args(["-c", CLEANUP_SCRIPT])
            .arg(directory.path())
            .env("PATH", "/usr/bin:/bin")
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .context("cannot run /bin/sh")?;
        Ok(Self { directory, cleanup, children: RefCell::default() })
    }

    pub(crate) fn path(&self) -> &Path {
        self.directory.path()
    }

    /// Lets `flowswitch exec` find this run for as long as the returned file is open.
    pub(crate) fn publish(&self) -> Result<File> {
        let path = self.path().join(MARKER_FILE);
        File::create(&path).with_context(|| format!("cannot write {}", path.display()))
    }

    pub(crate) fn guard(&self, child: &tokio::process::Child) -> ChildGuard<'_> {
        self.update_children(|children| children.extend(child.id()));
        ChildGuard { directory: self, pid: child.id() }
    }

    fn update_children(&self, change: impl FnOnce(&mut BTreeSet<u32>)) {
        let mut children = self.children.borrow_mut();
        change(&mut children);
        let line: String =
            children.iter().map(|pid| format!("{pid} ")).chain(["\n".to_owned()]).collect();
        if let Some(mut pipe) = self.cleanup.stdin.as_ref() {
            let _ = pipe.write_all(line.as_bytes());
        }
    }
}

impl Drop for ChildGuard<'_> {
    fn drop(&mut self) {
        self.directory.update_children(|children| children.retain(|&pid| Some(pid) != self.pid));
    }
}

impl Drop for PrivateDirectory {
    fn drop(&mut self) {
        // `wait` closes the shell's input, which starts the clean-up.
        let _ = self.cleanup.wait();
    }
}
