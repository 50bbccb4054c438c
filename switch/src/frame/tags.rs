//! Pushes and pops VLAN, MPLS and PBB tags.
//!
//! As OpenFlow prescribes, a new tag copies its fields from the packet's outer tag of the same
//! kind. A push returns false if the frame's headroom is used up.

use flowtable::Field;

use super::Packet;
use super::headers::{self, ETH_HLEN, ETH_TYPE_AT, be16, number, put_be16};
use super::parse::Network;

/// The minimum length of an Ethernet frame, without its frame check sequence.
const ETH_ZLEN: usize = 60;

impl Packet<'_> {
    fn push(&mut self, at: usize, tag: &[u8]) -> bool {
        let pushed = self.frame.insert(at, tag);
        self.parse_again();
        pushed
    }

    /// OFPAT_PUSH_VLAN.
    pub(crate) fn push_vlan(&mut self, eth_type: u16) -> bool {
        let outer = be16(self.frame.bytes(), ETH_HLEN).filter(|_| self.layout.tagged);
        let priority_and_id = outer.unwrap_or_default() & 0xefff;
        self.push(
            ETH_TYPE_AT,
            &(u32::from(eth_type) << 16 | u32::from(priority_and_id)).to_be_bytes(),
        )
    }

    /// Sets a VLAN field, pushing a tag first if there is none.
    pub(crate) fn set_vlan(&mut self, field: Field, value: u128) -> bool {
        let tagged = self.layout.tagged || self.push_vlan(headers::ether_type::VLAN);
        self.set(field, value);
        tagged
    }

    /// OFPAT_POP_VLAN.
    pub(crate) fn pop_vlan(&mut self) {
        if self.layout.tagged {
            self.frame.remove(ETH_TYPE_AT, 4);
            self.parse_again();
        }
    }

    /// The outer VLAN tag's four bytes.
    #[inline]
    pub(crate) fn outer_tag(&self) -> Option<u32> {
        self.layout.tagged.then(|| number(&self.frame.bytes()[ETH_TYPE_AT..ETH_TYPE_AT + 4]) as u32)
    }

    /// The four bytes of the VLAN tag that follows the outer one.
    pub(crate) fn inner_tag(&self) -> Option<u32> {
        use headers::ether_type::{VLAN, VLAN_SERVICE};
        let tag = number(self.frame.bytes().get(ETH_TYPE_AT + 4..ETH_TYPE_AT + 8)?) as u32;
        let is_tag = self.layout.tagged && matches!((tag >> 16) as u16, VLAN | VLAN_SERVICE);
        is_tag.then_some(tag)
    }

    /// Removes the outer tag if `old` is `Some`, and inserts `new`. A call with the arguments
    /// swapped undoes this.
    pub(crate) fn change_tag(&mut self, old: Option<u32>, new: Option<u32>) -> bool {
        if old.is_some() {
            self.frame.remove(ETH_TYPE_AT, 4);
        }
        let done = new.is_none_or(|tag| self.frame.insert(ETH_TYPE_AT, &tag.to_be_bytes()));
        self.parse_again();
        done
    }

    /// OFPAT_PUSH_MPLS. The label is inserted after any VLAN tags.
    pub(crate) fn push_mpls(&mut self, eth_type: u16) -> bool {
        const BOTTOM_OF_STACK: u32 = 1 << 8;
        /// The TTL that Open vSwitch uses when the packet has none to copy, as with ARP. The next
        /// hop would drop a label with a TTL of 0.
        const DEFAULT_TTL: u128 = 64;
        let at = self.layout.network_at;
        let entry = match self.layout.network {
            Network::Mpls => number(&self.frame.bytes()[at..at + 4]) as u32 & !BOTTOM_OF_STACK,
            _ => {
                BOTTOM_OF_STACK
                    | self.get(Field::IpTtl).filter(|&ttl| ttl > 0).unwrap_or(DEFAULT_TTL) as u32
            }
        };
        put_be16(self.frame.bytes_mut(), self.layout.ether_type_at, eth_type);
        self.push(at, &entry.to_be_bytes())
    }

    /// OFPAT_POP_MPLS. A frame that had the minimum length is padded to keep it.
    pub(crate) fn pop_mpls(&mut self, eth_type: u16) {
        if self.layout.network != Network::Mpls {
            return;
        }
        let was_padded = self.frame.len() >= ETH_ZLEN;
        put_be16(self.frame.bytes_mut(), self.layout.ether_type_at, eth_type);
        self.frame.remove(self.layout.network_at, 4);
        let length = self.frame.len();
        if was_padded && length < ETH_ZLEN {
            self.frame.set_len(ETH_ZLEN);
            self.frame.bytes_mut()[length..].fill(0);
        }
        self.parse_again();
    }

    /// OFPAT_PUSH_PBB. The backbone addresses are copied from the customer's addresses.
    pub(crate) fn push_pbb(&mut self, eth_type: u16) -> bool {
        let field = |field| self.get(field).unwrap_or_default() as u32;
        let tag = field(Field::VlanPcp) << 29 | field(Field::PbbUca) << 27 | field(Field::PbbIsid);
        let mut header = [0; ETH_HLEN + 4];
        header[..ETH_TYPE_AT].copy_from_slice(&self.frame.bytes()[..ETH_TYPE_AT]);
        put_be16(&mut header, ETH_TYPE_AT, eth_type);
        header[ETH_HLEN..].copy_from_slice(&tag.to_be_bytes());
        self.push(0, &header)
    }

    /// OFPAT_POP_PBB.
    pub(crate) fn pop_pbb(&mut self) {
        if self.layout.network == Network::Pbb {
            self.frame.remove(0, self.layout.network_at + 4);
            self.parse_again();
        }
    }
}
