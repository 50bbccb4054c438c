//! A packet at one moment of a trace. A trace prints it, and can start again from it.

use flowtable::{Field, Key, Match};

use super::headers::{ETH_TYPE_AT, be16};
use super::{Frame, Packet, ether_type};
use crate::{Count, Error, PortNo};

/// A packet at one moment of a trace.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    pub key: Key,
    /// The queue that `OFPAT_SET_QUEUE` chose.
    pub queue: u32,
    bytes: Vec<u8>,
}

impl Snapshot {
    /// The most bytes that [`compose`](Self::compose) takes as a payload, as in Open vSwitch.
    pub const MAX_PAYLOAD: usize = 64_000;
    /// The length of the payload if the user gives none.
    pub const DEFAULT_PAYLOAD: usize = 64;

    /// A payload of `length` bytes that count up from zero.
    pub fn counting_payload(length: usize) -> Vec<u8> {
        (0..length).map(|index| index as u8).collect()
    }

    /// Makes a packet that has `fields`. All other fields are zero.
    pub fn compose(fields: &Match, payload: &[u8]) -> Result<Self, Error> {
        if payload.len() > Self::MAX_PAYLOAD {
            return Err(Error::BadPacket);
        }
        let frame = &mut Frame::template_for(fields, payload);
        Ok(Packet::compose(frame, fields).ok_or(Error::BadPacket)?.snapshot())
    }

    /// Takes the headers from `frame`, and only the pipeline fields from `fields`.
    pub fn parse(fields: &Match, frame: &[u8]) -> Result<Self, Error> {
        let frame = &mut Frame::new(frame);
        Ok(Packet::with_pipeline_fields(frame, fields).ok_or(Error::BadPacket)?.snapshot())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn in_port(&self) -> PortNo {
        PortNo(self.key.get(Field::InPort) as u32)
    }

    /// Makes the packet again, in the buffer `frame`. It adds nothing to any counter.
    pub(crate) fn restore<'f>(&self, frame: &'f mut Frame) -> Option<Packet<'f>> {
        frame.fill(&self.bytes);
        let mut packet = Packet::new(frame, PortNo::ANY)?;
        (packet.key, packet.queue) = (self.key.clone(), self.queue);
        packet.count_on_arrival = Count::default();
        Some(packet)
    }

    /// Overwrites a field, if the packet has it.
    pub fn set(&mut self, field: Field, value: u128) {
        if let Some(mut packet) = self.restore(&mut Frame::default()) {
            packet.set(field, value);
            *self = packet.snapshot();
        }
    }

    /// The packet as the port `peer` receives it from a patch port.
    pub fn after_patch_port(&self, peer: PortNo) -> Self {
        let mut key = self.key.clone();
        for &field in Field::ALL.iter().filter(|field| field.is_pipeline_field()) {
            key.set(field, 0);
        }
        key.set(Field::PktMark, self.key.get(Field::PktMark));
        key.set(Field::InPort, peer.0.into());
        key.set(Field::InPhyPort, peer.0.into());
        Self { key, queue: self.queue, bytes: self.bytes.clone() }
    }

    fn words_from(&self, at: usize) -> impl Iterator<Item = u32> {
        let (words, _) = self.bytes.get(at..).unwrap_or_default().as_chunks();
        words.iter().map(|&word| u32::from_be_bytes(word))
    }

    /// The VLAN tags, outermost first. Each has its TPID in the high half.
    pub fn vlan_tags(&self) -> Vec<u32> {
        let is_tag =
            |tag: &u32| matches!((tag >> 16) as u16, ether_type::VLAN | ether_type::VLAN_SERVICE);
        self.words_from(ETH_TYPE_AT).take_while(is_tag).collect()
    }

    /// The offset of what follows the Ethernet header and its VLAN tags.
    fn network_at(&self) -> usize {
        ETH_TYPE_AT + 4 * self.vlan_tags().len() + 2
    }

    /// The MPLS label stack entries, outermost first.
    pub fn mpls_labels(&self) -> Vec<u32> {
        const BOTTOM_OF_STACK: u32 = 1 << 8;
        let (at, mut labels) = (self.network_at(), Vec::new());
        if let Some(ether_type::MPLS | ether_type::MPLS_MULTICAST) = be16(&self.bytes, at - 2) {
            for label in self.words_from(at) {
                labels.push(label);
                if label & BOTTOM_OF_STACK != 0 {
                    break;
                }
            }
        }
        labels
    }

    /// The fields of what is below the MPLS labels, if that has the type `eth_type`.
    pub fn key_below_labels(&self, eth_type: u16) -> Key {
        let labels = self.mpls_labels().len();
        if labels == 0 {
            return self.key.clone();
        }
        let payload = &self.bytes[self.network_at() + 4 * labels..];
        let bytes = [&self.bytes[..ETH_TYPE_AT], &eth_type.to_be_bytes(), payload].concat();
        Frame::new(&bytes).key().unwrap_or_default()
    }

    /// The customer's frame, if this one has a PBB header.
    pub fn inside_pbb(&self) -> Option<Self> {
        let at = self.network_at();
        be16(&self.bytes, at - 2).filter(|&eth_type| eth_type == ether_type::PBB)?;
        let inner = Self::parse(&Match::any(), self.bytes.get(at + 4..)?).ok()?;
        Some(Self { queue: self.queue, ..inner })
    }
}

impl Packet<'_> {
    pub(crate) fn snapshot(&mut self) -> Snapshot {
        Snapshot { key: self.key().clone(), queue: self.queue, bytes: self.frame.bytes().to_vec() }
    }
}
