//! A tool's connection to a running switch.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};

use super::socket::{self, Stream};
use super::target::Target;
use crate::console::{self, Answer, Request};
use crate::wire::experimenter::FLOWSWITCH_EXPERIMENTER_ID;
use crate::wire::handshake;
use crate::wire::header::{HEADER_LEN, Header, MAX_MESSAGE_LEN, OFPT_ERROR, OFPT_EXPERIMENTER};
use crate::wire::reader::Reader;
use crate::wire::writer::Writer;
use crate::{Version, Versions};

/// This is more than a switch ever queues for one connection.
const MAX_ANSWER_LEN: usize = 1 << 30;

fn not_flowswitch() -> io::Error {
    io::Error::other("what answers there is not flowswitch")
}

/// Sends [`console`] requests to a running switch.
pub struct Client {
    stream: BufReader<Stream>,
    version: Version,
}

impl Client {
    /// Connects to an address on which a switch listens.
    pub async fn connect(target: &Target) -> io::Result<Self> {
        if target.is_encrypted() {
            return Err(io::Error::other("use the management socket, or a tcp: or unix: address"));
        }
        let stream = BufReader::new(socket::connect(target).await?);
        let mut client = Self { stream, version: Version::V10 };
        let (_, hello) = client.next_message().await?;
        client.version = Versions::ALL
            .intersection(handshake::read_hello(&hello))
            .highest()
            .ok_or_else(not_flowswitch)?;
        let versions = Versions::from_iter([client.version]);
        client.write(|out| handshake::put_hello(out, versions)).await?;
        Ok(client)
    }

    async fn write(&mut self, put: impl FnOnce(&mut Writer<'_>)) -> io::Result<()> {
        let mut bytes = BytesMut::new();
        put(&mut Writer::new(&mut bytes, self.version));
        self.stream.write_all(&bytes).await
    }

    async fn next_message(&mut self) -> io::Result<(Header, Vec<u8>)> {
        let mut message = vec![0; HEADER_LEN];
        self.stream.read_exact(&mut message).await?;
        let header = Header::peek(&message)
            .filter(|header| header.length >= HEADER_LEN)
            .ok_or_else(not_flowswitch)?;
        message.resize(header.length, 0);
        self.stream.read_exact(&mut message[HEADER_LEN..]).await?;
        Ok((header, message))
    }

    /// Sends a request and waits for its answer. The inner error is the switch's refusal.
    pub async fn request(&mut self, request: &Request) -> io::Result<Result<Answer, String>> {
        let mut json = serde_json::to_vec(request)?;
        if json.len() + 2 * HEADER_LEN > MAX_MESSAGE_LEN {
            return Ok(Err("it is too long for an OpenFlow message".to_owned()));
        }
        self.write(|out| {
            out.experimenter(FLOWSWITCH_EXPERIMENTER_ID, console::REQUEST, 1, |out| {
                _ = out.slice(&json)
            })
        })
        .await?;
        json.clear();
        while json.len() < MAX_ANSWER_LEN {
            let (header, message) = self.next_message().await?;
            let mut body = Reader::new(&message[HEADER_LEN..], self.version);
            match (header.message_type, body.u32(), body.u32()) {
                (OFPT_ERROR, ..) => break,
                (OFPT_EXPERIMENTER, Ok(FLOWSWITCH_EXPERIMENTER_ID), Ok(subtype)) => {
                    json.extend_from_slice(body.rest());
                    if subtype == console::REPLY_END {
                        return serde_json::from_slice(&json).map_err(|_| not_flowswitch());
                    }
                }
                _ => {}
            }
        }
        Err(not_flowswitch())
    }
}
