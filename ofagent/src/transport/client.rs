//! Asking a running switch about its tables.

use std::io;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::Target;
use super::socket::{self, Stream};
use crate::tables_report::{self, Outcome};
use crate::wire::{FLOWSWITCH, HEADER, Header, Out, Reader, kind, session};
use crate::{TableReport, Version, Versions};

/// Far more than 254 tables need.
const LONGEST_REPORT: usize = 16 << 20;

async fn next_message(stream: &mut Stream) -> io::Result<(Header, Vec<u8>)> {
    let mut message = vec![0; HEADER];
    stream.read_exact(&mut message).await?;
    let header =
        Header::peek(&message).filter(|header| header.length >= HEADER).ok_or_else(foreign)?;
    message.resize(header.length, 0);
    stream.read_exact(&mut message[HEADER..]).await?;
    Ok((header, message))
}

fn foreign() -> io::Error {
    io::Error::other("what answers there is not flowswitch")
}

/// Applies `assignments` to the switch that listens at `target`, and returns its tables. The
/// inner error is the switch's reason for refusing them.
pub async fn ask_tables(
    target: &Target,
    assignments: &[String],
) -> io::Result<Result<Vec<TableReport>, String>> {
    if target.is_encrypted() {
        return Err(io::Error::other("use the management socket, or a tcp: or unix: address"));
    }
    let mut stream = socket::connect(&target.place).await?;
    let (_, hello) = next_message(&mut stream).await?;
    let version =
        Versions(Versions::ALL.0 & session::read_hello(&hello).0).highest().ok_or_else(foreign)?;
    let mut request = BytesMut::new();
    let mut out = Out::new(&mut request, version);
    session::put_hello(&mut out, Versions::from_iter([version]));
    out.experimenter(FLOWSWITCH, tables_report::REQUEST, 1, |out| {
        _ = out.slice(assignments.join("\n").as_bytes())
    });
    stream.write_all(&request).await?;
    let mut json = Vec::new();
    while json.len() < LONGEST_REPORT {
        let (header, message) = next_message(&mut stream).await?;
        let mut body = Reader::new(&message[HEADER..], Version::V10);
        match (header.kind, body.u32(), body.u32()) {
            (kind::ERROR, ..) => break,
            (kind::EXPERIMENTER, Ok(FLOWSWITCH), Ok(subtype)) => {
                json.extend_from_slice(body.rest());
                if subtype == tables_report::REPLY_END {
                    return serde_json::from_slice::<Outcome>(&json).map_err(|_| foreign());
                }
            }
            _ => {}
        }
    }
    Err(foreign())
}
