//! A packet's fields as text: as a flow, or in the syntax of Open vSwitch's datapath, such as
//! `in_port(1),eth_type(0x0800),ipv4(dst=10.0.0.1)`.
//!
//! A datapath flow is translated into an ordinary flow, so that values have one parser.

use flowtable::Field::{self, *};
use flowtable::Match;

use super::context::PortNames;
use super::error::{ParseError, fail, unsupported};
use super::flow::Flow;
use super::tokens::{Pair, Pairs};
use super::value::named_number;
use crate::field_names::FieldNames;

/// One member of an attribute of a datapath flow, such as `dst` of `ipv4(...)`.
pub(crate) struct DatapathMember {
    pub(crate) attribute: &'static str,
    pub(crate) name: &'static str,
    pub(crate) field: Field,
}

const fn member(attribute: &'static str, name: &'static str, field: Field) -> DatapathMember {
    DatapathMember { attribute, name, field }
}

/// The members of each attribute are in the order in which Open vSwitch prints them.
#[rustfmt::skip]
pub(crate) const DATAPATH_MEMBERS: &[DatapathMember] = &[
    member("tunnel", "tun_id", TunnelId), member("tunnel", "src", TunSrc), member("tunnel", "dst", TunDst),
    member("tunnel", "ipv6_src", TunIpv6Src), member("tunnel", "ipv6_dst", TunIpv6Dst),
    member("eth", "src", EthSrc), member("eth", "dst", EthDst),
    member("vlan", "vid", VlanVid), member("vlan", "pcp", VlanPcp),
    member("mpls", "label", MplsLabel), member("mpls", "tc", MplsTc),
    member("mpls", "ttl", MplsTtl), member("mpls", "bos", MplsBos),
    member("ipv4", "src", Ipv4Src), member("ipv4", "dst", Ipv4Dst), member("ipv4", "proto", IpProto),
    member("ipv4", "tos", IpDscp), member("ipv4", "ttl", IpTtl), member("ipv4", "frag", IpFrag),
    member("ipv6", "src", Ipv6Src), member("ipv6", "dst", Ipv6Dst), member("ipv6", "label", Ipv6Flabel),
    member("ipv6", "proto", IpProto), member("ipv6", "tclass", IpDscp), member("ipv6", "hlimit", IpTtl),
    member("ipv6", "frag", IpFrag),
    member("arp", "sip", ArpSpa), member("arp", "tip", ArpTpa), member("arp", "op", ArpOp),
    member("arp", "sha", ArpSha), member("arp", "tha", ArpTha),
    member("tcp", "src", TcpSrc), member("tcp", "dst", TcpDst),
    member("udp", "src", UdpSrc), member("udp", "dst", UdpDst),
    member("sctp", "src", SctpSrc), member("sctp", "dst", SctpDst),
    member("icmp", "type", Icmpv4Type), member("icmp", "code", Icmpv4Code),
    member("icmpv6", "type", Icmpv6Type), member("icmpv6", "code", Icmpv6Code),
    member("nd", "target", Ipv6NdTarget), member("nd", "sll", Ipv6NdSll), member("nd", "tll", Ipv6NdTll),
];

/// What a trace prints or a datapath flow holds, but a packet here can have only as zero.
const ALWAYS_ZERO: [&str; 5] = ["recirc_id", "dp_hash", "vlan_tci1", "mpls_lse1", "mpls_lse2"];
/// The members of `tunnel(...)` that no rule can match.
const UNUSED_TUNNEL_MEMBERS: [&str; 5] = ["tos", "ttl", "tp_src", "tp_dst", "flags"];

/// The packet that a user has described.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct PacketText {
    pub(crate) fields: Match,
    /// `skb_priority`.
    pub(crate) queue: u32,
    /// The `in_port` of a datapath flow, which is a port's name or its number in the datapath.
    pub(crate) datapath_port: Option<String>,
}

/// Whether `text` is in the syntax of the datapath, where a parenthesis follows the first name.
pub(crate) fn is_datapath_flow(text: &str) -> bool {
    text.find(['(', '=', ',', ':']).is_some_and(|at| text[at..].starts_with('('))
}

/// A datapath flow that was dumped has masks. A trace takes the values before them.
fn without_mask(value: &str) -> &str {
    value.split('/').next().unwrap_or(value)
}

/// Turns flags such as `+syn-ack` into those that are set.
fn set_flags(value: &str) -> String {
    if !value.starts_with(['+', '-']) {
        return value.to_owned();
    }
    let set = value.split('+').filter_map(|part| part.split('-').next().filter(|f| !f.is_empty()));
    Some(set.collect::<Vec<_>>().join("|")).filter(|set| !set.is_empty()).unwrap_or("0".into())
}

