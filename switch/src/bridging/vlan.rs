//! Which VLANs a port carries, and how it tags them. Untagged frames on a trunk are in VLAN 0.
//!
//! A tag is handled as its four bytes: the Ethernet type, the priority and the VLAN id.

use std::collections::BTreeSet;

use crate::frame::{Packet, ether_type};

const ID_MASK: u32 = 0xfff;
const PRIORITY_MASK: u32 = 0xe000;
const EMPTY_TAG: u32 = (ether_type::VLAN as u32) << 16;

/// A port's `vlan_mode`, with its `tag` and its `trunks`. An empty set of trunks means all VLANs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VlanMode {
    /// `access`: the port carries one VLAN, untagged.
    Access(u16),
    /// `trunk`: the port carries these VLANs, tagged.
    Trunk(BTreeSet<u16>),
    /// `native-tagged`: a trunk that puts untagged frames into this native VLAN.
    NativeTagged(u16, BTreeSet<u16>),
    /// `native-untagged`: like `native-tagged`, but it sends the native VLAN's frames untagged.
    NativeUntagged(u16, BTreeSet<u16>),
    /// `dot1q-tunnel`: the port puts frames into one VLAN, and they keep the tags that they have.
    Dot1qTunnel {
        /// `tag`: the service VLAN.
        tag: u16,
        /// `cvlans`: the customer VLANs that the port carries. An empty set means all.
        cvlans: BTreeSet<u16>,
        /// `qinq-ethtype`: the Ethernet type of the service tag, 0x88a8 or 0x8100.
        ether_type: u16,
    },
}

impl Default for VlanMode {
    fn default() -> Self {
        Self::Trunk(BTreeSet::new())
    }
}

/// `other_config:priority-tags`: when a frame that a port would send untagged has a tag with the
/// VLAN id 0 instead, which carries its priority.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PriorityTags {
    #[default]
    Never,
    IfNonzero,
    /// A trunk also keeps a tag whose priority and VLAN id are both 0.
    Always,
}

/// `other_config:vlan-limit`: how many of a frame's tags `OFPP_NORMAL` and mirrors look at.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum VlanLimit {
    #[default]
    One,
    Two,
}

/// The VLAN that a packet is in while it crosses the bridge.
#[derive(Clone, Copy)]
pub(crate) struct PacketVlan {
    pub(crate) id: u16,
    /// The tag from which an output tag takes its Ethernet type and priority.
    template: Option<u32>,
    /// The frame's outer tag, unless that is a customer's. An output port replaces or removes it.
    pub(crate) own_tag: Option<u32>,
    /// The tag under that one, unless `vlan-limit` hides it.
    pub(crate) customer_tag: Option<u32>,
}

pub(super) fn id_of(tag: Option<u32>) -> u16 {
    tag.map_or(0, |tag| (tag & ID_MASK) as u16)
}

fn is_in(vlans: &BTreeSet<u16>, id: u16) -> bool {
    vlans.is_empty() || vlans.contains(&id)
}

impl PacketVlan {
    /// The VLAN that the packet's own tags name, as on a trunk.
    #[inline]
    pub(crate) fn of(packet: &Packet<'_>, limit: VlanLimit) -> Self {
        let own_tag = packet.outer_tag();
        let inner = own_tag.filter(|_| limit == VlanLimit::Two).and_then(|_| packet.inner_tag());
        Self { id: id_of(own_tag), template: own_tag, own_tag, customer_tag: inner }
    }

    /// The VLAN of a frame that has no tag yet.
    pub(crate) fn untagged(id: u16) -> Self {
        Self { id, template: None, own_tag: None, customer_tag: None }
    }

    #[inline]
    pub(crate) fn with_id(self, id: u16) -> Self {
        Self { id, template: self.template.or(Some(EMPTY_TAG)), ..self }
    }
}

impl VlanMode {
    /// Whether the port gets the floods of `vlan`.
    #[inline]
    pub(crate) fn carries(&self, vlan: PacketVlan) -> bool {
        match self {
            Self::Access(tag) => vlan.id == *tag && id_of(vlan.customer_tag) == 0,
            Self::Trunk(trunks) => is_in(trunks, vlan.id),
            Self::NativeTagged(tag, trunks) | Self::NativeUntagged(tag, trunks) => {
                vlan.id == *tag || (vlan.id != 0 && is_in(trunks, vlan.id))
            }
            Self::Dot1qTunnel { tag, cvlans, .. } => {
                vlan.id == *tag && is_in(cvlans, id_of(vlan.customer_tag))
            }
        }
    }

    /// The VLAN of a frame that arrives with the tags of `received`. Returns `None` if the port
    /// does not accept the frame.
    #[inline]
    pub(crate) fn input_vlan(&self, received: PacketVlan) -> Option<PacketVlan> {
        match *self {
            Self::Access(tag) => (received.id == 0).then(|| received.with_id(tag)),
            Self::NativeTagged(tag, _) | Self::NativeUntagged(tag, _) if received.id == 0 => {
                Some(received.with_id(tag))
            }
            Self::Dot1qTunnel { tag, ref cvlans, ether_type } => {
                let (template, customer_tag) =
                    (Some(u32::from(ether_type) << 16), received.own_tag);
                let vlan = PacketVlan { id: tag, template, own_tag: None, customer_tag };
                is_in(cvlans, received.id).then_some(vlan)
            }
            _ => self.carries(received).then_some(received),
        }
    }

    /// The tag that the port gives a frame of `vlan` in place of its own. `outer` is the frame's
    /// outer tag.
    #[inline]
    pub(crate) fn output_tag(
        &self,
        vlan: PacketVlan,
        outer: Option<u32>,
        priority_tags: PriorityTags,
    ) -> Option<u32> {
        let is_untagged = match *self {
            Self::Access(_) | Self::Dot1qTunnel { .. } => true,
            Self::NativeUntagged(tag, _) => tag == vlan.id,
            Self::Trunk(_) | Self::NativeTagged(..) => false,
        };
        let priority = match priority_tags {
            PriorityTags::Never => 0,
            PriorityTags::IfNonzero | PriorityTags::Always => outer.unwrap_or(0) & PRIORITY_MASK,
        };
        if is_untagged {
            // A customer's tag that stays on the frame carries a priority already.
            let keeps_a_tag = vlan.customer_tag.is_some() && !matches!(self, Self::Access(_));
            return (priority != 0 && !keeps_a_tag).then_some(EMPTY_TAG | priority);
        }
        let tag = vlan.template.unwrap_or(EMPTY_TAG) & !ID_MASK | priority | u32::from(vlan.id);
        // On a trunk, VLAN 0 has a tag only if that carries a priority, as in Open vSwitch.
        let is_kept = priority_tags == PriorityTags::Always && vlan.template.is_some();
        (tag & (PRIORITY_MASK | ID_MASK) != 0 || is_kept).then_some(tag)
    }
}
