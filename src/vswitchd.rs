//! Standing in for `ovs-vswitchd`: its pid file, its `ovs-appctl` socket and its database session.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::appctl::{PidFile, Server, Usage};
use crate::datapath::Datapath;
use crate::ovsdb::{Client, Defaults};

const COMMANDS: [Usage; 1] = [Usage { name: "exit", arguments: "[--cleanup]", count: 0..=1 }];

pub(crate) struct Vswitchd {
    database: PathBuf,
    defaults: Defaults,
    running: Option<Running>,
}

struct Running {
    client: Client,
    appctl: Server,
    _pid_file: PidFile,
}

impl Vswitchd {
    /// `database` is the path of the server's socket.
    pub(crate) fn new(database: PathBuf, defaults: Defaults) -> Self {
        Self { database, defaults, running: None }
    }

    /// Makes the bridges that the database has now. It fails if another switch uses the run
    /// directory or the database.
    pub(crate) async fn start(&mut self, datapath: &mut Datapath) -> Result<()> {
        let directory = &self.defaults.run_directory;
        let pid_file = PidFile::lock(directory)?;
        let socket = directory.join(format!("ovs-vswitchd.{}.ctl", std::process::id()));
        let appctl = Server::bind(&socket, &COMMANDS, datapath.directory())?;
        let client =
            Client::connect(self.database.clone(), self.defaults.clone(), datapath).await?;
        self.running = Some(Running { client, appctl, _pid_file: pid_file });
        Ok(())
    }

    /// Follows the database until `ovs-appctl exit`. It fails if another switch takes the database.
    pub(crate) async fn serve(&mut self, datapath: &mut Datapath) -> Result<()> {
        let Some(running) = &mut self.running else { bail!("the switches are not running") };
        tokio::select! {
            exit = running.appctl.next_request() => exit.answer(Ok("")).await,
            error = running.client.follow(datapath) => return Err(error),
        }
        Ok(())
    }

    /// Removes the bridges, and then lets another switch have the database.
    pub(crate) async fn stop(&mut self, datapath: &mut Datapath) {
        datapath.apply(Vec::new()).await;
        self.running = None;
    }
}
