//! A private `ovsdb-server`, which is started again if it stops.

use std::convert::Infallible;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

use super::directory::{ChildGuard, PrivateDirectory};

const START_TIMEOUT: Duration = Duration::from_secs(20);
const RESTART_INTERVAL: Duration = Duration::from_secs(1);
const FILE: &str = "conf.db";

pub(crate) struct DatabaseServer<'d> {
    process: Child,
    directory: &'d PrivateDirectory,
    guard: Option<ChildGuard<'d>>,
}

/// Prepares to run a program of Open vSwitch. A user's PATH often lacks the `sbin` directories.
fn program(name: &str) -> Command {
    let mut path = std::env::var_os("PATH").unwrap_or_default();
    path.push(":/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/bin");
    let mut command = Command::new(name);
    // In a process group of its own, it does not get the terminal's Ctrl-C.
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

impl<'d> DatabaseServer<'d> {
    /// Starts it on an empty database.
    pub(crate) async fn start(directory: &'d PrivateDirectory) -> Result<Self> {
        // Without a schema, `ovsdb-tool` takes the installed one.
        let created =
            program("ovsdb-tool").arg("create").arg(directory.path().join(FILE)).output().await;
        let created = created.map_err(|error| explain("ovsdb-tool", &error))?;
        ensure!(
            created.status.success(),
            "cannot create a database (apt install openvswitch-switch): {}",
            last_line(&created.stderr)
        );
        Self::launch(directory).await
    }

    async fn launch(directory: &'d PrivateDirectory) -> Result<Self> {
        let log = directory.path().join("ovsdb-server.err");
        let process = program("ovsdb-server")
            .arg(directory.path().join(FILE))
            .args([
                "--remote=punix:db.sock",
                "--remote=db:Open_vSwitch,Open_vSwitch,manager_options",
            ])
            .args([
                "--private-key=db:Open_vSwitch,SSL,private_key",
                "--certificate=db:Open_vSwitch,SSL,certificate",
            ])
            .args([
                "--bootstrap-ca-cert=db:Open_vSwitch,SSL,ca_cert",
                "--pidfile",
                "-vsyslog:off",
                "-vconsole:err",
            ])
            .env("OVS_RUNDIR", directory.path())
            .stdin(Stdio::null())
            .stderr(std::fs::File::create(&log)?)
            .kill_on_drop(true)
            .spawn()
            .map_err(|error| explain("ovsdb-server", &error))?;
        let mut server = Self { guard: Some(directory.guard(&process)), process, directory };
        let ready = async {
            while tokio::net::UnixStream::connect(server.socket()).await.is_err() {
                if server.process.try_wait()?.is_some() {
                    bail!("ovsdb-server stopped: {}", last_line(&std::fs::read(&log)?));
                }
                sleep(Duration::from_millis(2)).await;
            }
            Ok(())
        };
        timeout(START_TIMEOUT, ready)
            .await
            .map_err(|_| anyhow!("ovsdb-server did not start in time"))??;
        Ok(server)
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.directory.path().join("db.sock")
    }

    pub(crate) async fn keep_running(&mut self) -> Infallible {
        loop {
            let _ = self.process.wait().await;
            self.guard = None;
            tracing::warn!("ovsdb-server has stopped, and is being started again");
            let mut has_warned = false;
            while let Err(error) = Self::launch(self.directory).await.map(|server| *self = server) {
                if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!("{error:#}");
                }
                sleep(RESTART_INTERVAL).await;
            }
            sleep(RESTART_INTERVAL).await;
        }
    }

    /// Kills the server. Nothing is lost, because its database is removed with the directory.
    pub(crate) async fn stop(mut self) {
        let _ = self.process.kill().await;
    }
}
