//! A private `ovsdb-server` in a directory of its own.
//!
//! The server runs a shell that waits on a pipe from this process, and then removes the
//! directory; the server ends with that shell. So nothing is left even if we are killed.

use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::TempDir;
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

/// A socket's path may have 107 bytes, and we add up to 40 to the temporary directory's.
const LONGEST_PARENT: usize = 64;
const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct Server {
    process: Child,
    directory: TempDir,
}

/// A program of Open vSwitch. A user's path often lacks the folders for administrators.
fn program(name: &str) -> Command {
    let mut path = std::env::var_os("PATH").unwrap_or_default();
    path.push(":/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/bin");
    let mut command = Command::new(name);
    // In a group of its own, it does not get the terminal's Ctrl-C.
    command.env("PATH", path).process_group(0).stdout(Stdio::null());
    command
}

fn explain(name: &str, error: &std::io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::NotFound => {
            anyhow!("cannot run {name}: it is not installed (apt install openvswitch-switch)")
        }
        _ => anyhow!("cannot run {name}: {error}"),
    }
}

fn last_line(output: &[u8]) -> String {
    String::from_utf8_lossy(output).lines().last().unwrap_or("it gave no reason").to_owned()
}

impl Server {
    pub(crate) async fn start() -> Result<Self> {
        let parent = std::path::absolute(std::env::temp_dir()).ok();
        let parent = parent
            .filter(|parent| parent.as_os_str().len() <= LONGEST_PARENT)
            .unwrap_or("/tmp".into());
        let directory = tempfile::Builder::new()
            .prefix("flowswitch-")
            .permissions(PermissionsExt::from_mode(0o700))
            .tempdir_in(&parent)
            .with_context(|| {
                format!("cannot make a directory in {} (set TMPDIR)", parent.display())
            })?;
        let (database, log) =
            (directory.path().join("conf.db"), directory.path().join("ovsdb-server.err"));

        // Given no schema, it takes the installed one.
        let created = program("ovsdb-tool").arg("create").arg(&database).output().await;
        let created = created.map_err(|error| explain("ovsdb-tool", &error))?;
        ensure!(
            created.status.success(),
            "cannot create a database (apt install openvswitch-switch): {}",
            last_line(&created.stderr)
        );
        let process = program("ovsdb-server")
            .arg(database)
            .args([
                "--remote=punix:db.sock",
                "--remote=db:Open_vSwitch,Open_vSwitch,manager_options",
            ])
            .args([
                "--private-key=db:Open_vSwitch,SSL,private_key",
                "--certificate=db:Open_vSwitch,SSL,certificate",
            ])
            .args([
                "--ca-cert=db:Open_vSwitch,SSL,ca_cert",
                "--pidfile",
                "-vsyslog:off",
                "-vconsole:err",
            ])
            .arg(r#"--run=read -r _; rm -rf -- "$OVS_RUNDIR""#)
            .env("OVS_RUNDIR", directory.path())
            .stdin(Stdio::piped())
            .stderr(std::fs::File::create(&log)?)
            .spawn();
        let mut server =
            Self { process: process.map_err(|error| explain("ovsdb-server", &error))?, directory };
        let ready = async {
            while tokio::net::UnixStream::connect(server.socket()).await.is_err() {
                if server.process.try_wait()?.is_some() {
                    bail!("ovsdb-server stopped: {}", last_line(&std::fs::read(&log)?));
                }
                sleep(Duration::from_millis(2)).await;
            }
            Ok(())
        };
        timeout(PATIENCE, ready)
            .await
            .map_err(|_| anyhow!("ovsdb-server did not start in time"))??;
        Ok(server)
    }

    pub(crate) fn directory(&self) -> &Path {
        self.directory.path()
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.directory().join("db.sock")
    }

    pub(crate) async fn stop(mut self) {
        // Waiting closes the pipe.
        if timeout(PATIENCE, self.process.wait()).await.is_err() {
            let _ = self.process.kill().await;
        }
    }
}
