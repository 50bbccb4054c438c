//! The LLDP frames with which apps and the proxy find the links between switches.

use bytes::Bytes;
use flowtable::{Field, Match};
use ofagent::controller::{PacketOut, ToSwitch};
use switch::{Action, Dpid, PortNo};

use crate::headers::{LLDP, Mac};

/// Bridges do not forward it, so a probe reaches direct neighbours alone.
const NEAREST_BRIDGE: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x0e];
const LENGTH: usize = 64;
/// Where the text of the chassis id, the port id and the system name start.
const DPID: usize = 17;
const PORT: usize = 36;
const TOKEN: usize = 50;

/// Makes probes, and recognises its own among those of others.
pub struct Prober {
    source: [u8; 6],
    /// Keeps a probe of another process from being taken for one of this one's.
    token: u32,
}

impl Prober {
    /// The proxy and the apps differ in `tag`, as one may run under the other.
    pub fn new(tag: u8, token: u32) -> Self {
        Self { source: [0x02, 0x46, 0x53, 0, 0, tag], token }
    }

    /// What all probes of its kind match.
    pub fn matcher(&self) -> Match {
        Match::any()
            .with(Field::EthType, LLDP.into())
            .with(Field::EthSrc, Mac(self.source).number())
    }

    pub fn probe(&self, dpid: Dpid, port: PortNo) -> ToSwitch {
        const LOCALLY_ASSIGNED: u8 = 7;
        let mut frame = [&NEAREST_BRIDGE[..], &self.source, &LLDP.to_be_bytes()].concat();
        let mut put = |kind: u8, parts: &[&[u8]]| {
            frame.extend([kind << 1, parts.iter().map(|part| part.len() as u8).sum::<u8>()]);
            frame.extend(parts.concat());
        };
        put(1, &[&[LOCALLY_ASSIGNED], dpid.to_string().as_bytes()]);
        put(2, &[&[LOCALLY_ASSIGNED], format!("{:08x}", port.0).as_bytes()]);
        put(3, &[&120u16.to_be_bytes()]);
        put(5, &[format!("{:08x}", self.token).as_bytes()]);
        frame.resize(LENGTH, 0);
        let actions = [Action::Output(port, 0)].into_iter().collect();
        ToSwitch::PacketOut(PacketOut {
            buffer: None,
            in_port: PortNo::CONTROLLER,
            actions,
            frame: Bytes::from(frame),
        })
    }

    /// Whether a frame is a probe of its kind, from whichever process.
    pub fn is_probe(&self, frame: &[u8]) -> bool {
        frame.get(6..12) == Some(&self.source) && frame.get(12..14) == Some(&LLDP.to_be_bytes()[..])
    }

    /// Where one of its own probes was sent from.
    pub fn origin(&self, frame: &[u8]) -> Option<(Dpid, PortNo)> {
        let number = |at: usize, digits: usize| {
            u64::from_str_radix(str::from_utf8(frame.get(at..at + digits)?).ok()?, 16).ok()
        };
        let is_own = self.is_probe(frame) && number(TOKEN, 8)? == u64::from(self.token);
        is_own.then_some((Dpid(number(DPID, 16)?), PortNo(number(PORT, 8)? as u32)))
    }
}
