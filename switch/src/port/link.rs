//! Interfaces as the kernel describes them, over netlink: looking one up, and hearing of changes.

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

use super::netlink::{MESSAGE_HEADER, ask, attribute, message_type, u32_at};
use super::packet_socket::interface_request;
use super::{PortConfig, PortInfo};
use crate::frame::ether_type;

/// The tag of a VLAN interface's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct VlanTag {
    pub(super) kind: u16,
    pub(super) id: u16,
}

impl VlanTag {
    /// Reads the IFLA_INFO_DATA of a VLAN interface.
    fn parse(data: &[u8]) -> Option<Self> {
        const IFLA_VLAN_ID: u16 = 1;
        const IFLA_VLAN_PROTOCOL: u16 = 5;
        let two_bytes = |kind| attribute(data, kind)?.try_into().ok();
        Some(Self {
            kind: two_bytes(IFLA_VLAN_PROTOCOL).map_or(ether_type::VLAN, u16::from_be_bytes),
            id: u16::from_ne_bytes(two_bytes(IFLA_VLAN_ID)?),
        })
    }
}

/// An interface at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The kernel's number for it.
    pub index: u32,
    /// Its name.
    pub name: String,
    /// Its Ethernet address.
    pub address: [u8; 6],
    /// Whether it is switched on.
    pub enabled: bool,
    /// Whether it has a link.
    pub carrier: bool,
    /// The largest packet that it carries.
    pub mtu: u32,
    pub(super) is_ethernet: bool,
    pub(super) is_loopback: bool,
    pub(super) is_ifb: bool,
    /// The bridge or bond that it belongs to.
    pub(super) master: Option<u32>,
    /// The interface that it is built on, or its peer.
    lower: Option<u32>,
    vlan: Option<VlanTag>,
}

impl Link {
    /// Looks an interface up by name.
    pub fn by_name(name: &str) -> io::Result<Self> {
        check_name(name)?;
        let mut wanted = LinkMessage::default();
        wanted.attributes.push(LinkAttribute::IfName(name.to_owned()));
        Self::from_answer(&ask(RouteNetlinkMessage::GetLink(wanted), 0)?)
    }

    /// Looks an interface up by number.
    pub fn by_index(index: u32) -> io::Result<Self> {
        Self::from_answer(&describe(index)?)
    }

    fn from_answer(message: &[u8]) -> io::Result<Self> {
        Self::parse(message).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    /// The interface as it is now, or `None` if it is gone. It is an error if nobody can be asked.
    pub fn refreshed(&self) -> io::Result<Option<Self>> {
        match Self::by_index(self.index) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            result => result.map(Some),
        }
    }

