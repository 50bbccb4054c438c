//! Finds what the kernel would do with a veth's frames, besides carrying them.
//!
//! The kernel lists addresses, qdiscs and upper devices only for all interfaces at once. Those are
//! therefore read once and then followed through notifications, so that a change costs the same in
//! a network of any size. The rest is asked of the one interface.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io;
use std::os::fd::AsRawFd;

use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

use super::status::Obstacle;
use crate::port::bpf;
use crate::port::link::{Link, get_link};
use crate::port::netlink::{NLMSG_HDRLEN, attribute, dump, message_type, u32_at};
use crate::port::syscall::{interface_request, set_option};

/// The sizes of `struct ifinfomsg` and `struct ifaddrmsg`.
const IFINFOMSG_LEN: usize = 16;
const IFADDRMSG_LEN: usize = 8;

/// Something that an interface has, and that notifications tell of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fact {
    /// An `ingress` or `clsact` qdisc.
    IngressQdisc,
    /// An address and the length of its prefix.
    Address(Vec<u8>, u8),
    /// The ifindex of a VLAN interface or a macvlan, for example.
    UpperDevice(u32),
}

/// A notification that bears on direct links.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Change {
    /// The interface with this index must be inspected again.
    Other(u32),
    /// The same, for a qdisc that has been added at its egress.
    NewQdisc(u32),
    Added(u32, Fact),
    Removed(u32, Fact),
    /// Notifications were lost.
    Overflow,
}

impl Change {
    /// The interface that has changed, or `None` if any may have.
    pub(super) fn ifindex(&self) -> Option<u32> {
        match *self {
            Self::Other(index) | Self::NewQdisc(index) => Some(index),
            Self::Added(index, _) | Self::Removed(index, _) => Some(index),
            Self::Overflow => None,
        }
    }

    /// Reads a notification, or a message of a dump.
    fn parse(message: &[u8]) -> Option<Self> {
        const TC_H_INGRESS: u32 = 0xffff_fff1;
        let (kind, body) = (message_type(message)?, message.get(NLMSG_HDRLEN..)?);
        // All three kinds of header have the ifindex at this offset.
        let index = u32_at(body, 4)?;
        let change = match kind {
            libc::RTM_NEWLINK | libc::RTM_NEWADDR | libc::RTM_NEWQDISC => Self::Added,
            _ => Self::Removed,
        };
        match kind {
            libc::RTM_NEWLINK | libc::RTM_DELLINK => {
                let (link, attributes) = (Link::parse(message)?, body.get(IFINFOMSG_LEN..)?);
                // A VLAN interface still takes its frames after it has left for another namespace.
                let has_moved = attribute(attributes, libc::IFLA_NEW_NETNSID).is_some();
                Some(match link.lower_device() {
                    Some(lower) if has_moved && link.vlan_parent().is_some() => Self::Other(lower),
                    Some(lower) => change(lower, Fact::UpperDevice(index)),
                    None => Self::Other(index),
                })
            }
            libc::RTM_NEWADDR | libc::RTM_DELADDR => {
                let attributes = body.get(IFADDRMSG_LEN..)?;
                let address = attribute(attributes, libc::IFA_LOCAL)
                    .or_else(|| attribute(attributes, libc::IFA_ADDRESS))?;
                let is_link_local =
                    address.len() == 16 && address[0] == 0xfe && address[1] & 0xc0 == 0x80;
                (!is_link_local).then(|| change(index, Fact::Address(address, body[1])))
            }
            libc::RTM_NEWQDISC | libc::RTM_DELQDISC => Some(match u32_at(body, 12)? {
                TC_H_INGRESS => change(index, Fact::IngressQdisc),
                _ if kind == libc::RTM_NEWQDISC => Self::NewQdisc(index),
                _ => Self::Other(index),
            }),
            _ => None,
        }
    }
}

/// A subscription to [`Change`]s. Its descriptor is readable while one is waiting.
pub(super) struct Notifications(pub(super) Socket);

impl Notifications {
    pub(super) fn subscribe() -> io::Result<Self> {
        use libc::{RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR, RTMGRP_LINK, RTMGRP_TC};
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        let groups = RTMGRP_LINK | RTMGRP_TC | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
        socket.bind(&SocketAddr::new(0, groups as u32))?;
        socket.set_non_blocking(true)?;
        // After a loss, every interface must be inspected again.
        let size = 16 << 20;
        set_option(&socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, &size)
            .or_else(|_| socket.set_rx_buf_sz(size))?;
        Ok(Self(socket))
    }

    /// Returns the next change, if one is waiting.
    pub(super) fn next(&self) -> Option<Change> {
        loop {
            match self.0.recv_from_full() {
                Ok((message, _)) => match Change::parse(&message) {
                    None => continue,
                    change => return change,
                },
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    // Those that are still waiting are older than the lost ones.
                    while self.0.recv_from_full().is_ok() {}
                    return Some(Change::Overflow);
                }
                Err(_) => return None,
            }
        }
    }
}

/// What we ourselves have put on an interface.
#[derive(Clone, Copy)]
pub(super) struct OwnUse {
    /// Each of our sockets adds one to the interface's promiscuity.
    pub(super) sockets: u32,
    pub(super) tcx_programs: u32,
}

