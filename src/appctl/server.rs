//! A socket that speaks `ovs-appctl`'s protocol, which Open vSwitch calls unixctl.
//!
//! Commands that only need the switches are answered here. The owner of the socket adds commands
//! of its own, such as `exit`, and gets each as a [`Request`].

use std::future::poll_fn;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ofagent::transport::{Listener, Stream};
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::command::Usage;
use super::dispatch::{Dispatch, dispatch};
use crate::datapath::Directory;
use crate::report::plain_lines;
use crate::rpc::Rpc;

const MAX_CLIENTS: usize = 64;
const MAX_REQUEST_BYTES: usize = 1 << 20;
const CLIENT_TIMEOUT: Duration = Duration::from_secs(60);

/// One of the owner's commands, with an allowed number of arguments.
pub(crate) struct Request {
    pub(crate) name: &'static str,
    pub(crate) arguments: Vec<String>,
    answer: oneshot::Sender<Result<String, String>>,
    /// It is closed once the answer has been written.
    written: oneshot::Receiver<()>,
}

impl Request {
    /// Sends the output or the error. The process may exit as soon as this returns.
    pub(crate) async fn answer(self, result: Result<&str, &str>) {
        let _ = self.answer.send(result.map(String::from).map_err(String::from));
        let _ = self.written.await;
    }
}

pub(crate) struct Server {
    listener: Listener,
    clients: JoinSet<()>,
    handler: Handler,
    requests: mpsc::UnboundedReceiver<Request>,
}

#[derive(Clone)]
struct Handler {
    owners_commands: &'static [Usage],
    switches: Directory,
    /// Each client has at most one request in this queue.
    requests: mpsc::UnboundedSender<Request>,
}

impl Server {
    pub(crate) fn bind(
        path: &Path,
        owners_commands: &'static [Usage],
        switches: Directory,
    ) -> Result<Self> {
        let listener = Listener::bind(&format!("punix:{}", path.display()).parse()?)?;
        let (sender, requests) = mpsc::unbounded_channel();
        let handler = Handler { owners_commands, switches, requests: sender };
        Ok(Self { listener, clients: JoinSet::new(), handler, requests })
    }

    /// Serves clients until one sends a command of the owner. Nothing is lost if this is cancelled.
    pub(crate) async fn next_request(&mut self) -> Request {
        loop {
            let accept = poll_fn(|context| self.listener.poll_accept(context));
            tokio::select! {
                Some(request) = self.requests.recv() => return request,
                accepted = accept, if self.clients.len() < MAX_CLIENTS => match accepted {
                    Ok(stream) => {
                        let client = timeout(CLIENT_TIMEOUT, self.handler.clone().serve(stream));
                        self.clients.spawn_local(async { _ = client.await });
                    }
                    // There are probably no descriptors left, and trying again at once would spin.
                    Err(_) => sleep(Duration::from_millis(100)).await,
                },
                Some(_) = self.clients.join_next() => {}
            }
        }
    }
}

impl Handler {
    async fn serve(self, stream: Stream) -> Result<()> {
        let mut rpc = Rpc::new(stream, MAX_REQUEST_BYTES);
        loop {
            let message = rpc.receive().await?;
            let name = message["method"].as_str().unwrap_or_default();
            let parameters = message["params"].as_array().into_iter().flatten();
            let arguments: Vec<_> = parameters.filter_map(Value::as_str).collect();
            let (_closed_when_written, written) = oneshot::channel();
            let result = match dispatch(name, &arguments, self.owners_commands, &self.switches) {
                Dispatch::Done(result) => result,
                Dispatch::ForOwner(name) => {
                    let (answer, answered) = oneshot::channel();
                    let arguments = arguments.into_iter().map(String::from).collect();
                    let _ = self.requests.send(Request { name, arguments, answer, written });
                    answered.await?
                }
            };
            let output = result.as_deref().ok().map(plain_lines);
            let error = result.as_deref().err().map(|error| plain_lines(error) + "\n");
            rpc.send(&json!({"id": message["id"], "result": output, "error": error})).await?;
        }
    }
}