    /// Reads just the attributes that we need, so that a newer kernel's cannot make it fail.
    fn parse(message: &[u8]) -> Option<Self> {
        let body = message.get(MESSAGE_HEADER..)?;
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
            master: None,
            lower: None,
            vlan: None,
        };
        for found in NlasIterator::new(&body[header.buffer_len()..]).map_while(Result::ok) {
            let value = found.value();
            match found.kind() {
                libc::IFLA_MASTER => link.master = u32_at(value, 0),
                libc::IFLA_LINK => link.lower = u32_at(value, 0),
                libc::IFLA_LINKINFO => {
                    let kind = attribute(value, libc::IFLA_INFO_KIND).unwrap_or_default();
                    let data = attribute(value, libc::IFLA_INFO_DATA).filter(|_| kind == b"vlan\0");
                    link.vlan = data.and_then(|data| VlanTag::parse(&data));
                    link.is_ifb = kind == b"ifb\0";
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

    /// The index of the interface that it is built on, if it is a VLAN interface.
    pub fn vlan_parent(&self) -> Option<u32> {
        self.vlan.and(self.lower)
    }

    /// The tags of the VLAN interfaces in this namespace that are built on it.
    pub(super) fn vlans(&self) -> Vec<VlanTag> {
        // Its lines are "NAME | ID | PARENT". Netlink would have to list every interface.
        let list = std::fs::read_to_string("/proc/thread-self/net/vlan/config").unwrap_or_default();
        let own = list.lines().filter(|line| line.split(' ').next_back() == Some(&self.name));
        own.filter_map(|line| Self::by_name(line.split(' ').next()?).ok()?.vlan).collect()
    }

    /// Gives the interface another Ethernet address.
    pub fn set_address(&self, address: [u8; 6]) -> io::Result<()> {
        self.set(LinkAttribute::Address(address.into()))
    }

    /// Gives the interface another MTU.
    pub fn set_mtu(&self, mtu: u32) -> io::Result<()> {
        self.set(LinkAttribute::Mtu(mtu))
    }

    fn set(&self, attribute: LinkAttribute) -> io::Result<()> {
        let mut change = LinkMessage::default();
        change.header.index = self.index;
        change.attributes.push(attribute);
        ask(RouteNetlinkMessage::SetLink(change), NLM_F_ACK).map(drop)
    }

    /// Brings a port's description up to date with its interface.
    pub fn update_port_info(&self, port: &mut PortInfo) {
        if self.carrier != port.carrier || port.speed == 0 {
            port.speed = self.speed().unwrap_or(0);
        }
        port.address = self.address;
        port.carrier = self.carrier;
        port.config.set(PortConfig::DOWN, !self.enabled);
    }

    /// In Mb/s, from `struct ethtool_cmd`, which has it in two halves.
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

/// Keeps the machine from sending anything of its own through an interface that is still off.
pub(super) fn silence(index: u32) -> io::Result<()> {
    let mut change = LinkMessage::default();
    change.header.index = index;
    change.header.change_mask = LinkFlags::Noarp | LinkFlags::Multicast;
    change.header.flags = LinkFlags::Noarp;
    ask(RouteNetlinkMessage::SetLink(change.clone()), NLM_F_ACK)?;
    let no_address = AfSpecUnspec::Inet6(vec![AfSpecInet6::AddrGenMode(In6AddrGenMode::None)]);
    change.attributes.push(LinkAttribute::AfSpecUnspec(vec![no_address]));
    match ask(RouteNetlinkMessage::SetLink(change), NLM_F_ACK) {
        Err(error) if error.raw_os_error() != Some(libc::EAFNOSUPPORT) => Err(error),
        _ => Ok(()),
    }
}

pub(super) fn set_up(index: u32, up: bool) -> io::Result<()> {
    let mut change = LinkMessage::default();
    change.header.index = index;
    change.header.change_mask = LinkFlags::Up;
    change.header.flags.set(LinkFlags::Up, up);
    ask(RouteNetlinkMessage::SetLink(change), NLM_F_ACK).map(drop)
}

fn describe(index: u32) -> io::Result<Vec<u8>> {
    let mut wanted = LinkMessage::default();
    wanted.header.index = index;
    ask(RouteNetlinkMessage::GetLink(wanted), 0)
}

/// The interface's `tx_dropped`, which is the eighth of its statistics.
pub(super) fn frames_not_sent(index: u32) -> Option<u64> {
    let message = describe(index).ok()?;
    let attributes = message.get(MESSAGE_HEADER + LinkHeader::default().buffer_len()..)?;
    let statistics = attribute(attributes, libc::IFLA_STATS64)?;
    Some(u64::from_ne_bytes(*statistics.get(7 * 8..)?.first_chunk()?))
}

/// News of the interfaces.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkEvent {
    /// One appeared or changed.
    Changed(Link),
    /// One was deleted, or left this network namespace.
    Gone(Link),
    /// Some news was lost: look at every interface again.
    Overflow,
    /// The `tc` ingress filters of the interface with this index may have changed.
    IngressFilters(u32),
}

impl LinkEvent {
    /// Reads news of a qdisc or a filter, which starts with a `struct tcmsg`.
    fn of_traffic_control(message: &[u8]) -> Option<Self> {
        /// Stands for all the interfaces that share a block of filters.
        const TCM_IFINDEX_MAGIC_BLOCK: u32 = u32::MAX;
        const TC_H_INGRESS_MAJOR: u32 = 0xffff;
        const TC_H_ROOT: u32 = u32::MAX;
        let parent = u32_at(message, MESSAGE_HEADER + 12)?;
        match u32_at(message, MESSAGE_HEADER + 4)? {
            TCM_IFINDEX_MAGIC_BLOCK => Some(Self::Overflow),
            index if parent >> 16 == TC_H_INGRESS_MAJOR && parent != TC_H_ROOT => {
                Some(Self::IngressFilters(index))
            }
            _ => None,
        }
    }
}

/// A subscription to [`LinkEvent`]s. Its descriptor is readable when there is one.
pub struct LinkWatch(Socket);

impl LinkWatch {
    /// Subscribes.
    pub fn new() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind(&SocketAddr::new(0, (libc::RTMGRP_LINK | libc::RTMGRP_TC) as u32))?;
        socket.set_non_blocking(true)?;
        socket.set_rx_buf_sz(4 << 20)?;
        Ok(Self(socket))
    }

    /// The next event, or a `WouldBlock` error.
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
                ) => LinkEvent::of_traffic_control(&message),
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
