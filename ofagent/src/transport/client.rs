//! A tool's connection to a running switch.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};

use super::Target;
use super::socket::{self, Stream};
use crate::console::{self, Answer, Request};
use crate::wire::{FLOWSWITCH, HEADER, Header, LONGEST, Out, Reader, kind, session};
use crate::{Version, Versions};

/// More than a switch would ever queue.
const LONGEST_ANSWER: usize = 1 << 30;

fn foreign() -> io::Error {
    io::Error::other("what answers there is not flowswitch")
}

/// Asks a switch what the [`console`] can.
pub struct Client {
    stream: BufReader<Stream>,
    version: Version,
}

impl Client {
    /// Connects to where a switch listens.
    pub async fn connect(target: &Target) -> io::Result<Self> {
        if target.is_encrypted() {
            return Err(io::Error::other("use the management socket, or a tcp: or unix: address"));
        }
        let stream = BufReader::new(socket::connect(target).await?);
        let mut client = Self { stream, version: Version::V10 };
        let offered = session::read_hello(&client.next_message().await?.1);
        client.version = Versions(Versions::ALL.0 & offered.0).highest().ok_or_else(foreign)?;
        let versions = Versions::from_iter([client.version]);
        client.write(|out| session::put_hello(out, versions)).await?;
        Ok(client)
    }

    async fn write(&mut self, put: impl FnOnce(&mut Out<'_>)) -> io::Result<()> {
        let mut bytes = BytesMut::new();
        put(&mut Out::new(&mut bytes, self.version));
        self.stream.write_all(&bytes).await
    }

    async fn next_message(&mut self) -> io::Result<(Header, Vec<u8>)> {
        let mut message = vec![0; HEADER];
        self.stream.read_exact(&mut message).await?;
        let header =
            Header::peek(&message).filter(|header| header.length >= HEADER).ok_or_else(foreign)?;
        message.resize(header.length, 0);
        self.stream.read_exact(&mut message[HEADER..]).await?;
        Ok((header, message))
    }

    /// Sends a request and waits for its answer. The inner error is the switch's refusal.
    pub async fn request(&mut self, request: &Request) -> io::Result<Result<Answer, String>> {
        let mut json = serde_json::to_vec(request)?;
        if json.len() + 2 * HEADER > LONGEST {
            return Ok(Err("it is too long for an OpenFlow message".to_owned()));
        }
        self.write(|out| {
            out.experimenter(FLOWSWITCH, console::REQUEST, 1, |out| _ = out.slice(&json))
        })
        .await?;
        json.clear();
        while json.len() < LONGEST_ANSWER {
            let (header, message) = self.next_message().await?;
            let mut body = Reader::new(&message[HEADER..], self.version);
            match (header.kind, body.u32(), body.u32()) {
                (kind::ERROR, ..) => break,
                (kind::EXPERIMENTER, Ok(FLOWSWITCH), Ok(subtype)) => {
                    json.extend_from_slice(body.rest());
                    if subtype == console::REPLY_END {
                        return serde_json::from_slice(&json).map_err(|_| foreign());
                    }
                }
                _ => {}
            }
        }
        Err(foreign())
    }
}
