//! Parses and builds spanning tree's messages, the bridge protocol data units (BPDUs).

use std::time::Duration;

use super::settings::StpRole;

/// The destination MAC address of every BPDU.
pub(crate) const BPDU_ADDRESS: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0];
/// The length of a frame that holds a BPDU, with its padding.
const BPDU_FRAME_LEN: usize = 60;
/// The LLC header, and the protocol identifier.
const PREFIX: [u8; 5] = [0x42, 0x42, 0x03, 0, 0];
const TYPE_CONFIG: u8 = 0;
const TYPE_RAPID: u8 = 2;
const TYPE_TCN: u8 = 0x80;
const VERSION_STP: u8 = 0;
const VERSION_RSTP: u8 = 2;

/// A bridge identifier: the priority, followed by the address.
pub(super) fn bridge_id(priority: u16, address: [u8; 6]) -> u64 {
    address.iter().fold(priority.into(), |id, &byte| id << 8 | u64::from(byte))
}

/// Describes a path to the root bridge: the root's id, the path's cost, and the ids of the bridge
/// and the port that announce it. The least vector is the best.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PriorityVector {
    pub root: u64,
    pub cost: u32,
    pub bridge: u64,
    pub port: u16,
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

/// The flags that only the BPDUs of RSTP have (IEEE 802.1D-2004, 9.3.3).
#[derive(Clone, Copy, Debug)]
pub(super) struct RapidFlags {
    /// The role of the sender. A backup port is reported as an alternate one.
    pub(super) role: StpRole,
    pub(super) proposal: bool,
    pub(super) agreement: bool,
    pub(super) learning: bool,
    pub(super) forwarding: bool,
}

/// What a configuration BPDU of STP implies.
impl Default for RapidFlags {
    fn default() -> Self {
        Self::from_bits(0)
    }
}

impl RapidFlags {
    fn from_bits(bits: u8) -> Self {
        let [proposal, learning, forwarding, agreement] =
            [1, 4, 5, 6].map(|at| bits >> at & 1 != 0);
        let role = match bits >> 2 & 3 {
            1 => StpRole::Alternate,
            2 => StpRole::Root,
            _ => StpRole::Designated,
        };
        Self { role, proposal, agreement, learning, forwarding }
    }

    fn to_bits(self) -> u8 {
        let role = match self.role {
            StpRole::Disabled => 0,
            StpRole::Alternate | StpRole::Backup => 1,
            StpRole::Root => 2,
            StpRole::Designated => 3,
        };
        let [proposal, learning, forwarding, agreement] =
            [self.proposal, self.learning, self.forwarding, self.agreement].map(u8::from);
        proposal << 1 | role << 2 | learning << 4 | forwarding << 5 | agreement << 6
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Bpdu {
    Config(ConfigBpdu),
    /// Tells the root bridge that the topology has changed.
    TopologyChangeNotification,
    /// A BPDU of RSTP, or the start of one of MSTP. A bridge of STP ignores it, and the sender
    /// falls back to STP when it hears that bridge.
    Rapid(ConfigBpdu, RapidFlags),
}

impl ConfigBpdu {
    fn parse(body: &[u8]) -> Option<Self> {
        let body = body.get(..31)?;
        let number = |at: usize, length: usize| {
            body[at..at + length].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        // Times are in units of 1/256 second.
        let time = |at| Duration::from_secs(number(at, 2)) / 256;
        Some(Self {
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
        })
    }

    fn write(self, more_flags: u8, frame: &mut Vec<u8>) {
        let Self { vector, timers, .. } = self;
        let flags = u8::from(self.topology_change) | u8::from(self.topology_change_ack) << 7;
        frame.push(flags | more_flags);
        frame.extend(vector.root.to_be_bytes());
        frame.extend(vector.cost.to_be_bytes());
        frame.extend(vector.bridge.to_be_bytes());
        frame.extend(vector.port.to_be_bytes());
        for time in [self.message_age, timers.max_age, timers.hello, timers.forward_delay] {
            frame.extend(((time.as_secs_f64() * 256.0) as u16).to_be_bytes());
        }
    }
}

impl Bpdu {
    pub(super) fn parse(frame: &[u8]) -> Option<Self> {
        match frame.get(14..)?.strip_prefix(&PREFIX)? {
            [_, TYPE_TCN, ..] => Some(Self::TopologyChangeNotification),
            [_, TYPE_CONFIG, body @ ..] => ConfigBpdu::parse(body).map(Self::Config),
            [_, TYPE_RAPID, body @ ..] => {
                Some(Self::Rapid(ConfigBpdu::parse(body)?, RapidFlags::from_bits(body[0])))
            }
            _ => None,
        }
    }

    pub(super) fn to_frame(self, source: [u8; 6]) -> Vec<u8> {
        let mut frame = [&BPDU_ADDRESS[..], &source, &[0, 0], &PREFIX].concat();
        match self {
            Self::TopologyChangeNotification => frame.extend([VERSION_STP, TYPE_TCN]),
            Self::Config(bpdu) => {
                frame.extend([VERSION_STP, TYPE_CONFIG]);
                bpdu.write(0, &mut frame);
            }
            Self::Rapid(bpdu, flags) => {
                frame.extend([VERSION_RSTP, TYPE_RAPID]);
                bpdu.write(flags.to_bits(), &mut frame);
                // The length of the part for version 1, which is always empty.
                frame.push(0);
            }
        }
        // An 802.3 frame has its payload's length in place of an Ethernet type.
        frame[13] = frame.len() as u8 - 14;
        frame.resize(BPDU_FRAME_LEN, 0);
        frame
    }
}
