//! `--match`: which fields the rule of a missed packet matches.

use std::fmt;
use std::str::FromStr;

use flowtable::{Field, Key, Match};

const IPV4: u128 = 0x0800;
const IPV6: u128 = 0x86dd;
const NAMES: &str = "five-tuple, ip-pair, src-ip, dst-ip, src-port, dst-port, or an OpenFlow field \
                     such as eth_dst; join several with '+'";

#[derive(Clone, Copy, PartialEq, Debug)]
enum End {
    Source,
    Destination,
}

/// The lengths of a prefix. A length above an address's own means the whole address.
#[derive(Clone, Copy, PartialEq, Debug)]
struct Prefix {
    ipv4: u32,
    ipv6: u32,
}

/// One of the parts that `+` joins.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Part {
    /// An IPv4 or IPv6 address.
    Address(End, Prefix),
    /// The protocol, and its port if it has ports.
    Port(End),
    /// The leading bits of a field.
    Field(Field, u32),
}

/// A value of `--match`.
#[derive(Clone, Debug)]
pub(super) struct RuleMatch {
    text: String,
    parts: Vec<Part>,
}

fn leading_bits(field: Field, length: u32) -> (Field, u128) {
    let host_bits = field.full_mask().checked_shr(length).unwrap_or(0);
    (field, field.full_mask() & !host_bits)
}

fn whole(field: Field) -> (Field, u128) {
    (field, field.full_mask())
}

/// Returns the values of the fields that decide which other fields a packet has.
#[inline]
pub(super) fn kind_of(key: &Key) -> u64 {
    let (eth_type, protocol) = (key.get(Field::EthType), key.get(Field::IpProto));
    let icmpv6_type = if protocol == 58 { key.get(Field::Icmpv6Type) } else { 0 };
    let tag = key.get(Field::VlanVid) & Field::VLAN_PRESENT;
    (tag << 32 | icmpv6_type << 24 | protocol << 16 | eth_type) as u64
}

/// Returns the prerequisites that a rule needs for `field`, or `None` if the packet lacks them.
fn prerequisites(field: Field, key: &Key) -> Option<Vec<(Field, u128)>> {
    let all = [Field::EthType, Field::IpProto, Field::Icmpv6Type, Field::InPort].map(whole);
    let all = [&all[..], &[(Field::VlanVid, Field::VLAN_PRESENT)]].concat();
    let choices = [0..0, 0..1, 0..2, 0..3, 3..4, 4..5].map(|range| all[range].to_vec());
    choices.into_iter().find(|masks| field.prerequisites_met_by(&rule_for(masks, key)))
}

/// Returns the match that has the packet's values in the bits of `masks`.
pub(super) fn rule_for(masks: &[(Field, u128)], key: &Key) -> Match {
    let mut rule = Match::any();
    for &(field, mask) in masks {
        rule.set(field, key.get(field), mask);
    }
    rule
}

impl RuleMatch {
    /// Returns the fields and masks for packets of `key`'s kind, or the reason why they get no rule.
    pub(super) fn masks(&self, key: &Key) -> Result<Vec<(Field, u128)>, String> {
        let eth_type = key.get(Field::EthType);
        let mut masks = Vec::new();
        for &part in &self.parts {
            match part {
                Part::Field(field, length) => {
                    let lacks = || format!("without the field {field}");
                    masks.extend(prerequisites(field, key).ok_or_else(lacks)?);
                    masks.push(leading_bits(field, length));
                }
                _ if ![IPV4, IPV6].contains(&eth_type) => return Err(not_ip(eth_type)),
                Part::Address(end, prefix) => {
                    let (fields, length) = match eth_type {
                        IPV4 => ([Field::Ipv4Src, Field::Ipv4Dst], prefix.ipv4),
                        _ => ([Field::Ipv6Src, Field::Ipv6Dst], prefix.ipv6),
                    };
                    masks.extend([
                        whole(Field::EthType),
                        leading_bits(fields[end as usize], length),
                    ]);
                }
                Part::Port(end) => {
                    let ports = match key.get(Field::IpProto) {
                        6 => Some([Field::TcpSrc, Field::TcpDst]),
                        17 => Some([Field::UdpSrc, Field::UdpDst]),
                        132 => Some([Field::SctpSrc, Field::SctpDst]),
                        _ => None,
                    };
                    masks.extend([Field::EthType, Field::IpProto].map(whole));
                    masks.extend(ports.map(|ports| whole(ports[end as usize])));
                }
            }
        }
        // Of two masks for one field, the longer is kept.
        masks.sort_by_key(|&(field, mask)| (field, !mask));
        masks.dedup_by_key(|(field, _)| *field);
        Ok(masks)
    }

    /// Returns the length of a prefix that was probably meant for IPv4 alone.
    pub(super) fn short_ipv6_prefix(&self) -> Option<u32> {
        self.parts.iter().find_map(|part| match part {
            Part::Address(_, Prefix { ipv4, ipv6 }) if ipv4 == ipv6 && (1..=32).contains(ipv6) => {
                Some(*ipv6)
            }
            _ => None,
        })
    }
}

