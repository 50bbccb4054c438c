//! Answering `ovs-appctl`, which finds its target through a locked pid file.

mod commands;
mod pid_file;

use std::future::poll_fn;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ofagent::transport::{Listener, Stream};
use pid_file::PidFile;
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::datapath::Directory;
use crate::report::plain_lines;
use crate::rpc::Rpc;

const MAX_CLIENTS: usize = 64;
const LONGEST_REQUEST: usize = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Control {
    listener: Listener,
    _pid_file: PidFile,
}

impl Control {
    /// Fails if another switch serves that directory.
    pub(crate) fn open(run_directory: &Path) -> Result<Self> {
        let pid_file = PidFile::claim(run_directory)?;
        let path = run_directory.join(format!("ovs-vswitchd.{}.ctl", std::process::id()));
        let listener = Listener::bind(&format!("punix:{}", path.display()).parse()?)?;
        Ok(Self { listener, _pid_file: pid_file })
    }

    /// Serves until a client says `exit`.
    pub(crate) async fn serve(&self, switches: Directory) {
        let mut clients = JoinSet::new();
        loop {
            let accept = poll_fn(|context| self.listener.poll_accept(context));
            tokio::select! {
                accepted = accept, if clients.len() < MAX_CLIENTS => match accepted {
                    Ok(stream) => {
                        clients.spawn_local(timeout(PATIENCE, converse(stream, switches.clone())));
                    }
                    Err(_) => sleep(Duration::from_millis(100)).await,
                },
                Some(ended) = clients.join_next() => if matches!(ended, Ok(Ok(Ok(())))) {
                    return;
                }
            }
        }
    }
}

/// Succeeds only if the client says `exit`.
async fn converse(stream: Stream, switches: Directory) -> Result<()> {
    let mut rpc = Rpc::new(stream, LONGEST_REQUEST);
    loop {
        let request = rpc.receive().await?;
        let name = request["method"].as_str().unwrap_or_default();
        let arguments: Vec<_> =
            request["params"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        let outcome = commands::execute(name, &arguments, &switches);
        let (result, error) = (
            outcome.as_deref().ok().map(plain_lines),
            outcome.as_deref().err().map(|error| plain_lines(error) + "\n"),
        );
        rpc.send(&json!({"id": request["id"], "result": result, "error": error})).await?;
        if name == "exit" && result.is_some() {
            return Ok(());
        }
    }
}