fn translate_members(
    attribute: &str,
    text: &str,
    terms: &mut Vec<String>,
) -> Result<(), ParseError> {
    let members = || DATAPATH_MEMBERS.iter().filter(|member| member.attribute == attribute);
    if members().next().is_none() {
        return Err(fail!("syntax error at {attribute}: a datapath flow has no such attribute"));
    }
    for Pair { name, value } in Pairs::new(text) {
        let value = without_mask(value.unwrap_or_default());
        match members().find(|member| member.name == name).map(|member| member.field) {
            Some(IpDscp) => {
                let byte: u8 = named_number(name, value)?;
                terms.push(format!("ip_dscp={},nw_ecn={}", byte >> 2, byte & 3));
            }
            Some(VlanVid) => terms.push(format!("dl_vlan={value}")),
            // A neighbour discovery packet has only one of the two addresses.
            Some(Ipv6NdSll | Ipv6NdTll) if value == "00:00:00:00:00:00" => {}
            Some(field) => terms.push(format!("{}={value}", FieldNames::of_field(field).name)),
            None if attribute == "tunnel" && UNUSED_TUNNEL_MEMBERS.contains(&name) => {}
            None => {
                return Err(fail!("syntax error at {name}: {attribute}(...) has no such member"));
            }
        }
    }
    Ok(())
}

impl PacketText {
    /// Parses a flow that gives each field one value.
    pub(crate) fn from_flow(text: &str, ports: PortNames<'_>) -> Result<Self, ParseError> {
        let (mut packet, mut terms) = (Self::default(), Vec::new());
        for Pair { name, value } in Pairs::new(text) {
            match value {
                None => terms.push(name.to_owned()),
                Some(value) if value.contains('/') && !value.starts_with('"') => {
                    return Err(fail!(
                        "bad value for {name} ({value}: wildcards not allowed here)"
                    ));
                }
                Some(value) if name == "skb_priority" => packet.queue = named_number(name, value)?,
                Some(value) if ALWAYS_ZERO.contains(&name) => {
                    if named_number::<u32>(name, value)? != 0 {
                        return Err(unsupported!(
                            "a trace cannot start with a {name} other than 0"
                        ));
                    }
                }
                Some(value) => terms.push(format!("{name}={value}")),
            }
        }
        packet.fields = Flow::parse(&terms.join(","), ports)?.into_packet_fields()?;
        Ok(packet)
    }

    pub(crate) fn from_datapath_flow(text: &str) -> Result<Self, ParseError> {
        let (mut terms, mut datapath_port) = (Vec::new(), None);
        // `encap(...)` holds what follows a VLAN tag.
        let inside = Pairs::new(text).find(|pair| pair.name == "encap").and_then(|pair| pair.value);
        let outside = Pairs::new(text).filter(|pair| pair.name != "encap");
        let outside = outside.filter(|pair| inside.is_none() || pair.name != "eth_type");
        for Pair { name, value } in outside.chain(Pairs::new(inside.unwrap_or_default())) {
            let value = value.ok_or_else(|| fail!("syntax error at {name}: it needs a value"))?;
            let plain = without_mask(value);
            match name {
                "ufid" | "packet_type" => {}
                "encap" => return Err(unsupported!("a trace cannot start with two VLAN tags")),
                "in_port" => datapath_port = Some(plain.to_owned()),
                "skb_mark" => terms.push(format!("pkt_mark={plain}")),
                "tcp_flags" | "ct_state" => terms.push(format!("{name}={}", set_flags(plain))),
                "eth_type" | "skb_priority" | "recirc_id" | "dp_hash" => {
                    terms.push(format!("{name}={plain}"))
                }
                "ct_zone" | "ct_mark" | "ct_label" => terms.push(format!("{name}={plain}")),
                _ => translate_members(name, value, &mut terms)?,
            }
        }
        Ok(Self { datapath_port, ..Self::from_flow(&terms.join(","), &mut |_| None)? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_datapath_flow_gives_the_fields_of_the_same_flow() {
        for (datapath, flow) in [
            (
                "eth(src=00:00:00:00:00:01/01:00:00:00:00:00),eth_type(0x1234)",
                "dl_src=0:0:0:0:0:1,dl_type=0x1234",
            ),
            (
                "recirc_id(0),eth(),eth_type(0x8100),vlan(vid=5,pcp=2),encap(eth_type(0x0800),ipv4(proto=6,tos=0x11),tcp(dst=80),tcp_flags(+syn-ack))",
                "dl_vlan=5,dl_vlan_pcp=2,tcp,nw_tos=16,nw_ecn=1,tp_dst=80,tcp_flags=syn",
            ),
            (
                "skb_priority(3),skb_mark(4),tunnel(tun_id=0x5,ttl=64,flags(key))",
                "skb_priority=3,pkt_mark=4,tun_id=5",
            ),
        ] {
            assert!(is_datapath_flow(datapath) && !is_datapath_flow(flow));
            let expected = PacketText::from_flow(flow, &mut |_| None).unwrap();
            assert_eq!(PacketText::from_datapath_flow(datapath).unwrap(), expected);
        }
    }

    #[test]
    fn errors_name_the_mistake() {
        for (text, complaint) in [
            ("colour(red)", "no such attribute"),
            ("eth(type=1)", "no such member"),
            ("recirc_id(5)", "recirc_id other than 0"),
            ("tcp(dst=80)", "prerequisite"),
            ("eth(),encap(encap(eth()))", "two VLAN tags"),
        ] {
            let error = PacketText::from_datapath_flow(text).unwrap_err().to_string();
            assert!(error.contains(complaint), "{text}: {error}");
        }
    }
}
