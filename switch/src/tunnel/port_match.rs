//! Which of several tunnel ports with one protocol and UDP port receives a packet.

use std::net::{IpAddr, Ipv6Addr};

use super::{Arrival, TunnelKind, TunnelSettings};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Local {
    Address(IpAddr),
    /// The port has no `local_ip`.
    Any,
    /// The port has `local_ip=flow`.
    Flow,
}

/// The packets that a port receives. Two ports cannot have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PortMatch {
    /// `None` matches any key.
    key: Option<u32>,
    /// `None` matches any address, and [`ANY_IPV6`] any IPv6 address.
    remote: Option<IpAddr>,
    local: Local,
}

/// It lets an `ip6gre` port and a `gre` port both have `remote_ip=flow`.
const ANY_IPV6: IpAddr = IpAddr::V6(Ipv6Addr::UNSPECIFIED);

impl PortMatch {
    pub(crate) fn of(settings: &TunnelSettings) -> Self {
        let local = match settings.fixed_local() {
            Some(address) => Local::Address(address),
            None if settings.local_from_flow => Local::Flow,
            None => Local::Any,
        };
        let any = (settings.kind == TunnelKind::Ip6Gre).then_some(ANY_IPV6);
        Self { key: settings.in_key, remote: settings.fixed_remote().or(any), local }
    }

    /// Every match that accepts the packet, in Open vSwitch's order of preference: the key counts
    /// most, then the remote address, and then the local address.
    pub(crate) fn candidates(arrival: &Arrival) -> impl Iterator<Item = Self> {
        let any_of_version = arrival.source.is_ipv6().then_some(Some(ANY_IPV6));
        let remotes = [Some(Some(arrival.source)), any_of_version, Some(None)];
        let locals = [Local::Address(arrival.destination), Local::Any, Local::Flow];
        [Some(arrival.header.key), None].into_iter().flat_map(move |key| {
            let remotes = remotes.into_iter().flatten();
            remotes.flat_map(move |remote| locals.map(|local| Self { key, remote, local }))
        })
    }
}
