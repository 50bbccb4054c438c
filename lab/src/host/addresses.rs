//! The addresses of a host, which follow from its index.

use std::net::Ipv4Addr;

use controller::Mac;

const FIRST_ADDRESS: u32 = Ipv4Addr::new(10, 0, 0, 1).to_bits();

/// Returns the Ethernet address of a host. That of host 0 is 02:00:00:00:00:01.
pub fn mac(host: usize) -> Mac {
    let [_, a, b, c] = (host as u32).wrapping_add(1).to_be_bytes();
    Mac([2, 0, 0, a, b, c])
}

/// Returns the IPv4 address of a host. That of host 0 is 10.0.0.1.
pub fn address(host: usize) -> Ipv4Addr {
    Ipv4Addr::from((host as u32).wrapping_add(FIRST_ADDRESS))
}

/// Returns the index of the host that has an IPv4 address.
pub(crate) fn host_with_address(address: Ipv4Addr) -> usize {
    address.to_bits().wrapping_sub(FIRST_ADDRESS) as usize
}
