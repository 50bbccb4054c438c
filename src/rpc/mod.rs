//! The JSON-RPC of OVSDB (RFC 7047) and `ovs-appctl`, on a Unix socket.

mod framer;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use framer::Framer;
use ofagent::transport::Stream;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

/// Of a message from the database.
const LONGEST_UPDATE: usize = 256 << 20;

pub(crate) struct Rpc {
    stream: Stream,
    framer: Framer,
    /// The most bytes of one message.
    longest: usize,
}

impl Rpc {
    pub(crate) async fn connect(path: &Path) -> std::io::Result<Self> {
        Ok(Self::new(Box::new(UnixStream::connect(path).await?), LONGEST_UPDATE))
    }

    pub(crate) fn new(stream: Stream, longest: usize) -> Self {
        Self { stream, framer: Framer::default(), longest }
    }

    pub(crate) async fn send(&mut self, message: &Value) -> Result<()> {
        Ok(self.stream.write_all(&serde_json::to_vec(message)?).await?)
    }

    /// Sends a request. Its reply will have the method's name for an id.
    pub(crate) async fn request(&mut self, method: &str, params: Value) -> Result<()> {
        self.send(&json!({"id": method, "method": method, "params": params})).await
    }

    /// Sends a request and waits for its result. Only for use before anything is monitored.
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
            ensure!(self.framer.bytes.len() < self.longest, "a message is too long");
            self.framer.bytes.reserve(16 << 10);
            if self.stream.read_buf(&mut self.framer.bytes).await? == 0 {
                bail!("the server closed the connection");
            }
        }
    }

    /// A message that has already been read.
    pub(crate) fn buffered(&mut self) -> Result<Option<Value>> {
        Ok(self.framer.next().transpose()?)
    }
}
