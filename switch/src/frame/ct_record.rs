//! What a packet keeps from its last `ct` action.
//!
//! The `ct_*` fields are cleared after each `ct`, but the packet stays translated. So the next `ct`
//! cannot learn from those fields what has been done.

use std::num::NonZeroU64;

bitflags::bitflags! {
    /// The bits of `ct_state` (`CS_*`).
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct CtState: u8 {
        const NEW = 0x01;
        const ESTABLISHED = 0x02;
        const RELATED = 0x04;
        const REPLY = 0x08;
        const INVALID = 0x10;
        const TRACKED = 0x20;
        const SRC_NAT = 0x40;
        const DST_NAT = 0x80;
    }
}

impl CtState {
    /// The names of the bits in flow text, such as `+est+trk`.
    pub(crate) fn names(self) -> String {
        let names = ["+new", "+est", "+rel", "+rpl", "+inv", "+trk", "+snat", "+dnat"];
        (0..names.len()).filter(|bit| self.bits() >> bit & 1 != 0).map(|bit| names[bit]).collect()
    }

    /// These bits if `condition` holds, and else none.
    #[inline]
    pub(crate) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CtRecord {
    /// The id of the packet's connection.
    pub(crate) connection: Option<NonZeroU64>,
    pub(crate) zone: u16,
    pub(crate) state: CtState,
    pub(crate) is_reply: bool,
    /// Whether NAT was applied in `zone`.
    pub(crate) is_translated: bool,
}

impl CtRecord {
    /// This record if it is of `zone`, and else an empty one.
    #[inline]
    pub(crate) fn in_zone(self, zone: u16) -> Self {
        if self.zone == zone { self } else { Self::default() }
    }
}
