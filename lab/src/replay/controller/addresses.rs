//! Gives a trace's hosts the switch ports and Ethernet addresses that a controller expects.
//!
//! A host is an Ethernet address. Hosts get the ports in turn, in the order in which they first
//! appear, and keep them. If the trace has no Ethernet addresses, they are made from IP addresses.

use flowtable::{Field, Key};
use foldhash::HashMap;
use switch::PortNo;

/// The first bytes of the addresses that are made for IPv4 and IPv6 hosts. Both are local.
const IPV4_HOST: u64 = 0x0200 << 32;
const IPV6_HOST: u64 = 0x0600 << 32;
const BROADCAST: u64 = 0xffff_ffff_ffff;
const GROUP_BIT: u64 = 1 << 40;

/// The Ethernet addresses of a packet.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) source: u64,
    pub(super) destination: u64,
}

pub(super) struct Addresses {
    ports: u32,
    next_port: u32,
    port_of_host: HashMap<u64, PortNo>,
    ipv6_hosts: HashMap<u128, u64>,
}

impl Addresses {
    pub(super) fn new(ports: u32) -> Self {
        let (port_of_host, ipv6_hosts) = Default::default();
        Self { ports, next_port: 0, port_of_host, ipv6_hosts }
    }

    pub(super) fn hosts(&self) -> usize {
        self.port_of_host.len()
    }

    /// Makes the Ethernet addresses of a packet from its IP or ARP addresses.
    pub(super) fn make_ends(&mut self, key: &Key) -> Ends {
        let [source, destination] = if key.get(Field::EthType) == 0x86dd {
            [Field::Ipv6Src, Field::Ipv6Dst].map(|field| self.of_ipv6(key.get(field)))
        } else {
            [Field::Ipv4Src, Field::Ipv4Dst].map(|field| of_ipv4(key.get(field) as u32))
        };
        Ends { source, destination }
    }

    fn of_ipv6(&mut self, address: u128) -> u64 {
        if address >> 120 == 0xff {
            // RFC 2464, section 7.
            return 0x3333 << 32 | u64::from(address as u32);
        }
        let next = IPV6_HOST + self.ipv6_hosts.len() as u64 + 1;
        *self.ipv6_hosts.entry(address).or_insert(next)
    }

    /// Returns the port on which a packet comes in.
    pub(super) fn ingress_port(&mut self, Ends { source, destination }: Ends) -> PortNo {
        let port = self.port_of(source, self.port_of_host.get(&destination).copied());
        if destination & GROUP_BIT == 0 {
            self.port_of(destination, Some(port));
        }
        port
    }

    /// A new host does not get the port of the first host that it talks to.
    fn port_of(&mut self, host: u64, port_of_peer: Option<PortNo>) -> PortNo {
        *self.port_of_host.entry(host).or_insert_with(|| {
            self.next_port = self.next_port % self.ports + 1;
            if port_of_peer == Some(PortNo(self.next_port)) {
                self.next_port = self.next_port % self.ports + 1;
            }
            PortNo(self.next_port)
        })
    }
}

fn of_ipv4(address: u32) -> u64 {
    match address {
        u32::MAX => BROADCAST,
        // RFC 1112, section 6.4.
        _ if address >> 28 == 0xe => 0x0100_5e00_0000 | u64::from(address & 0x7f_ffff),
        _ => IPV4_HOST | u64::from(address),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_keep_their_ports_and_do_not_share_one_with_their_first_peer() {
        let mut addresses = Addresses::new(3);
        let mut port = |source, destination| addresses.ingress_port(Ends { source, destination }).0;
        let ports = [port(10, 20), port(20, 10), port(30, BROADCAST), port(40, 10), port(10, 40)];
        assert_eq!(ports, [1, 2, 3, 2, 1]);
    }

    #[test]
    fn multicast_addresses_map_as_the_rfcs_say() {
        assert_eq!(of_ipv4(0x0a00_0001), 0x0200_0a00_0001);
        assert_eq!(of_ipv4(0xefff_fffa), 0x0100_5e7f_fffa);
        let mut addresses = Addresses::new(2);
        assert_eq!(addresses.of_ipv6(0xff02 << 112 | 0xfb), 0x3333_0000_00fb);
        assert_eq!([7, 9, 7].map(|host| addresses.of_ipv6(host) & 0xff), [1, 2, 1]);
    }
}
