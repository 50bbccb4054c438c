//! `ovs-vswitchd.pid`. The process that holds the lock on it is the switch of that run directory.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

pub(crate) struct PidFile {
    path: PathBuf,
    _locked: File,
}

impl PidFile {
    pub(crate) fn lock(directory: &Path) -> Result<Self> {
        let path = directory.join("ovs-vswitchd.pid");
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .custom_flags(libc::O_NOFOLLOW)
            .open(&path);
        let mut file = file.with_context(|| {
            format!("cannot write {} (is ovsdb-server running?)", path.display())
        })?;
        let lock =
            libc::flock { l_type: libc::F_WRLCK as _, l_whence: 0, l_start: 0, l_len: 0, l_pid: 0 };
        if fcntl(&file, FcntlArg::F_SETLK(&lock)).is_err() {
            let holder = std::fs::read_to_string(&path).unwrap_or_default();
            bail!(
                "ovs-vswitchd or flowswitch is running already, as process {} (stop it first)",
                holder.trim()
            );
        }
        file.set_len(0)?;
        writeln!(file, "{}", std::process::id())?;
        Ok(Self { path, _locked: file })
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
