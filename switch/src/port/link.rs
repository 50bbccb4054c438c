//! Reads and changes Linux interfaces over rtnetlink, and receives notifications of their changes.

use std::io;
use std::os::fd::{AsRawFd, RawFd};

use netlink_packet_core::{Emitable, NLM_F_ACK, NlasIterator};
use netlink_packet_route::link::{
    AfSpecInet6, AfSpecUnspec, In6AddrGenMode, LinkAttribute, LinkFlags, LinkHeader, LinkLayerType,
    LinkMessage,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

use super::netlink::{NLMSG_HDRLEN, attribute, message_type, transact, u32_at};
use super::syscall::interface_request;
use super::{PortConfig, PortInfo};
use crate::frame::ether_type;

const TUNNEL_KINDS: [&[u8]; 4] = [b"gretap\0", b"ip6gretap\0", b"vxlan\0", b"geneve\0"];

/// The VLAN of a Linux VLAN interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Vlan {
    pub(super) tpid: u16,
    pub(super) id: u16,
}

impl Vlan {
    /// Reads the IFLA_INFO_DATA of a VLAN interface.
    fn parse(data: &[u8]) -> Option<Self> {
        const IFLA_VLAN_ID: u16 = 1;
        const IFLA_VLAN_PROTOCOL: u16 = 5;
        let two_bytes = |kind| attribute(data, kind)?.try_into().ok();
        Some(Self {
            tpid: two_bytes(IFLA_VLAN_PROTOCOL).map_or(ether_type::VLAN, u16::from_be_bytes),
            id: u16::from_ne_bytes(two_bytes(IFLA_VLAN_ID)?),
        })
    }
}

/// The state of a Linux interface at one moment, as `ip link` shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The ifindex.
    pub index: u32,
    /// The interface name.
    pub name: String,
    /// The Ethernet address.
    pub address: [u8; 6],
    /// Whether the interface is administratively up (IFF_UP).
    pub enabled: bool,
    /// Whether the interface has a carrier (IFF_LOWER_UP).
    pub carrier: bool,
    /// The MTU.
    pub mtu: u32,
    pub(super) is_ethernet: bool,
    pub(super) is_loopback: bool,
    pub(super) is_ifb: bool,
    pub(super) is_veth: bool,
    /// Whether the interface is one of Linux's own tunnel devices for Ethernet.
    pub(super) is_tunnel: bool,
    /// The ifindex of the Linux bridge or bond that the interface belongs to (IFLA_MASTER).
    pub(super) master: Option<u32>,
    /// The ifindex of a VLAN interface's parent, or of a veth's peer (IFLA_LINK).
    lower: Option<u32>,
    /// Whether `lower` is an ifindex of another network namespace (IFLA_LINK_NETNSID).
    is_lower_elsewhere: bool,
    vlan: Option<Vlan>,
}

impl Link {
    /// Looks an interface up by name.
    pub fn by_name(name: &str) -> io::Result<Self> {
        check_name(name)?;
        let mut query = LinkMessage::default();
        query.attributes.push(LinkAttribute::IfName(name.to_owned()));
        Self::from_reply(&transact(RouteNetlinkMessage::GetLink(query), 0)?)
    }

    /// Looks an interface up by its ifindex.
    pub fn by_index(index: u32) -> io::Result<Self> {
        Self::from_reply(&get_link(index)?)
    }

    fn from_reply(message: &[u8]) -> io::Result<Self> {
        Self::parse(message).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    /// Returns the current state of the interface, or `None` if it no longer exists. Fails if the
    /// kernel cannot be asked.
    pub fn refreshed(&self) -> io::Result<Option<Self>> {
        match Self::by_index(self.index) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            result => result.map(Some),
        }
    }

