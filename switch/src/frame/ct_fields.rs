//! What connection tracking does to a packet's key.
//!
//! In Open vSwitch, the actions and tables that follow `ct(nat)` see the addresses and ports from
//! before NAT, and only the table that the `ct` names sees the new ones. Rules are written for that,
//! so here too the key can keep the old values while the frame has the new ones.

use flowtable::{Field, Key};

use super::Packet;
use super::parse::parse;

impl Packet<'_> {
    /// The key, for setting pipeline fields.
    #[inline]
    pub(crate) fn pipeline_key(&mut self) -> &mut Key {
        &mut self.key
    }

    #[inline]
    pub(crate) fn clear_ct_fields(&mut self) {
        use Field::*;
        // With constant fields, each of these is one or two stores.
        macro_rules! clear {
            ($($field:ident),+) => { $(self.key.set($field, 0);)+ };
        }
        clear!(CtState, CtZone, CtMark, CtLabel, CtNwSrc, CtNwDst, CtIpv6Src, CtIpv6Dst);
        clear!(CtNwProto, CtTpSrc, CtTpDst);
    }

    /// Runs `translate`, which changes addresses and ports, and keeps the old ones in the key.
    #[inline]
    pub(crate) fn hide_nat(&mut self, translate: impl FnOnce(&mut Self)) {
        self.key();
        self.is_nat_hidden = false;
        translate(self);
        (self.is_nat_hidden, self.is_key_stale) = (true, false);
    }

    /// A copy of the key with the addresses and ports that the frame has.
    pub(crate) fn key_after_nat(&mut self) -> Key {
        let mut key = self.key().clone();
        if self.is_nat_hidden {
            key.clear_headers();
            parse(self.frame.bytes(), &mut key);
        }
        key
    }

    /// Gives the key the addresses and ports that the frame has.
    #[inline]
    pub(crate) fn show_nat(&mut self) {
        self.is_key_stale |= std::mem::take(&mut self.is_nat_hidden);
    }
}
