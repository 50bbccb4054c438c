//! Parses and builds spanning tree's messages, the bridge protocol data units (BPDUs).

use std::time::Duration;

/// The destination MAC address of every BPDU.
pub(crate) const BPDU_ADDRESS: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0];
/// The length of a frame that holds a BPDU, with its padding.
const BPDU_FRAME_LEN: usize = 60;
/// The LLC header, and the protocol identifier.
const PREFIX: [u8; 5] = [0x42, 0x42, 0x03, 0, 0];
const TYPE_CONFIG: u8 = 0;
const TYPE_TCN: u8 = 0x80;

/// Describes a path to the root bridge: the root's id, the path's cost, and the ids of the bridge
/// and the port that announce it. The least vector is the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PriorityVector {
    pub(super) root: u64,
    pub(super) cost: u32,
    pub(super) bridge: u64,
    pub(super) port: u16,
}

impl PriorityVector {
    pub(super) fn with_port(self, port: u16) -> Self {
        Self { port, ..self }
    }
}

/// The timer values that the root bridge announces, and that all bridges use.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timers {
    pub(super) max_age: Duration,
    pub(super) hello: Duration,
    pub(super) forward_delay: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ConfigBpdu {
    pub(super) vector: PriorityVector,
    pub(super) message_age: Duration,
    pub(super) timers: Timers,
    pub(super) topology_change: bool,
    pub(super) topology_change_ack: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Bpdu {
    Config(ConfigBpdu),
    /// Tells the root bridge that the topology has changed.
    TopologyChangeNotification,
}

impl Bpdu {
    /// Returns `None` for the BPDUs of rapid spanning tree (RSTP). An RSTP bridge falls back to
    /// STP when it receives one of ours.
    pub(super) fn parse(frame: &[u8]) -> Option<Self> {
        let body = match frame.get(14..)?.strip_prefix(&PREFIX)? {
            [_, TYPE_TCN, ..] => return Some(Self::TopologyChangeNotification),
            [_, TYPE_CONFIG, body @ ..] => body.get(..31)?,
            _ => return None,
        };
        let number = |at: usize, length: usize| {
            body[at..at + length].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        // Times are in units of 1/256 second.
        let time = |at| Duration::from_secs(number(at, 2)) / 256;
        Some(Self::Config(ConfigBpdu {
            topology_change: body[0] & 1 != 0,
            topology_change_ack: body[0] & 0x80 != 0,
            vector: PriorityVector {
                root: number(1, 8),
                cost: number(9, 4) as u32,
                bridge: number(13, 8),
                port: number(21, 2) as u16,
            },
            message_age: time(23),
            timers: Timers { max_age: time(25), hello: time(27), forward_delay: time(29) },
        }))
    }

    pub(super) fn to_frame(self, source: [u8; 6]) -> Vec<u8> {
        let mut frame = [&BPDU_ADDRESS[..], &source, &[0, 0], &PREFIX, &[0]].concat();
        match self {
            Self::TopologyChangeNotification => frame.push(TYPE_TCN),
            Self::Config(bpdu) => {
                let ConfigBpdu { vector, timers, .. } = bpdu;
                let flags =
                    u8::from(bpdu.topology_change) | u8::from(bpdu.topology_change_ack) << 7;
                frame.extend([TYPE_CONFIG, flags]);
                frame.extend(vector.root.to_be_bytes());
                frame.extend(vector.cost.to_be_bytes());
                frame.extend(vector.bridge.to_be_bytes());
                frame.extend(vector.port.to_be_bytes());
                for time in [bpdu.message_age, timers.max_age, timers.hello, timers.forward_delay] {
                    frame.extend(((time.as_secs_f64() * 256.0) as u16).to_be_bytes());
                }
            }
        }
        // An 802.3 frame has its payload's length in place of an Ethernet type.
        frame[13] = frame.len() as u8 - 14;
        frame.resize(BPDU_FRAME_LEN, 0);
        frame
    }
}