fn not_ip(eth_type: u128) -> String {
    let name = match eth_type {
        0x0806 => "ARP",
        0x88cc => "LLDP",
        _ => return "not IP".to_owned(),
    };
    format!("not IP ({name})")
}

fn parse_part(text: &str) -> Result<Vec<Part>, String> {
    use End::*;
    let mut pieces = text.split('/').map(str::trim);
    let name = pieces.next().unwrap_or_default().to_ascii_lowercase();
    let lengths: Vec<u32> = pieces
        .map(|piece| piece.parse().map_err(|_| format!("{piece:?} is not the length of a prefix")))
        .collect::<Result<_, _>>()?;
    let prefix = || match lengths[..] {
        [] => Ok(Prefix { ipv4: 32, ipv6: 128 }),
        [both @ ..=128] => Ok(Prefix { ipv4: both, ipv6: both }),
        [ipv4 @ ..=32, ipv6 @ ..=128] => Ok(Prefix { ipv4, ipv6 }),
        _ => Err(format!(
            "{text:?} needs one length of up to 128, or one for IPv4 and one for IPv6, as in \
             {name}/24/48"
        )),
    };
    let addresses = |ends: &[End]| {
        prefix().map(|prefix| Vec::from_iter(ends.iter().map(|&end| Part::Address(end, prefix))))
    };
    let port = |end| match lengths[..] {
        [] => Ok(vec![Part::Port(end)]),
        _ => Err(format!("{name} takes no prefix")),
    };
    match name.replace('_', "-").as_str() {
        "five-tuple" | "5-tuple" => {
            let ports = vec![Part::Port(Source), Part::Port(Destination)];
            Ok([addresses(&[Source, Destination])?, ports].concat())
        }
        "ip-pair" => addresses(&[Source, Destination]),
        "src-ip" => addresses(&[Source]),
        "dst-ip" => addresses(&[Destination]),
        "src-port" | "tp-src" => port(Source),
        "dst-port" | "tp-dst" => port(Destination),
        dashed => {
            let field = Field::from_name(&dashed.replace('-', "_"))
                .ok_or_else(|| format!("{name:?} is not a field (use {NAMES})"))?;
            if field.is_pipeline_field() && field != Field::InPort {
                return Err(format!("{field} is set by a switch, and is not in a trace"));
            }
            match lengths[..] {
                [] => Ok(vec![Part::Field(field, field.bits())]),
                [length] if length <= field.bits() => Ok(vec![Part::Field(field, length)]),
                _ => Err(format!("{field} takes one length, of up to {}", field.bits())),
            }
        }
    }
}

impl FromStr for RuleMatch {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split(['+', ',']).map(parse_part).collect::<Result<Vec<_>, _>>()?;
        Ok(Self { text: text.to_owned(), parts: parts.concat() })
    }
}

impl fmt::Display for RuleMatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(text: &str, key: &Key) -> String {
        match text.parse::<RuleMatch>().and_then(|parsed| parsed.masks(key)) {
            Ok(masks) => rule_for(&masks, key).to_string(),
            Err(reason) => reason,
        }
    }

    #[test]
    fn a_rule_has_the_named_fields_and_their_prerequisites() {
        use Field::*;
        let ip = Key::default().with(EthType, IPV4).with(Ipv4Src, 1).with(Ipv4Dst, 0x0a00_0102);
        let dns = ip.clone().with(IpProto, 17).with(UdpSrc, 9).with(UdpDst, 53);
        let ping = ip.clone().with(IpProto, 1).with(Icmpv4Type, 8);
        let ipv6 = Key::default().with(EthType, IPV6).with(Ipv6Dst, u128::MAX);
        let arp = Key::default().with(EthType, 0x0806).with(EthDst, 5);
        for (text, key, expected) in [
            ("five-tuple", &ping, "eth_type=0x800,ip_proto=1,ipv4_src=0.0.0.1,ipv4_dst=10.0.1.2"),
            ("dst-ip/24", &dns, "eth_type=0x800,ipv4_dst=10.0.1.0/255.255.255.0"),
            ("dst-ip/48+dst-ip/8", &dns, "eth_type=0x800,ipv4_dst=10.0.1.2"),
            ("dst-ip/0", &dns, "eth_type=0x800"),
            ("dst-ip/24/32", &ipv6, "eth_type=0x86dd,ipv6_dst=ffff:ffff::/ffff:ffff::"),
            ("tp_dst", &dns, "eth_type=0x800,ip_proto=17,udp_dst=53"),
            ("udp_dst", &dns, "eth_type=0x800,ip_proto=17,udp_dst=53"),
            ("tcp_dst", &dns, "without the field tcp_dst"),
            ("nw_dst", &ipv6, "without the field ipv4_dst"),
            ("vlan_pcp", &dns, "without the field vlan_pcp"),
            ("ip-pair", &arp, "not IP (ARP)"),
            ("eth_dst", &arp, "eth_dst=00:00:00:00:00:05"),
            ("reg0", &arp, "reg0 is set by a switch, and is not in a trace"),
            ("nw_dst/33", &dns, "ipv4_dst takes one length, of up to 32"),
            ("dst-ip/x", &dns, "\"x\" is not the length of a prefix"),
        ] {
            assert_eq!(rule(text, key), expected, "{text}");
        }
    }
}
