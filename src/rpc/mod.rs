//! The JSON-RPC of OVSDB (RFC 7047) and `ovs-appctl`, on a Unix socket.

mod framer;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use framer::Framer;
use ofagent::transport::Stream;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

/// The longest message that we accept from the database.
const MAX_UPDATE_BYTES: usize = 256 << 20;

pub(crate) struct Rpc {
    stream: Stream,
    framer: Framer,
    max_message_bytes: usize,
}

impl Rpc {
    pub(crate) async fn connect(path: &Path) -> std::io::Result<Self> {
        Ok(Self::new(Box::new(UnixStream::connect(path).await?), MAX_UPDATE_BYTES))
    }

    pub(crate) fn new(stream: Stream, max_message_bytes: usize) -> Self {
        Self { stream, framer: Framer::default(), max_message_bytes }
    }

    pub(crate) async fn send(&mut self, message: &Value) -> Result<()> {
        Ok(self.stream.write_all(&serde_json::to_vec(message)?).await?)
    }

    /// Sends a request. The id of the request is the name of its method.
    pub(crate) async fn request(&mut self, method: &str, params: Value) -> Result<()> {
        self.send(&json!({"id": method, "method": method, "params": params})).await
    }

    /// Sends a request and waits for its result. Other messages are discarded meanwhile, so call
    /// this only before the `monitor` request has been answered.
    pub(crate) async fn call(&mut self, method: &str, params: Value) -> Result<Value> {
        self.request(method, params).await?;
        loop {
            let mut message = self.receive().await?;
            if message["id"] == method {
                ensure!(message["error"].is_null(), "{method} failed: {}", message["error"]);
                return Ok(message["result"].take());
            }
        }
    }

    /// Waits for a message. Nothing is lost if this is cancelled.
    pub(crate) async fn receive(&mut self) -> Result<Value> {
        loop {
            if let Some(message) = self.buffered()? {
                return Ok(message);
            }
            ensure!(
                self.framer.bytes.len() < self.max_message_bytes,
                "a message is longer than {} bytes",
                self.max_message_bytes
            );
            self.framer.bytes.reserve(16 << 10);
            if self.stream.read_buf(&mut self.framer.bytes).await? == 0 {
                bail!("the server closed the connection");
            }
        }
    }

    /// Returns the next message if all of it has been read already.
    pub(crate) fn buffered(&mut self) -> Result<Option<Value>> {
        Ok(self.framer.next().transpose()?)
    }
}
