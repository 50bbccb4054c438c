//! A frame in the pipeline, with its flow key and the offsets of its headers.

use flowtable::{Field, Key, Match};

use super::ct_record::CtRecord;
use super::parse::{Layout, Network, parse, parse_in_place};
use super::{ETH_HLEN, Frame};
use crate::{Count, PortNo, TxMetadata};

pub(crate) struct Packet<'f> {
    pub(crate) frame: &'f mut Frame,
    pub(super) key: Key,
    pub(super) layout: Layout,
    /// Whether header fields were rewritten since the key was parsed. The layout is always current.
    pub(super) is_key_stale: bool,
    /// The queue that OFPAT_SET_QUEUE chose.
    pub(crate) queue: u32,
    /// What the counters of rules and groups add. As in Open vSwitch, this is the size that the
    /// frame had when it was received, even after tags were pushed or popped.
    pub(crate) count_on_arrival: Count,
    pub(crate) ct: CtRecord,
    /// Whether the key has the addresses and ports from before NAT. See `ct_fields.rs`.
    pub(super) is_nat_hidden: bool,
    pub(super) reassembled: Option<Refragmentation>,
}

/// How a packet that `ct` has reassembled is divided again when it leaves.
#[derive(Clone, Copy)]
pub(super) struct Refragmentation {
    /// The length of the IP packet.
    pub(super) length: u32,
    /// The length of the IP headers that each fragment repeats.
    pub(super) header_len: u16,
    /// The bytes of data in each fragment but the last.
    pub(super) fragment_size: u16,
}

/// How far [`Frame::parse_into`] got.
#[doc(hidden)]
pub struct ParsedHeaders {
    /// The offset of what follows the Ethernet header and its VLAN tags.
    pub network_at: usize,
    /// Whether a header that the switch knows is there, with its fixed part complete.
    pub has_network: bool,
    /// The number of bytes from the start of the transport header to the end of the IP packet.
    pub transport_len: usize,
}

impl Frame {
    /// The frame's header fields, or `None` if it is shorter than an Ethernet header.
    #[doc(hidden)]
    pub fn key(&self) -> Option<Key> {
        if self.len() < ETH_HLEN {
            return None;
        }
        let mut key = Key::default();
        parse(self.bytes(), &mut key);
        Some(key)
    }

    /// Sets the header fields of `key`, which must be zero, from a frame that may be cut short.
    /// Returns `None` if `bytes` is shorter than an Ethernet header.
    #[doc(hidden)]
    #[inline]
    pub fn parse_into(bytes: &[u8], key: &mut Key) -> Option<ParsedHeaders> {
        let layout = (bytes.len() >= ETH_HLEN).then(|| parse(bytes, key))?;
        Some(ParsedHeaders {
            network_at: layout.network_at,
            has_network: layout.network != Network::Other,
            transport_len: layout.transport_at.map_or(0, |at| layout.end - at),
        })
    }
}

impl<'f> Packet<'f> {
    /// Parses `frame`. Returns `None` if it is shorter than an Ethernet header.
    #[inline]
    pub(crate) fn new(frame: &'f mut Frame, in_port: PortNo) -> Option<Self> {
        let mut packet = None;
        Self::new_in(&mut packet, frame, in_port);
        packet
    }

    /// Does what [`new`](Self::new) does, but parses straight into `place`. Moving a packet takes
    /// about as long as parsing it.
    #[inline(always)]
    pub(crate) fn new_in(place: &mut Option<Self>, frame: &'f mut Frame, in_port: PortNo) {
        *place = None;
        if frame.len() >= ETH_HLEN {
            let packet = place.get_or_insert_with(|| Self::unparsed(frame));
            packet.parse_on_arrival(in_port);
        }
    }

    #[inline(always)]
    fn unparsed(frame: &'f mut Frame) -> Self {
        Self {
            count_on_arrival: Count { packets: 1, bytes: frame.len() as u64 },
            frame,
            key: Key::default(),
            layout: Layout::default(),
            is_key_stale: false,
            queue: 0,
            ct: CtRecord::default(),
            is_nat_hidden: false,
            reassembled: None,
        }
    }

    #[inline(always)]
    fn parse_on_arrival(&mut self, in_port: PortNo) {
        self.key.set(Field::InPort, in_port.0.into());
        self.key.set(Field::InPhyPort, in_port.0.into());
        parse_in_place(self.frame.bytes(), &mut self.key, &mut self.layout);
    }