    /// Reads only the attributes that we need, so that those of a newer kernel cannot cause a
    /// failure.
    pub(super) fn parse(message: &[u8]) -> Option<Self> {
        let body = message.get(NLMSG_HDRLEN..)?;
        let header =
            LinkHeader::parse(body).ok().filter(|h| h.interface_family == AddressFamily::Unspec)?;
        let mut link = Self {
            index: header.index,
            name: String::new(),
            address: [0; 6],
            enabled: header.flags.contains(LinkFlags::Up),
            carrier: header.flags.contains(LinkFlags::LowerUp),
            mtu: 0,
            is_ethernet: matches!(
                header.link_layer_type,
                LinkLayerType::Ether | LinkLayerType::Loopback
            ),
            is_loopback: header.link_layer_type == LinkLayerType::Loopback,
            is_ifb: false,
            is_veth: false,
            is_tunnel: false,
            master: None,
            lower: None,
            is_lower_elsewhere: false,
            vlan: None,
        };
        for found in NlasIterator::new(&body[header.buffer_len()..]).map_while(Result::ok) {
            let value = found.value();
            match found.kind() {
                libc::IFLA_MASTER => link.master = u32_at(value, 0),
                libc::IFLA_LINK => link.lower = u32_at(value, 0),
                libc::IFLA_LINK_NETNSID => link.is_lower_elsewhere = true,
                libc::IFLA_LINKINFO => {
                    let kind = attribute(value, libc::IFLA_INFO_KIND).unwrap_or_default();
                    let data = attribute(value, libc::IFLA_INFO_DATA).filter(|_| kind == b"vlan\0");
                    link.vlan = data.and_then(|data| Vlan::parse(&data));
                    link.is_ifb = kind == b"ifb\0";
                    link.is_veth = kind == b"veth\0";
                    link.is_tunnel = TUNNEL_KINDS.contains(&&kind[..]);
                }
                libc::IFLA_IFNAME => {
                    link.name = String::from_utf8_lossy(value).trim_end_matches('\0').to_owned()
                }
                libc::IFLA_ADDRESS => link.address = value.try_into().unwrap_or_default(),
                libc::IFLA_MTU => {
                    link.mtu = u32::from_ne_bytes(value.try_into().unwrap_or_default())
                }
                _ => {}
            }
        }
        Some(link)
    }

    /// The ifindex of the parent interface, if this is a VLAN interface.
    #[doc(hidden)]
    pub fn vlan_parent(&self) -> Option<u32> {
        self.vlan.and(self.lower)
    }

    /// The ifindex of a veth's peer, if that is in this namespace.
    pub(super) fn veth_peer(&self) -> Option<u32> {
        self.lower.filter(|_| self.is_veth && !self.is_lower_elsewhere)
    }

    /// The ifindex of the interface of this namespace that this one is built on, as a macvlan is.
    pub(super) fn lower_device(&self) -> Option<u32> {
        let is_own = !self.is_veth && !self.is_lower_elsewhere;
        self.lower.filter(|&lower| is_own && lower != 0 && lower != self.index)
    }

    /// The VLANs of the VLAN interfaces in this namespace whose parent is this interface.
    pub(super) fn vlans(&self) -> Vec<Vlan> {
        // Each line is "NAME | ID | PARENT". Netlink would have to list every interface instead.
        let list = std::fs::read_to_string("/proc/thread-self/net/vlan/config").unwrap_or_default();
        let own = list.lines().filter(|line| line.split(' ').next_back() == Some(&self.name));
        own.filter_map(|line| Self::by_name(line.split(' ').next()?).ok()?.vlan).collect()
    }

    /// Sets the interface's Ethernet address.
    pub fn set_address(&self, address: [u8; 6]) -> io::Result<()> {
        self.set(LinkAttribute::Address(address.into()))
    }

    /// Sets the interface's MTU.
    pub fn set_mtu(&self, mtu: u32) -> io::Result<()> {
        self.set(LinkAttribute::Mtu(mtu))
    }

    fn set(&self, attribute: LinkAttribute) -> io::Result<()> {
        let mut change = LinkMessage::default();
        change.header.index = self.index;
        change.attributes.push(attribute);
        transact(RouteNetlinkMessage::SetLink(change), NLM_F_ACK).map(drop)
    }

    /// Copies the interface's address, state and speed into a port's description.
    pub fn update_port_info(&self, port: &mut PortInfo) {
        if self.carrier != port.carrier || port.speed == 0 {
            port.speed = self.speed().unwrap_or(0);
        }
        port.address = self.address;
        port.ifindex = self.index;
        port.carrier = self.carrier;
        port.config.set(PortConfig::DOWN, !self.enabled);
    }

    /// The speed in Mb/s. `struct ethtool_cmd` holds it in two halves of 16 bits.
    fn speed(&self) -> Option<u32> {
        const ETHTOOL_GSET: u32 = 1;
        let mut command = [0u32; 11];
        command[0] = ETHTOOL_GSET;
        let mut request = interface_request(&self.name);
        request.ifr_ifru.ifru_data = command.as_mut_ptr().cast();
        let socket = Socket::new(NETLINK_ROUTE).ok()?;
        // SAFETY: the request points to `command`, which has the size of an ethtool_cmd.
        let result =
            unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &mut request) };
        let half = |word: u32| {
            u32::from(u16::from_ne_bytes([word.to_ne_bytes()[0], word.to_ne_bytes()[1]]))
        };
        Some(half(command[7]) << 16 | half(command[3]))
            .filter(|&speed| result == 0 && speed != u32::MAX)
    }
}

pub(super) fn check_name(name: &str) -> io::Result<()> {
    let forbidden = |c: char| c.is_whitespace() || "/%\0".contains(c);
    if (1..libc::IFNAMSIZ).contains(&name.len()) && !name.contains(forbidden) {
        return Ok(());
    }
    Err(io::Error::other("an interface's name has 1 to 15 characters, and no space, '/' or '%'"))
}

