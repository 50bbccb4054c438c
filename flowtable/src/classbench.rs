//! Rules in the format of ClassBench, the usual benchmark for packet classifiers.
//!
//! A line has a source and a destination prefix, two port ranges, a protocol with its mask,
//! and flags, which are ignored as in published comparisons. In a file, earlier lines win.
//!
//! ```
//! let line = "@10.0.0.0/8  192.0.2.1/32  1024 : 65535  80 : 80  0x06/0xFF  0x0000/0x0000";
//! // No one mask selects the ports from 1024 up: it takes six.
//! assert_eq!(flowtable::classbench::parse_line(line)?.len(), 6);
//! # Ok::<(), flowtable::classbench::ParseError>(())
//! ```

use std::net::Ipv4Addr;

use crate::{Field, Match};

/// Why a line is not a ClassBench rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

/// A value and its mask.
type Masked = (u128, u128);

/// The matches that together accept just the packets of one rule. No two of them overlap.
///
/// Ports are matched whatever the protocol, in the bits that TCP, UDP and SCTP share.
pub fn parse_line(line: &str) -> Result<Vec<Match>, ParseError> {
    let Some(line) = line.trim_start().strip_prefix('@') else {
        return Err(ParseError("a ClassBench rule starts with '@'".into()));
    };
    // Spaces around the colon of a range are optional.
    let line = line.split(':').map(str::trim).collect::<Vec<_>>().join(":");
    let columns = &mut line.split_whitespace();
    let source = column(columns, "source prefix", "10.0.0.0/8", prefix)?;
    let destination = column(columns, "destination prefix", "10.0.0.0/8", prefix)?;
    let source_ports = column(columns, "source port range", "1024 : 65535", ports)?;
    let destination_ports = column(columns, "destination port range", "1024 : 65535", ports)?;
    let protocol = column(columns, "protocol", "0x06/0xFF", protocol)?;

    let addresses = Match::any()
        .with(Field::EthType, 0x0800)
        .with_masked(Field::IpProto, protocol.0, protocol.1)
        .with_masked(Field::Ipv4Src, source.0, source.1)
        .with_masked(Field::Ipv4Dst, destination.0, destination.1);
    let mut matches = Vec::with_capacity(source_ports.len() * destination_ports.len());
    for from in source_ports {
        let rule = addresses.clone().with_masked(Field::TcpSrc, from.0, from.1);
        let each = |to: &Masked| rule.clone().with_masked(Field::TcpDst, to.0, to.1);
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

fn prefix(text: &str) -> Option<Masked> {
    let (address, length) = text.split_once('/')?;
    let open_bits = 32u32.checked_sub(length.parse().ok()?)?;
    Some((address.parse::<Ipv4Addr>().ok()?.to_bits().into(), u128::MAX << open_bits))
}

fn protocol(text: &str) -> Option<Masked> {
    let byte = |text: &str| u8::from_str_radix(text.to_lowercase().strip_prefix("0x")?, 16).ok();
    let (value, mask) = text.split_once('/')?;
    Some((byte(value)?.into(), byte(mask)?.into()))
}

/// The fewest prefixes that cover a range: each is the largest aligned block that still fits.
fn ports(text: &str) -> Option<Vec<Masked>> {
    let port = |text: &str| text.parse::<u16>().ok().map(u128::from);
    let (first, last) = text.split_once(':')?;
    let (mut next, last) = (port(first)?, port(last)?);
    let mut blocks = Vec::new();
    while next <= last {
        let open_bits = next.trailing_zeros().min((last - next + 1).ilog2());
        blocks.push((next, u128::MAX << open_bits));
        next += 1 << open_bits;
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
    fn each_port_of_a_range_is_matched_once() {
        for (first, last, masks) in [(0, 65535, 1), (1, 65534, 30), (1024, 65535, 6), (7, 9, 2)] {
            let blocks = ports(&format!("{first}:{last}")).unwrap();
            assert_eq!(blocks.len(), masks);
            for port in 0..=65535 {
                let matched = blocks.iter().filter(|(value, mask)| port & mask == *value).count();
                assert_eq!(matched, usize::from((first..=last).contains(&port)), "port {port}");
            }
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (line, complaint) in [
            ("priority=5,ip", "a ClassBench rule starts with '@'"),
            ("@1.2.3.4/33", "\"1.2.3.4/33\" is not a source prefix"),
            ("@1.2.3.4/32", "the destination prefix is missing"),
            ("@1.2.3.4/32 0.0.0.0/0 9 : 8", "\"9:8\" is not a source port range"),
            ("@1.2.3.4/32 0.0.0.0/0 1:1 0:65536", "\"0:65536\" is not a destination port range"),
            ("@1.2.3.4/32 0.0.0.0/0 1:1 1:1 tcp", "\"tcp\" is not a protocol"),
        ] {
            let error = parse_line(line).unwrap_err().to_string();
            assert!(error.starts_with(complaint), "{line}: {error}");
        }
    }
}