    /// Copies the packet, and uses `spare` as the buffer of the copy.
    pub(crate) fn copy_into<'s>(&self, spare: &'s mut Frame) -> Packet<'s> {
        spare.copy_from(self.frame);
        let Self { layout, is_key_stale, queue, count_on_arrival, .. } = *self;
        let Self { ct, is_nat_hidden, reassembled, .. } = *self;
        Packet {
            frame: spare,
            key: self.key.clone(),
            layout,
            is_key_stale,
            queue,
            count_on_arrival,
            ct,
            is_nat_hidden,
            reassembled,
        }
    }

    /// The key of the packet as it is now.
    #[inline]
    pub(crate) fn key(&mut self) -> &Key {
        if self.is_key_stale {
            self.parse_again();
        }
        &self.key
    }

    /// The key and the bytes of the packet as it is now.
    pub(crate) fn key_and_bytes(&mut self) -> (&Key, &[u8]) {
        self.key();
        (&self.key, self.frame.bytes())
    }

    /// The key, for changing its pipeline fields.
    pub(crate) fn pipeline_fields_mut(&mut self) -> &mut Key {
        &mut self.key
    }

    #[inline]
    pub(crate) fn in_port(&self) -> PortNo {
        PortNo(self.key.get(Field::InPort) as u32)
    }

    pub(crate) fn is_fragment(&self) -> bool {
        self.layout.fragment
    }

    /// Whether the kernel can do any segmentation that the frame needs. It cannot under MPLS or
    /// PBB, or inside a tunnel, and it does not divide a reassembled packet.
    #[inline]
    pub(crate) fn kernel_can_segment(&self) -> bool {
        self.reassembled.is_none()
            && self.frame.offload.gso.is_none_or(|gso| {
                matches!(self.layout.network, Network::Ipv4 | Network::Ipv6)
                    && self.layout.network_at == gso.network_at
            })
    }

    /// The length that `check_pkt_larger` compares: that of the longest segment, without the outer
    /// VLAN tag and the padding after an IP packet.
    pub(crate) fn length_without_tag(&self) -> usize {
        let length = match self.layout.network {
            Network::Ipv4 | Network::Ipv6 if self.frame.offload.gso.is_none() => self.layout.end,
            _ => self.frame.segment_lengths().next().unwrap_or_default(),
        };
        // A reassembled packet counts as its largest fragment.
        let length = self.reassembled.map_or(length, |whole| {
            let fragment = usize::from(whole.header_len) + usize::from(whole.fragment_size);
            length.min(length.saturating_sub(whole.length as usize) + fragment)
        });
        length - if self.layout.tagged { 4 } else { 0 }
    }

    /// The pipeline fields for a packet-in's match: `in_port`, and the others that are not zero.
    pub(crate) fn pipeline_fields(&self) -> Match {
        let state = Field::ALL
            .iter()
            .filter(|&&field| field.is_pipeline_field() && field != Field::InPhyPort);
        let set = state.filter(|&&field| {
            field == Field::InPort || self.key.get(field) != 0 || self.key.has_tun_metadata(field)
        });
        let mut fields =
            set.fold(Match::any(), |fields, &field| fields.with(field, self.key.get(field)));
        super::ct_context::complete(&mut fields, &self.key);
        fields
    }

    #[inline]
    pub(crate) fn tx_metadata(&self) -> TxMetadata {
        let tunnel_id = self.key.get(Field::TunnelId) as u64;
        let mark = self.key.get(Field::PktMark) as u32;
        TxMetadata { queue: self.queue, tunnel_id, mark, ..TxMetadata::default() }
    }

    pub(super) fn parse_again(&mut self) {
        let before_nat = self.is_nat_hidden.then(|| (self.layout.network, self.key.clone()));
        self.key.clear_headers();
        (self.layout, self.is_key_stale) = (parse(self.frame.bytes(), &mut self.key), false);
        let Some((network, old)) = before_nat else { return };
        let addresses = match network {
            _ if network != self.layout.network => return self.is_nat_hidden = false,
            Network::Ipv4 => [Field::Ipv4Src, Field::Ipv4Dst],
            _ => [Field::Ipv6Src, Field::Ipv6Dst],
        };
        for field in addresses.into_iter().chain([Field::TcpSrc, Field::TcpDst]) {
            self.key.set(field, old.get(field));
        }
    }
}
