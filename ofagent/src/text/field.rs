//! Match fields by name, with Open vSwitch's shorthands and older spellings.

use flowtable::Field::{self, *};
use flowtable::{Match, Notation};

use super::subfield::operand;
use super::{ParseError, PortNames, fail, value};

/// Names that stand for an Ethernet type, or for that and an IP protocol.
pub(super) const PROTOCOLS: [(&str, u16, Option<u8>); 15] = [
    ("icmp", 0x0800, Some(1)),
    ("tcp", 0x0800, Some(6)),
    ("udp", 0x0800, Some(17)),
    ("sctp", 0x0800, Some(132)),
    ("icmp6", 0x86dd, Some(58)),
    ("tcp6", 0x86dd, Some(6)),
    ("udp6", 0x86dd, Some(17)),
    ("sctp6", 0x86dd, Some(132)),
    ("ip", 0x0800, None),
    ("ipv6", 0x86dd, None),
    ("arp", 0x0806, None),
    ("rarp", 0x8035, None),
    ("mpls", 0x8847, None),
    ("mplsm", 0x8848, None),
    ("igmp", 0x0800, Some(2)),
];

/// OpenFlow 1.0 had one name for each of these sets. The rest of a match says which is meant.
const NAMESAKES: [&[Field]; 7] = [
    &[IpProto, ArpOp],
    &[Ipv4Src, ArpSpa],
    &[Ipv4Dst, ArpTpa],
    &[TcpSrc, UdpSrc, SctpSrc],
    &[TcpDst, UdpDst, SctpDst],
    &[Icmpv4Type, Icmpv6Type],
    &[Icmpv4Code, Icmpv6Code],
];

/// A match being read. Its terms may come in any order.
#[derive(Default)]
pub(super) struct Terms<'t> {
    /// In the order given, with the name used.
    terms: Vec<(&'t str, Field, value::Masked)>,
}

impl<'t> Terms<'t> {
    pub(super) fn add(
        &mut self,
        name: &'t str,
        text: Option<&str>,
        ports: PortNames<'_>,
    ) -> Result<(), ParseError> {
        const PRESENT: u128 = Field::VLAN_PRESENT;
        let mut push = |field, value, mask| self.terms.push((name, field, (value, mask)));
        let Some(text) = text else {
            let Some(&(_, kind, protocol)) = PROTOCOLS.iter().find(|known| known.0 == name) else {
                let known = operand(name).is_ok();
                return Err(if known {
                    fail!("{name} needs a value")
                } else {
                    fail!("unknown keyword {name:?}")
                });
            };
            push(EthType, kind.into(), u128::MAX);
            protocol.inspect(|&protocol| push(IpProto, protocol.into(), u128::MAX));
            return Ok(());
        };
        let number = |bits| value::masked(name, Notation::Decimal, bits, text);
        match name {
            _ if text == "*" => {}
            "dl_vlan" if value::number(text) == Some(0xffff) => push(VlanVid, 0, u128::MAX),
            "dl_vlan" => {
                number(12).map(|(id, mask)| push(VlanVid, id | PRESENT, mask | PRESENT))?
            }
            "dl_vlan_pcp" => number(3).map(|(level, mask)| {
                push(VlanVid, PRESENT, PRESENT);
                push(VlanPcp, level, mask);
            })?,
            "vlan_tci" | "NXM_OF_VLAN_TCI" => number(16).map(|(control, mask)| {
                push(VlanVid, control, mask);
                push(VlanPcp, control >> 13, mask >> 13);
            })?,
            "nw_tos" | "ip_tos" | "NXM_OF_IP_TOS" => {
                number(8).map(|(service, mask)| push(IpDscp, service >> 2, mask >> 2))?
            }
            _ => {
                let field = operand(name)?.field();
                let (value, mask) = value::of_field(name, field, text, ports)?;
                // An id alone means a tag with that id.
                let tagged = field == VlanVid && value != 0 && !text.contains('/');
                push(field, if tagged { value | PRESENT } else { value }, mask);
            }
        }
        Ok(())
    }

    /// Where `ovs-ofctl` would drop a field that lacks its prerequisite, and so widen the rule,
    /// this fails.
    pub(super) fn finish(mut self) -> Result<Match, ParseError> {
        self.terms.sort_by_key(|term| term.1);
        let mut matcher = Match::any();
        for (name, field, (value, mask)) in self.terms {
            let namesakes =
                NAMESAKES.iter().copied().find(|set| set[0] == field).unwrap_or_default();
            let meant = (namesakes.iter().copied().chain([field])).find(|field| {
                field.is_implied_by(&matcher)
                    || *field == VlanPcp && name.to_lowercase().ends_with("tci")
            });
            let lacking =
                || fail!("{name} lacks its prerequisite (such as ip, ipv6, arp, tcp or udp)");
            let field = meant.ok_or_else(lacking)?;
            let (earlier, earlier_mask) = matcher.get(field).unwrap_or_default();
            let mask = if field == ArpOp && mask == 0xff { u128::MAX } else { mask };
            matcher.set(field, earlier & !mask | value & mask, earlier_mask | mask);
        }
        Ok(matcher)
    }
}
