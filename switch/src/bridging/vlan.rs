//! Which VLANs a port carries, and how it tags them. VLAN 0 is that of untagged frames.

use std::collections::BTreeSet;

/// A port's VLANs. Where a set of trunked VLANs is empty, it stands for all.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VlanMode {
    /// One, untagged.
    Access(u16),
    /// These, tagged.
    Trunk(BTreeSet<u16>),
    /// A trunk that carries this VLAN in place of VLAN 0.
    NativeTagged(u16, BTreeSet<u16>),
    /// The same, and it sends that VLAN untagged.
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
        let trunks = |set: &BTreeSet<u16>| set.is_empty() || set.contains(&vlan);
        match self {
            Self::Access(own) => vlan == *own,
            Self::Trunk(set) => trunks(set),
            Self::NativeTagged(own, set) | Self::NativeUntagged(own, set) => {
                vlan == *own || (vlan != 0 && trunks(set))
            }
        }
    }

    /// The VLAN of a frame that arrives with this id, unless it is refused.
    #[inline]
    pub(crate) fn admit(&self, id: u16) -> Option<u16> {
        match *self {
            Self::Access(own) => (id == 0).then_some(own),
            Self::NativeTagged(own, _) | Self::NativeUntagged(own, _) if id == 0 => Some(own),
            _ => self.carries(id).then_some(id),
        }
    }

    /// The id with which a frame of `vlan` leaves.
    #[inline]
    pub(crate) fn tag_of(&self, vlan: u16) -> u16 {
        match *self {
            Self::Access(_) => 0,
            Self::NativeUntagged(own, _) if own == vlan => 0,
            _ => vlan,
        }
    }
}
