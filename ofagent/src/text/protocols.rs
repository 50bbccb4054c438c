//! Open vSwitch's shorthands for protocols, such as `tcp` and `ipv6`.

/// A name that stands for an Ethernet type, or for an Ethernet type and an IP protocol.
pub(super) struct Protocol {
    pub(super) name: &'static str,
    pub(super) eth_type: u16,
    pub(super) ip_proto: Option<u8>,
}

const fn protocol(name: &'static str, eth_type: u16, ip_proto: Option<u8>) -> Protocol {
    Protocol { name, eth_type, ip_proto }
}

/// A match is printed with the first of these that fits it, so the last four are only read.
pub(super) const PROTOCOLS: [Protocol; 18] = [
    protocol("tcp", 0x0800, Some(6)),
    protocol("udp", 0x0800, Some(17)),
    protocol("sctp", 0x0800, Some(132)),
    protocol("icmp", 0x0800, Some(1)),
    protocol("tcp6", 0x86dd, Some(6)),
    protocol("udp6", 0x86dd, Some(17)),
    protocol("sctp6", 0x86dd, Some(132)),
    protocol("icmp6", 0x86dd, Some(58)),
    protocol("ip", 0x0800, None),
    protocol("ipv6", 0x86dd, None),
    protocol("arp", 0x0806, None),
    protocol("rarp", 0x8035, None),
    protocol("mpls", 0x8847, None),
    protocol("mplsm", 0x8848, None),
    protocol("igmp", 0x0800, Some(2)),
    protocol("ipv4", 0x0800, None),
    protocol("ip4", 0x0800, None),
    protocol("ip6", 0x86dd, None),
];

impl Protocol {
    pub(super) fn named(name: &str) -> Option<&'static Self> {
        PROTOCOLS.iter().find(|protocol| protocol.name == name)
    }
}
