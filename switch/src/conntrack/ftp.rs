//! Reads and writes the lines in which FTP announces a data connection: `PORT` and reply 227
//! (RFC 959), and `EPRT` and reply 229 (RFC 2428).
//!
//! As in Linux and Open vSwitch, such a line must start its segment, and end in it.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::Range;

use super::tuple::Direction;
use crate::frame::MAX_PAYLOAD_REWRITE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Syntax {
    /// `h1,h2,h3,h4,p1,p2`.
    Commas,
    /// `|family|address|port|`, or `|||port|`, with any one character in the place of `|`.
    Delimited(char),
}

/// The address and port on which the sender of a line listens.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Announcement {
    /// Reply 229 has none, and means the address of the control connection.
    pub(super) address: Option<IpAddr>,
    pub(super) port: u16,
    /// The bytes of the payload that say so.
    pub(super) at: Range<usize>,
    syntax: Syntax,
}

impl Announcement {
    /// Reads a command of the original direction, or a reply of the other.
    pub(super) fn read(payload: &[u8], direction: Direction) -> Option<Self> {
        let head = &payload[..payload.len().min(MAX_PAYLOAD_REWRITE)];
        let line = &head[..head.iter().position(|byte| matches!(byte, b'\r' | b'\n'))?];
        let starts_with = |word: &[u8]| {
            line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let after = |from: usize, is_wanted: fn(&u8) -> bool| {
            Some(from + line[from..].iter().position(is_wanted)?)
        };
        let found = match direction {
            Direction::Original if starts_with(b"PORT ") => {
                commas(line, after(5, u8::is_ascii_digit)?)
            }
            Direction::Original if starts_with(b"EPRT ") => {
                delimited(line, after(5, |&byte| byte != b' ')?)
                    .filter(|found| found.address.is_some())
            }
            Direction::Reply if starts_with(b"227 ") => commas(line, after(4, u8::is_ascii_digit)?),
            Direction::Reply if starts_with(b"229 ") => {
                delimited(line, after(4, |&byte| byte == b'(')? + 1)
            }
            _ => None,
        };
        found.filter(|found| found.port != 0)
    }

    /// The text that announces another address and port in the same syntax.
    pub(super) fn text_for(&self, address: IpAddr, port: u16) -> String {
        match self.syntax {
            Syntax::Commas => {
                format!("{},{},{}", address.to_string().replace('.', ","), port >> 8, port & 0xff)
            }
            Syntax::Delimited(bar) if self.address.is_none() => {
                format!("{bar}{bar}{bar}{port}{bar}")
            }
            Syntax::Delimited(bar) => {
                let family = if address.is_ipv4() { 1 } else { 2 };
                format!("{bar}{family}{bar}{address}{bar}{port}{bar}")
            }
        }
    }
}

fn commas(line: &[u8], start: usize) -> Option<Announcement> {
    let length = line[start..].iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b',');
    let at = start..start + length.count();
    let numbers =
        str::from_utf8(&line[at.clone()]).ok()?.split(',').map(|number| number.parse().ok());
    let [a, b, c, d, high, low] = numbers.collect::<Option<Vec<u8>>>()?[..] else { return None };
    let address = Some(Ipv4Addr::new(a, b, c, d).into());
    Some(Announcement {
        address,
        port: u16::from_be_bytes([high, low]),
        at,
        syntax: Syntax::Commas,
    })
}

fn delimited(line: &[u8], start: usize) -> Option<Announcement> {
    let bar = *line.get(start).filter(|byte| byte.is_ascii_punctuation())?;
    let mut parts = line[start + 1..].split(|&byte| byte == bar);
    let mut next = || str::from_utf8(parts.next()?).ok();
    let (family, address, port) = (next()?, next()?, next()?);
    let at = start..start + family.len() + address.len() + port.len() + 4;
    let address = match family {
        "" if address.is_empty() => None,
        "1" => Some(IpAddr::V4(address.parse().ok()?)),
        "2" => Some(IpAddr::V6(address.parse().ok()?)),
        _ => return None,
    };
    let (port, syntax) = (port.parse().ok()?, Syntax::Delimited(bar.into()));
    (at.end <= line.len()).then_some(Announcement { address, port, at, syntax })
}
