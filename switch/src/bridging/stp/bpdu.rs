//! Spanning tree's two messages, as bytes.

use std::time::Duration;

/// Where they are sent.
pub(crate) const ADDRESS: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0];
/// The length of a frame that holds one.
pub(crate) const FRAME: usize = 60;
/// LLC's header, and the protocol's id.
const PREFIX: [u8; 5] = [0x42, 0x42, 0x03, 0, 0];
const NOTIFICATION: u8 = 0x80;

/// A claim to a path to the root. The least is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Vector {
    pub(super) root: u64,
    pub(super) cost: u32,
    pub(super) bridge: u64,
    pub(super) port: u16,
}

/// The root's, which all bridges use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timers {
    pub(super) max_age: Duration,
    pub(super) hello: Duration,
    pub(super) forward_delay: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Configuration {
    pub(super) vector: Vector,
    pub(super) age: Duration,
    pub(super) timers: Timers,
    pub(super) topology_change: bool,
    pub(super) acknowledgement: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Bpdu {
    Configuration(Configuration),
    /// Tells the root that the topology has changed.
    Notification,
}

impl Bpdu {
    /// Rapid spanning tree's are not read. Its bridges fall back when they hear ours.
    pub(super) fn parse(frame: &[u8]) -> Option<Self> {
        let body = match frame.get(14..)?.strip_prefix(&PREFIX)? {
            [_, NOTIFICATION, ..] => return Some(Self::Notification),
            [_, 0, body @ ..] => body.get(..31)?,
            _ => return None,
        };
        let number = |at: usize, length: usize| {
            body[at..at + length].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        let time = |at| Duration::from_secs(number(at, 2)) / 256;
        Some(Self::Configuration(Configuration {
            topology_change: body[0] & 1 != 0,
            acknowledgement: body[0] & 0x80 != 0,
            vector: Vector {
                root: number(1, 8),
                cost: number(9, 4) as u32,
                bridge: number(13, 8),
                port: number(21, 2) as u16,
            },
            age: time(23),
            timers: Timers { max_age: time(25), hello: time(27), forward_delay: time(29) },
        }))
    }

    pub(super) fn frame(self, source: [u8; 6]) -> Vec<u8> {
        let mut frame = [&ADDRESS[..], &source, &[0, 0], &PREFIX, &[0]].concat();
        match self {
            Self::Notification => frame.push(NOTIFICATION),
            Self::Configuration(message) => {
                let Configuration { vector, timers, .. } = message;
                let flags =
                    u8::from(message.topology_change) | u8::from(message.acknowledgement) << 7;
                frame.extend([0, flags]);
                frame.extend(vector.root.to_be_bytes());
                frame.extend(vector.cost.to_be_bytes());
                frame.extend(vector.bridge.to_be_bytes());
                frame.extend(vector.port.to_be_bytes());
                for time in [message.age, timers.max_age, timers.hello, timers.forward_delay] {
                    frame.extend(((time.as_secs_f64() * 256.0) as u16).to_be_bytes());
                }
            }
        }
        frame[13] = frame.len() as u8 - 14;
        frame.resize(FRAME, 0);
        frame
    }
}
