//! The LLDP frames (IEEE 802.1AB) with which the controller and the PBCE proxy discover the links
//! between switches. One such frame is called a probe.

use bytes::Bytes;
use flowtable::{Field, Match};
use ofagent::controller::{PacketOut, ToSwitch};
use switch::{Action, Dpid, PortNo};

use crate::headers::{LLDP, Mac};

/// Bridges do not forward this group address, so a probe reaches only a direct neighbour.
const NEAREST_BRIDGE: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x0e];
const FRAME_LENGTH: usize = 64;

// The TLV types of a probe.
const CHASSIS_ID: u8 = 1;
const PORT_ID: u8 = 2;
const TIME_TO_LIVE: u8 = 3;
const SYSTEM_NAME: u8 = 5;

// The offsets in the frame of the chassis id, the port id and the system name.
const DPID_OFFSET: usize = 17;
const PORT_OFFSET: usize = 36;
const TOKEN_OFFSET: usize = 50;

/// Builds LLDP probes, and distinguishes its own probes from other LLDP frames.
pub struct Prober {
    source: [u8; 6],
    /// This value distinguishes this process's probes from those of another process.
    token: u32,
}

impl Prober {
    /// `tag` is the last byte of the source address. The proxy and the controller use different
    /// tags, because the controller may run behind the proxy.
    pub fn new(tag: u8, token: u32) -> Self {
        Self { source: [0x02, 0x46, 0x53, 0, 0, tag], token }
    }

    /// Returns a match for every probe that has this prober's tag.
    pub fn matcher(&self) -> Match {
        Match::any()
            .with(Field::EthType, LLDP.into())
            .with(Field::EthSrc, Mac(self.source).number())
    }

    /// Returns the OFPT_PACKET_OUT that sends a probe out of a switch's port.
    pub fn probe(&self, dpid: Dpid, port: PortNo) -> ToSwitch {
        const LOCALLY_ASSIGNED: u8 = 7;
        let mut frame = [&NEAREST_BRIDGE[..], &self.source, &LLDP.to_be_bytes()].concat();
        let mut add_tlv = |kind: u8, parts: &[&[u8]]| {
            frame.extend([kind << 1, parts.iter().map(|part| part.len() as u8).sum::<u8>()]);
            frame.extend(parts.concat());
        };
        add_tlv(CHASSIS_ID, &[&[LOCALLY_ASSIGNED], dpid.to_string().as_bytes()]);
        add_tlv(PORT_ID, &[&[LOCALLY_ASSIGNED], format!("{:08x}", port.0).as_bytes()]);
        add_tlv(TIME_TO_LIVE, &[&120u16.to_be_bytes()]);
        add_tlv(SYSTEM_NAME, &[format!("{:08x}", self.token).as_bytes()]);
        frame.resize(FRAME_LENGTH, 0);
        let actions = [Action::Output(port, 0)].into_iter().collect();
        ToSwitch::PacketOut(PacketOut {
            buffer: None,
            in_port: PortNo::CONTROLLER,
            actions,
            frame: Bytes::from(frame),
        })
    }

    /// Returns whether a frame is a probe with this prober's tag, from any process.
    pub fn is_probe(&self, frame: &[u8]) -> bool {
        frame.get(6..12) == Some(&self.source) && frame.get(12..14) == Some(&LLDP.to_be_bytes()[..])
    }

    /// Returns the switch and the port that a probe was sent from, if this prober built it.
    pub fn origin(&self, frame: &[u8]) -> Option<(Dpid, PortNo)> {
        let number = |at: usize, digits: usize| {
            u64::from_str_radix(str::from_utf8(frame.get(at..at + digits)?).ok()?, 16).ok()
        };
        let is_own = self.is_probe(frame) && number(TOKEN_OFFSET, 8)? == u64::from(self.token);
        is_own.then_some((Dpid(number(DPID_OFFSET, 16)?), PortNo(number(PORT_OFFSET, 8)? as u32)))
    }
}
