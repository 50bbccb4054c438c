//! The JSON-RPC of OVSDB (RFC 7047) and `ovs-appctl`, on a Unix socket.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

/// Finds where each message ends, which only the nesting of its braces tells. Every byte is
/// looked at once, however many pieces a message comes in.
#[derive(Default)]
struct Framer {
    bytes: Vec<u8>,
    scanned: usize,
    depth: usize,
    quoted: bool,
    escaped: bool,
}

impl Framer {
    fn next(&mut self) -> Option<serde_json::Result<Value>> {
        while let Some(&byte) = self.bytes.get(self.scanned) {
            self.scanned += 1;
            match byte {
                _ if self.escaped => self.escaped = false,
                b'"' => self.quoted = !self.quoted,
                _ if self.quoted => self.escaped = byte == b'\\',
                b'{' => self.depth += 1,
                b'}' if self.depth > 1 => self.depth -= 1,
                b'}' => {
                    let message = serde_json::from_slice(&self.bytes[..self.scanned]);
                    self.bytes.drain(..self.scanned);
                    (self.scanned, self.depth) = (0, 0);
                    return Some(message);
                }
                _ => {}
            }
        }
        None
    }
}

pub(crate) struct Rpc {
    stream: UnixStream,
    framer: Framer,
    /// The most bytes of one message.
    longest: usize,
}

impl Rpc {
    pub(crate) async fn connect(path: &Path) -> std::io::Result<Self> {
        Ok(Self::new(UnixStream::connect(path).await?, 1 << 30))
    }

    pub(crate) fn new(stream: UnixStream, longest: usize) -> Self {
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
            if let Some(message) = self.waiting()? {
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
    pub(crate) fn waiting(&mut self) -> Result<Option<Value>> {
        Ok(self.framer.next().transpose()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_are_found_however_they_are_cut() {
        let messages = [json!({"a": "}\"{\\", "b": {"c": [{}]}}), json!({})];
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for byte in format!("{}\n{}", messages[0], messages[1]).bytes() {
            framer.bytes.push(byte);
            found.extend(framer.next().transpose().unwrap());
        }
        assert_eq!(found, messages);
    }
}
