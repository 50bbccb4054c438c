//! Gives an interface an IPv4 address and a default route, as a controller's `local_ip` asks.

use std::io;
use std::net::Ipv4Addr;

use netlink_packet_core::{NLM_F_ACK, NLM_F_CREATE};
use netlink_packet_route::address::{AddressAttribute, AddressMessage};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::link::{Link, set_up};
use super::netlink::transact;

/// Adds an address or a route. It is no error if the machine has it already.
fn create(request: RouteNetlinkMessage) -> io::Result<()> {
    match transact(request, NLM_F_ACK | NLM_F_CREATE) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

#[doc(hidden)]
impl Link {
    fn address_message(&self, address: Ipv4Addr, prefix_len: u8) -> AddressMessage {
        let mut message = AddressMessage::default();
        message.header.family = AddressFamily::Inet;
        (message.header.index, message.header.prefix_len) = (self.index, prefix_len);
        message.attributes.push(AddressAttribute::Local(address.into()));
        message
    }

    /// Does what `ip link set INTERFACE up` and then `ip address add` do.
    pub fn add_ip_address(&self, address: Ipv4Addr, prefix_len: u8) -> io::Result<()> {
        set_up(self.index, true)?;
        create(RouteNetlinkMessage::NewAddress(self.address_message(address, prefix_len)))
    }

    /// Does what `ip address del` does.
    pub fn remove_ip_address(&self, address: Ipv4Addr, prefix_len: u8) -> io::Result<()> {
        let message = self.address_message(address, prefix_len);
        transact(RouteNetlinkMessage::DelAddress(message), NLM_F_ACK).map(drop)
    }

    /// Does what `ip route prepend default via GATEWAY dev INTERFACE` does.
    pub fn add_default_route(&self, gateway: Ipv4Addr) -> io::Result<()> {
        let mut route = RouteMessage::default();
        route.header.address_family = AddressFamily::Inet;
        route.header.table = RouteHeader::RT_TABLE_MAIN;
        (route.header.protocol, route.header.kind) = (RouteProtocol::Boot, RouteType::Unicast);
        route.attributes.push(RouteAttribute::Gateway(RouteAddress::Inet(gateway)));
        route.attributes.push(RouteAttribute::Oif(self.index));
        create(RouteNetlinkMessage::NewRoute(route))
    }
}
