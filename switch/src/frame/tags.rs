//! Pushing and popping VLAN, MPLS and PBB tags.
//!
//! A new tag takes its fields from the packet's outer tag of that kind, as OpenFlow prescribes.
//! A push says whether there was room for it.

use flowtable::Field;

use super::parse::Network;
use super::{ADDRESSES, ETHERNET, Packet, be16, put_be16};

/// The shortest frame on a wire, without its check sequence.
const SHORTEST: usize = 60;

impl Packet<'_> {
    fn push(&mut self, at: usize, tag: &[u8]) -> bool {
        let pushed = self.frame.insert(at, tag);
        self.parse_again();
        pushed
    }

    pub(crate) fn push_vlan(&mut self, kind: u16) -> bool {
        let outer = be16(self.frame.bytes(), ETHERNET).filter(|_| self.layout.tagged);
        let priority_and_id = outer.unwrap_or_default() & 0xefff;
        self.push(ADDRESSES, &(u32::from(kind) << 16 | u32::from(priority_and_id)).to_be_bytes())
    }

    /// Sets a VLAN field, pushing a tag first if there is none.
    pub(crate) fn set_vlan(&mut self, field: Field, value: u128) -> bool {
        let tagged = self.layout.tagged || self.push_vlan(super::ether_type::VLAN);
        self.set(field, value);
        tagged
    }

    pub(crate) fn pop_vlan(&mut self) {
        if self.layout.tagged {
            self.frame.remove(ADDRESSES, 4);
            self.parse_again();
        }
    }

    /// The outer VLAN tag's four bytes.
    #[inline]
    pub(crate) fn outer_tag(&self) -> Option<u32> {
        self.layout
            .tagged
            .then(|| super::number(&self.frame.bytes()[ADDRESSES..ADDRESSES + 4]) as u32)
    }

    /// Takes off the outer tag if `old` is one, and puts `new` on. The reverse call undoes it.
    pub(crate) fn change_tag(&mut self, old: Option<u32>, new: Option<u32>) -> bool {
        if old.is_some() {
            self.frame.remove(ADDRESSES, 4);
        }
        let done = new.is_none_or(|tag| self.frame.insert(ADDRESSES, &tag.to_be_bytes()));
        self.parse_again();
        done
    }

    /// The label goes behind any VLAN tags.
    pub(crate) fn push_mpls(&mut self, kind: u16) -> bool {
        const BOTTOM: u32 = 1 << 8;
        /// Open vSwitch's choice where there is no TTL to copy. With 0, the next hop would drop it.
        const USUAL_TTL: u128 = 64;
        let at = self.layout.network_at;
        let entry = match self.layout.network {
            Network::Mpls => super::number(&self.frame.bytes()[at..at + 4]) as u32 & !BOTTOM,
            _ => BOTTOM | self.get(Field::IpTtl).filter(|&ttl| ttl > 0).unwrap_or(USUAL_TTL) as u32,
        };
        put_be16(self.frame.bytes_mut(), self.layout.ether_type_at, kind);
        self.push(at, &entry.to_be_bytes())
    }

    pub(crate) fn pop_mpls(&mut self, kind: u16) {
        if self.layout.network != Network::Mpls {
            return;
        }
        let was_padded = self.frame.len() >= SHORTEST;
        put_be16(self.frame.bytes_mut(), self.layout.ether_type_at, kind);
        self.frame.remove(self.layout.network_at, 4);
        let length = self.frame.len();
        if was_padded && length < SHORTEST {
            self.frame.set_len(SHORTEST);
            self.frame.bytes_mut()[length..].fill(0);
        }
        self.parse_again();
    }

    /// The backbone addresses start as copies of the customer's.
    pub(crate) fn push_pbb(&mut self, kind: u16) -> bool {
        let field = |field| self.get(field).unwrap_or_default() as u32;
        let tag = field(Field::VlanPcp) << 29 | field(Field::PbbUca) << 27 | field(Field::PbbIsid);
        let mut header = [0; ETHERNET + 4];
        header[..ADDRESSES].copy_from_slice(&self.frame.bytes()[..ADDRESSES]);
        put_be16(&mut header, ADDRESSES, kind);
        header[ETHERNET..].copy_from_slice(&tag.to_be_bytes());
        self.push(0, &header)
    }

    pub(crate) fn pop_pbb(&mut self) {
        if self.layout.network == Network::Pbb {
            self.frame.remove(0, self.layout.network_at + 4);
            self.parse_again();
        }
    }
}