/// Turns off ARP, multicast and IPv6 link-local addresses, so that the machine sends nothing of its
/// own through the interface. The interface must still be down.
pub(super) fn disable_own_traffic(index: u32) -> io::Result<()> {
    let mut change = LinkMessage::default();
    change.header.index = index;
    change.header.change_mask = LinkFlags::Noarp | LinkFlags::Multicast;
    change.header.flags = LinkFlags::Noarp;
    transact(RouteNetlinkMessage::SetLink(change.clone()), NLM_F_ACK)?;
    let no_address = AfSpecUnspec::Inet6(vec![AfSpecInet6::AddrGenMode(In6AddrGenMode::None)]);
    change.attributes.push(LinkAttribute::AfSpecUnspec(vec![no_address]));
    match transact(RouteNetlinkMessage::SetLink(change), NLM_F_ACK) {
        Err(error) if error.raw_os_error() != Some(libc::EAFNOSUPPORT) => Err(error),
        _ => Ok(()),
    }
}

pub(super) fn set_up(index: u32, up: bool) -> io::Result<()> {
    let mut change = LinkMessage::default();
    change.header.index = index;
    change.header.change_mask = LinkFlags::Up;
    change.header.flags.set(LinkFlags::Up, up);
    transact(RouteNetlinkMessage::SetLink(change), NLM_F_ACK).map(drop)
}

pub(super) fn get_link(index: u32) -> io::Result<Vec<u8>> {
    let mut query = LinkMessage::default();
    query.header.index = index;
    transact(RouteNetlinkMessage::GetLink(query), 0)
}

/// The interface's `tx_dropped`, which is the eighth member of `struct rtnl_link_stats64`.
pub(super) fn tx_dropped(index: u32) -> Option<u64> {
    let message = get_link(index).ok()?;
    let attributes = message.get(NLMSG_HDRLEN + LinkHeader::default().buffer_len()..)?;
    let statistics = attribute(attributes, libc::IFLA_STATS64)?;
    Some(u64::from_ne_bytes(*statistics.get(7 * 8..)?.first_chunk()?))
}

/// A notification about the interfaces of this network namespace.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkEvent {
    /// An interface appeared or changed (RTM_NEWLINK).
    Changed(Link),
    /// An interface was deleted, or left this network namespace (RTM_DELLINK).
    Gone(Link),
    /// Notifications were lost, so every interface must be read again.
    Overflow,
    /// The `tc` ingress filters of the interface with this index may have changed.
    IngressFilters(u32),
}

impl LinkEvent {
    /// Parses a notification about a qdisc or a filter, which starts with a `struct tcmsg`.
    fn from_tc_message(message: &[u8]) -> Option<Self> {
        /// Stands for all the interfaces that share a block of filters.
        const TCM_IFINDEX_MAGIC_BLOCK: u32 = u32::MAX;
        const TC_H_INGRESS_MAJOR: u32 = 0xffff;
        const TC_H_ROOT: u32 = u32::MAX;
        let parent = u32_at(message, NLMSG_HDRLEN + 12)?;
        match u32_at(message, NLMSG_HDRLEN + 4)? {
            TCM_IFINDEX_MAGIC_BLOCK => Some(Self::Overflow),
            index if parent >> 16 == TC_H_INGRESS_MAJOR && parent != TC_H_ROOT => {
                Some(Self::IngressFilters(index))
            }
            _ => None,
        }
    }
}

/// A subscription to [`LinkEvent`]s. Its descriptor is readable while an event is waiting.
pub struct LinkWatch(Socket);

impl LinkWatch {
    /// Subscribes to changes of interfaces and of their `tc` ingress filters.
    pub fn new() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind(&SocketAddr::new(0, (libc::RTMGRP_LINK | libc::RTMGRP_TC) as u32))?;
        socket.set_non_blocking(true)?;
        socket.set_rx_buf_sz(4 << 20)?;
        Ok(Self(socket))
    }

    /// Returns the next event, or a `WouldBlock` error if none is waiting.
    pub fn next_event(&self) -> io::Result<LinkEvent> {
        loop {
            let message = match self.0.recv_from_full() {
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    return Ok(LinkEvent::Overflow);
                }
                result => result?.0,
            };
            let event = match message_type(&message) {
                Some(libc::RTM_NEWLINK) => Link::parse(&message).map(LinkEvent::Changed),
                Some(libc::RTM_DELLINK) => Link::parse(&message).map(LinkEvent::Gone),
                Some(
                    libc::RTM_NEWQDISC
                    | libc::RTM_DELQDISC
                    | libc::RTM_NEWTFILTER
                    | libc::RTM_DELTFILTER,
                ) => LinkEvent::from_tc_message(&message),
                _ => None,
            };
            if let Some(event) = event {
                return Ok(event);
            }
        }
    }
}

impl AsRawFd for LinkWatch {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
