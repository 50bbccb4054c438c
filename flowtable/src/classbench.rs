//! Rules in the format of ClassBench, the usual benchmark for packet classifiers.
//!
//! A line has a source and a destination prefix (both IPv4 or both IPv6), two port ranges, a
//! protocol with its mask, and flags, which are ignored as in published comparisons. In a file,
//! earlier lines have the higher priority.
//!
//! ```
//! let line = "@10.0.0.0/8  192.0.2.1/32  1024 : 65535  80 : 80  0x06/0xFF  0x0000/0x0000";
//! // A port range is expanded into masks, and the ports from 1024 up need six.
//! assert_eq!(flowtable::classbench::parse_line(line)?.len(), 6);
//! # Ok::<(), flowtable::classbench::ParseError>(())
//! ```

use std::net::IpAddr;

use crate::{Field, Match};

/// Why a line is not a ClassBench rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

struct Masked {
    value: u128,
    mask: u128,
}

struct Prefix {
    is_ipv6: bool,
    bits: Masked,
}

/// Returns matches that together accept exactly the packets of one rule. No two of them overlap.
///
/// Ports are matched whatever the protocol is, in the bits that TCP, UDP and SCTP ports share.
pub fn parse_line(line: &str) -> Result<Vec<Match>, ParseError> {
    let Some(line) = line.trim_start().strip_prefix('@') else {
        return Err(ParseError("a ClassBench rule starts with '@'".into()));
    };
    let columns = &mut line.split_whitespace();
    let source = column(columns, "source prefix", "10.0.0.0/8", prefix)?;
    let destination = column(columns, "destination prefix", "10.0.0.0/8", prefix)?;
    // Spaces around the colon of a range are optional.
    let rest = Vec::from_iter(columns).join(" ").replace(" :", ":").replace(": ", ":");
    let columns = &mut rest.split_whitespace();
    let source_ports = column(columns, "source port range", "1024 : 65535", ports)?;
    let destination_ports = column(columns, "destination port range", "1024 : 65535", ports)?;
    let protocol = column(columns, "protocol", "0x06/0xFF", protocol)?;

    let (eth_type, source_field, destination_field) = match (source.is_ipv6, destination.is_ipv6) {
        (false, false) => (0x0800, Field::Ipv4Src, Field::Ipv4Dst),
        (true, true) => (0x86dd, Field::Ipv6Src, Field::Ipv6Dst),
        _ => return Err(ParseError("one prefix is IPv4 and the other is IPv6".into())),
    };
    let addresses = Match::any()
        .with(Field::EthType, eth_type)
        .with_masked(Field::IpProto, protocol.value, protocol.mask)
        .with_masked(source_field, source.bits.value, source.bits.mask)
        .with_masked(destination_field, destination.bits.value, destination.bits.mask);
    let mut matches = Vec::with_capacity(source_ports.len() * destination_ports.len());
    for from in source_ports {
        let rule = addresses.clone().with_masked(Field::TcpSrc, from.value, from.mask);
        let each = |to: &Masked| rule.clone().with_masked(Field::TcpDst, to.value, to.mask);
        matches.extend(destination_ports.iter().map(each));
    }
    Ok(matches)
}

fn column<'a, T>(
    columns: &mut impl Iterator<Item = &'a str>,
    name: &str,
    example: &str,
    parse: fn(&str) -> Option<T>,
) -> Result<T, ParseError> {
    let text = columns.next().ok_or_else(|| ParseError(format!("the {name} is missing")))?;
    parse(text).ok_or_else(|| ParseError(format!("{text:?} is not a {name}, such as {example}")))
}

fn prefix(text: &str) -> Option<Prefix> {
    let (address, length) = text.split_once('/')?;
    let (value, width) = match address.parse().ok()? {
        IpAddr::V4(address) => (address.to_bits().into(), 32_u32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    };
    let mask = u128::MAX.checked_shl(width.checked_sub(length.parse().ok()?)?).unwrap_or(0);
    Some(Prefix { is_ipv6: width == 128, bits: Masked { value, mask } })
}

fn protocol(text: &str) -> Option<Masked> {
    let byte = |text: &str| u8::from_str_radix(text.to_lowercase().strip_prefix("0x")?, 16).ok();
    let (value, mask) = text.split_once('/')?;
    Some(Masked { value: byte(value)?.into(), mask: byte(mask)?.into() })
}

/// Expands a port range into the fewest prefixes that cover it. Each is the largest aligned block
/// that fits in the rest of the range.
fn ports(text: &str) -> Option<Vec<Masked>> {
    let port = |text: &str| text.parse::<u16>().ok().map(u128::from);
    let (first, last) = text.split_once(':')?;
    let (mut next, last) = (port(first)?, port(last)?);
    let mut blocks = Vec::new();
    while next <= last {
        let wildcard_bits = next.trailing_zeros().min((last - next + 1).ilog2());
        blocks.push(Masked { value: next, mask: u128::MAX << wildcard_bits });
        next += 1 << wildcard_bits;
    }
    (!blocks.is_empty()).then_some(blocks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_becomes_its_fields() {
        let line = "@10.1.2.3/8\t0.0.0.0/0\t0 : 65535\t53:53\t0x11/0xFF\t0x0000/0x0200\t\r";
        let text: Vec<_> = parse_line(line).unwrap().iter().map(Match::to_string).collect();
        assert_eq!(text, ["eth_type=0x800,ip_proto=17,ipv4_src=10.0.0.0/255.0.0.0,udp_dst=53"]);
    }

    #[test]
    fn prefixes_may_be_ipv6() {
        let line = "@fd00:1::/32\t::/0\t0 : 65535\t22 : 22\t0x06/0xFF\t0x0000/0x0000";
        let text: Vec<_> = parse_line(line).unwrap().iter().map(Match::to_string).collect();
        assert_eq!(text, ["eth_type=0x86dd,ip_proto=6,ipv6_src=fd00:1::/ffff:ffff::,tcp_dst=22"]);
    }

    #[test]
    fn each_port_of_a_range_is_matched_once() {
        for (first, last, masks) in [(0, 65535, 1), (1, 65534, 30), (1024, 65535, 6), (7, 9, 2)] {
            let blocks = ports(&format!("{first}:{last}")).unwrap();
            assert_eq!(blocks.len(), masks);
            for port in 0..=65535 {
                let matched =
                    blocks.iter().filter(|block| port & block.mask == block.value).count();
                assert_eq!(matched, usize::from((first..=last).contains(&port)), "port {port}");
            }
        }
    }

    #[test]
    fn an_invalid_line_gets_an_error_that_names_the_column() {
        for (line, message) in [
            ("priority=5,ip", "a ClassBench rule starts with '@'"),
            ("@1.2.3.4/33", "\"1.2.3.4/33\" is not a source prefix"),
            ("@1.2.3.4/32 ::/0 1:1 1:1 0x06/0xFF", "one prefix is IPv4 and the other is IPv6"),
            ("@1.2.3.4/32", "the destination prefix is missing"),
            ("@1.2.3.4/32 0.0.0.0/0 9 : 8", "\"9:8\" is not a source port range"),
            ("@1.2.3.4/32 0.0.0.0/0 1:1 0:65536", "\"0:65536\" is not a destination port range"),
            ("@1.2.3.4/32 0.0.0.0/0 1:1 1:1 tcp", "\"tcp\" is not a protocol"),
        ] {
            let error = parse_line(line).unwrap_err().to_string();
            assert!(error.starts_with(message), "{line}: {error}");
        }
    }
}
