//! The names of protocols, and what Wireshark's Info column says about ports.

use super::number::digits;
use crate::trace::packet::{ether_type, protocol};

/// The names of IP protocols, as IANA, nfdump and Wireshark spell them.
const IP_PROTOCOLS: [(u8, &str); 22] = [
    (protocol::TCP, "tcp"),
    (protocol::UDP, "udp"),
    (protocol::ICMP, "icmp"),
    (protocol::ICMPV6, "icmp6 icmpv6 ipv6-icmp"),
    (protocol::SCTP, "sctp"),
    (2, "igmp igmpv1 igmpv2 igmpv3"),
    (4, "ipip ipv4 ipencap"),
    (8, "egp"),
    (33, "dccp"),
    (41, "ipv6"),
    (46, "rsvp"),
    (47, "gre"),
    (50, "esp"),
    (protocol::AH, "ah"),
    (88, "eigrp"),
    (89, "ospf"),
    (97, "etherip"),
    (103, "pim pimv2"),
    (112, "vrrp"),
    (115, "l2tpv3"),
    (136, "udplite udp-lite"),
    (137, "mpls-in-ip"),
];

/// Wireshark names a packet after its topmost protocol. These are the starts of such names, for
/// protocols that nearly always use one transport. The longer of two starts must come first.
const APPLICATIONS: [(u8, &str); 2] = [
    (
        protocol::UDP,
        "dns mdns llmnr nbns browser ssdp dhcp bootp ntp snmp quic gquic http3 dtls rip tftp rtp \
         rtcp syslog isakmp radius wireguard bt-dht bfd hsrp cflow sflow",
    ),
    (
        protocol::TCP,
        "http tls ssl ssh ftp smtp imap pop telnet bgp smb nbss mysql pgsql openflow mqtt \
         websocket ocsp bittorrent rdp vnc",
    ),
];

/// Protocols that Wireshark shows with MACs, or with the names of vendors, as their addresses.
const NOT_IP: [(u16, &str); 8] = [
    (ether_type::ARP, "arp"),
    (ether_type::RARP, "rarp"),
    (0x88cc, "lldp"),
    (0x888e, "eapol eap"),
    (0x8809, "lacp"),
    (0x8863, "pppoed"),
    (0x9000, "loop"),
    (ether_type::NONE, "stp cdp dtp vtp llc"),
];

fn find<T: Copy>(table: &[(T, &str)], is_match: impl Fn(&[u8]) -> bool) -> Option<T> {
    let entry =
        table.iter().find(|(_, names)| names.as_bytes().split(|&it| it == b' ').any(&is_match));
    entry.map(|&(value, _)| value)
}

pub(super) fn ip_protocol(name: &[u8]) -> Option<u8> {
    let is_start =
        |start: &[u8]| name.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    find(&IP_PROTOCOLS, |known| known.eq_ignore_ascii_case(name))
        .or_else(|| find(&APPLICATIONS, is_start))
}

pub(super) fn ether_type(name: &[u8]) -> Option<u16> {
    find(&NOT_IP, |known| known.eq_ignore_ascii_case(name))
}

/// Parses `443` or `https(443)`.
fn port(word: &str) -> Option<u16> {
    let number = word.split_once('(').map_or(word, |(_, rest)| rest.trim_end_matches(')'));
    digits(number.as_bytes())?.try_into().ok()
}

/// Finds the ports in a text such as `[TCP Retransmission] 443 → 51234 [ACK] Seq=1`.
pub(super) fn ports_in_info(info: &[u8]) -> Option<[u16; 2]> {
    let info = String::from_utf8_lossy(info);
    let mut text = info.as_ref();
    while let Some((_, rest)) = text.strip_prefix('[').and_then(|text| text.split_once(']')) {
        text = rest.trim_start_matches([' ', ',']);
    }
    if let Some(rest) = text.strip_prefix("Source port: ") {
        let (source, destination) = rest.split_once("Destination port: ")?;
        let number = |text: &str| port(text.split([' ', '[']).next()?);
        return Some([number(source)?, number(destination)?]);
    }
    // The arrow is `>`, `->`, `→`, or whatever another encoding has made of that.
    let (source, rest) = text.split_once([' ', '→'])?;
    let rest = rest.trim_start();
    let is_arrow = |word: &str| {
        word.starts_with('\\') || !word.starts_with(|c: char| c.is_ascii_alphanumeric())
    };
    let mut words = rest.split([' ', '[']).filter(|word| !word.is_empty());
    let destination = match words.next()? {
        word if is_arrow(word) => words.next()?,
        word if text[source.len()..].starts_with('→') => word,
        _ => return None,
    };
    Some([port(source)?, port(destination)?])
}

/// Finds the protocol in a text such as `Fragmented IP protocol (proto=UDP 17, off=1480, ID=1)`.
pub(super) fn protocol_of_fragment(info: &[u8]) -> Option<u8> {
    let (_, rest) = str::from_utf8(info).ok()?.split_once("(proto=")?;
    rest.split(',').next()?.rsplit(' ').next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_are_found_in_the_info_of_every_version_of_wireshark() {
        for info in [
            "443 → 51234 [ACK] Seq=1",
            "443→51234 [ACK]",
            "443  >  51234 Len=5",
            r"443 \342\206\222 51234 Len=5",
            "[TCP Dup ACK 5#1] [TCP ZeroWindow] https(443) â†’ 51234[Packet size limited]",
            "Source port: 443  Destination port: 51234",
        ] {
            assert_eq!(ports_in_info(info.as_bytes()), Some([443, 51234]), "{info}");
        }
        for info in ["Application Data", "220 5 users", "http > 51234", "443 → 99999", ""] {
            assert_eq!(ports_in_info(info.as_bytes()), None, "{info}");
        }
    }
}