/// The state of one end of a veth pair.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Inspection {
    /// The ifindex of the peer, if that is in this namespace.
    pub(super) peer: Option<u32>,
    pub(super) obstacle: Option<Obstacle>,
    pub(super) mtu: usize,
    pub(super) has_tso: bool,
    pub(super) has_checksum_offload: bool,
}

/// The [`Fact`]s about all interfaces of the namespace.
#[derive(Default)]
pub(super) struct Interfaces {
    facts: HashMap<u32, BTreeSet<Fact>>,
}

impl Interfaces {
    pub(super) fn read_all() -> io::Result<Self> {
        use RouteNetlinkMessage::{GetAddress, GetLink, GetQueueDiscipline};
        let mut interfaces = Self::default();
        let (links, addresses, qdiscs) = Default::default();
        for request in [GetLink(links), GetAddress(addresses), GetQueueDiscipline(qdiscs)] {
            for change in dump(request)?.iter().filter_map(|message| Change::parse(message)) {
                interfaces.apply(change);
            }
        }
        Ok(interfaces)
    }

    pub(super) fn apply(&mut self, change: Change) {
        match change {
            Change::Added(index, fact) => _ = self.facts.entry(index).or_default().insert(fact),
            Change::Removed(index, fact) => {
                let Some(facts) = self.facts.get_mut(&index) else { return };
                facts.remove(&fact);
                if facts.is_empty() {
                    self.facts.remove(&index);
                }
            }
            Change::Other(_) | Change::NewQdisc(_) | Change::Overflow => {}
        }
    }

    /// Forgets those of `indexes` that no longer exist. Their qdiscs may have gone unannounced.
    pub(super) fn forget_deleted(&mut self, indexes: &HashSet<u32>) {
        for index in indexes {
            let is_deleted = |error: io::Error| error.raw_os_error() == Some(libc::ENODEV);
            if self.facts.contains_key(index) && get_link(*index).is_err_and(is_deleted) {
                self.facts.remove(index);
            }
        }
    }

    /// Asks the kernel about a veth.
    pub(super) fn inspect(&self, ifindex: u32, own: OwnUse) -> io::Result<Inspection> {
        const IFLA_XDP_ATTACHED: u16 = 2;
        const ETHTOOL_GTXCSUM: u32 = 0x16;
        const ETHTOOL_GTSO: u32 = 0x1e;
        let message = get_link(ifindex)?;
        let link = Link::parse(&message).ok_or(io::ErrorKind::InvalidData)?;
        let find = |kind| attribute(message.get(NLMSG_HDRLEN + IFINFOMSG_LEN..)?, kind);
        let peer = link.veth_peer();
        let mut inspection = Inspection {
            peer,
            obstacle: Some(Obstacle::PeerInOtherNamespace),
            mtu: link.mtu as usize,
            has_tso: true,
            has_checksum_offload: true,
        };
        if peer.is_none() {
            return Ok(inspection);
        }
        let socket = Socket::new(NETLINK_ROUTE)?;
        inspection.has_tso = has_feature(&socket, &link.name, ETHTOOL_GTSO);
        inspection.has_checksum_offload = has_feature(&socket, &link.name, ETHTOOL_GTXCSUM);

        // An interface has `noop` until it is first up.
        let is_plain = |qdisc: Vec<u8>| matches!(&qdisc[..], b"noqueue\0" | b"noop\0");
        let xdp = find(libc::IFLA_XDP).and_then(|xdp| attribute(&xdp, IFLA_XDP_ATTACHED));
        let has_xdp = xdp.is_some_and(|mode| mode != [0]);
        // `ip link set promisc on` adds one too, and listens to nothing.
        let flags = u32_at(&message, NLMSG_HDRLEN + 8).unwrap_or(0);
        let explained = own.sockets + u32::from(flags & libc::IFF_PROMISC as u32 != 0);
        let promiscuity = find(libc::IFLA_PROMISCUITY).and_then(|count| u32_at(&count, 0));
        let asked = [
            (!link.enabled || !link.carrier).then_some(Obstacle::Down),
            (!find(libc::IFLA_QDISC).is_none_or(is_plain)).then_some(Obstacle::Qdisc),
            (has_xdp || bpf::count_tcx_programs(ifindex) > own.tcx_programs)
                .then_some(Obstacle::Program),
            link.master.map(|_| Obstacle::Master),
            (promiscuity > Some(explained)).then_some(Obstacle::Promiscuous),
        ];
        let followed = self.facts.get(&ifindex).into_iter().flatten().map(|fact| match fact {
            Fact::IngressQdisc => Obstacle::IngressQdisc,
            Fact::Address(..) => Obstacle::Address,
            Fact::UpperDevice(_) => Obstacle::UpperDevice,
        });
        inspection.obstacle = asked.into_iter().flatten().chain(followed).min();
        Ok(inspection)
    }
}

/// Runs an ethtool command that takes a `struct ethtool_value`. A veth has each feature by default.
fn has_feature(socket: &Socket, interface: &str, command: u32) -> bool {
    let (mut value, mut request) = ([command, 1], interface_request(interface));
    request.ifr_ifru.ifru_data = value.as_mut_ptr().cast();
    // SAFETY: the request points to `value`, which has the size of an ethtool_value.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &mut request) };
    value[1] != 0
}
