//! A frame on its way through the pipeline: bytes, key and layout, kept in step.

use flowtable::{Field, Key, Match};

use super::parse::{Layout, Network, parse};
use super::{ETHERNET, Frame};
use crate::{Count, PortNo, TxMetadata};

pub(crate) struct Packet<'f> {
    pub(crate) frame: &'f mut Frame,
    pub(super) key: Key,
    pub(super) layout: Layout,
    /// Header fields have been rewritten since the key was made. The layout is always current.
    pub(super) stale: bool,
    /// The queue that set-queue chose.
    pub(crate) queue: u32,
    /// What rules and groups count: as in Open vSwitch, its size on arrival, whatever tags have
    /// come or gone since.
    pub(crate) arrived: Count,
}

impl Frame {
    /// The frame's header fields, or `None` if it is shorter than an Ethernet header.
    #[doc(hidden)]
    pub fn key(&self) -> Option<Key> {
        if self.len() < ETHERNET {
            return None;
        }
        let mut key = Key::default();
        parse(self.bytes(), &mut key);
        Some(key)
    }
}

impl<'f> Packet<'f> {
    /// Parses `frame`, unless it is too short to be one.
    #[inline]
    pub(crate) fn new(frame: &'f mut Frame, in_port: PortNo) -> Option<Self> {
        if frame.len() < ETHERNET {
            return None;
        }
        let mut key = Key::default();
        key.set(Field::InPort, in_port.0.into());
        key.set(Field::InPhyPort, in_port.0.into());
        let layout = parse(frame.bytes(), &mut key);
        let arrived = Count { packets: 1, bytes: frame.len() as u64 };
        Some(Self { frame, key, layout, stale: false, queue: 0, arrived })
    }

    /// A copy that lives in `spare`.
    pub(crate) fn copy_into<'s>(&self, spare: &'s mut Frame) -> Packet<'s> {
        spare.copy_from(self.frame);
        let Self { layout, stale, queue, arrived, .. } = *self;
        Packet { frame: spare, key: self.key.clone(), layout, stale, queue, arrived }
    }

    /// The key of the packet as it is now.
    #[inline]
    pub(crate) fn key(&mut self) -> &Key {
        if self.stale {
            self.parse_again();
        }
        &self.key
    }

    #[inline]
    pub(crate) fn in_port(&self) -> PortNo {
        PortNo(self.key.get(Field::InPort) as u32)
    }

    pub(crate) fn is_fragment(&self) -> bool {
        self.layout.fragment
    }

    /// Whether the kernel can segment the frame, which it cannot under MPLS or PBB.
    #[inline]
    pub(crate) fn kernel_can_segment(&self) -> bool {
        self.frame.offload.segmentation.is_none_or(|segmentation| {
            matches!(self.layout.network, Network::Ipv4 | Network::Ipv6)
                && self.layout.network_at == segmentation.network_at
        })
    }

    /// What the packet carries besides its bytes: its port, and the other state that is not zero.
    pub(crate) fn pipeline_fields(&self) -> Match {
        let state = Field::ALL
            .iter()
            .filter(|&&field| field.is_pipeline_field() && field != Field::InPhyPort);
        let set = state.filter(|&&field| field == Field::InPort || self.key.get(field) != 0);
        set.fold(Match::any(), |context, &field| context.with(field, self.key.get(field)))
    }

    #[inline]
    pub(crate) fn tx_metadata(&self) -> TxMetadata {
        TxMetadata { queue: self.queue, tunnel_id: self.key.get(Field::TunnelId) as u64 }
    }

    pub(super) fn parse_again(&mut self) {
        self.key.clear_headers();
        (self.layout, self.stale) = (parse(self.frame.bytes(), &mut self.key), false);
    }
}
