//! Which VLANs a port carries, and how it tags them. Untagged frames on a trunk are in VLAN 0.

use std::collections::BTreeSet;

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
}

impl Default for VlanMode {
    fn default() -> Self {
        Self::Trunk(BTreeSet::new())
    }
}

impl VlanMode {
    #[inline]
    pub(crate) fn carries(&self, vlan: u16) -> bool {
        let is_in = |trunks: &BTreeSet<u16>| trunks.is_empty() || trunks.contains(&vlan);
        match self {
            Self::Access(tag) => vlan == *tag,
            Self::Trunk(trunks) => is_in(trunks),
            Self::NativeTagged(tag, trunks) | Self::NativeUntagged(tag, trunks) => {
                vlan == *tag || (vlan != 0 && is_in(trunks))
            }
        }
    }

    /// The VLAN of a frame that arrives with the VLAN id `id`, which is 0 if it has no tag.
    /// Returns `None` if the port does not accept the frame.
    #[inline]
    pub(crate) fn input_vlan(&self, id: u16) -> Option<u16> {
        match *self {
            Self::Access(tag) => (id == 0).then_some(tag),
            Self::NativeTagged(tag, _) | Self::NativeUntagged(tag, _) if id == 0 => Some(tag),
            _ => self.carries(id).then_some(id),
        }
    }

    /// Whether the port removes the tag from the frames of `vlan` that it sends.
    #[inline]
    pub(crate) fn strips_tag(&self, vlan: u16) -> bool {
        match *self {
            Self::Access(_) => true,
            Self::NativeUntagged(tag, _) => tag == vlan,
            Self::Trunk(_) | Self::NativeTagged(..) => false,
        }
    }
}
