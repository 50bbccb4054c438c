//! Interfaces as the kernel describes them, over netlink: looking one up, and hearing of changes.

use std::io;
use std::os::fd::{AsRawFd, RawFd};

use netlink_packet_core::{Emitable, NLM_F_ACK, NLM_F_REQUEST, NetlinkMessage, NlasIterator};
use netlink_packet_route::link::{
    LinkAttribute, LinkFlags, LinkHeader, LinkLayerType, LinkMessage,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

use super::{PortConfig, PortInfo};

const MESSAGE_HEADER: usize = 16;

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
        };
        for attribute in NlasIterator::new(&body[header.buffer_len()..]).map_while(Result::ok) {
            let value = attribute.value();
            match attribute.kind() {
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
    pub fn describe(&self, port: &mut PortInfo) {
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

pub(super) fn interface_request(name: &str) -> libc::ifreq {
    // SAFETY: a plain C structure, for which zero is valid.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    let room = &mut request.ifr_name[..libc::IFNAMSIZ - 1];
    room.iter_mut().zip(name.bytes()).for_each(|(slot, byte)| *slot = byte as libc::c_char);
    request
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
    let statistics = NlasIterator::new(attributes)
        .map_while(Result::ok)
        .find(|attribute| attribute.kind() == libc::IFLA_STATS64)?;
    Some(u64::from_ne_bytes(*statistics.value().get(7 * 8..)?.first_chunk()?))
}

fn message_type(message: &[u8]) -> Option<u16> {
    Some(u16::from_ne_bytes(*message.get(4..)?.first_chunk()?))
}

/// Sends one request, and returns the kernel's answer.
fn ask(request: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<u8>> {
    let mut request = NetlinkMessage::from(request);
    request.header.flags = NLM_F_REQUEST | flags;
    request.finalize();
    let mut bytes = vec![0; request.buffer_len()];
    request.serialize(&mut bytes);
    let socket = Socket::new(NETLINK_ROUTE)?;
    socket.send_to(&bytes, &SocketAddr::new(0, 0), 0)?;
    let (answer, _) = socket.recv_from_full()?;
    let code = answer
        .get(MESSAGE_HEADER..)
        .and_then(<[u8]>::first_chunk)
        .map(|code| i32::from_ne_bytes(*code));
    match code.filter(|_| message_type(&answer) == Some(libc::NLMSG_ERROR as u16)) {
        Some(code @ ..0) => Err(io::Error::from_raw_os_error(-code)),
        _ => Ok(answer),
    }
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
}

/// A subscription to [`LinkEvent`]s. Its descriptor is readable when there is one.
pub struct LinkWatch(Socket);

impl LinkWatch {
    /// Subscribes.
    pub fn new() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind(&SocketAddr::new(0, libc::RTMGRP_LINK as u32))?;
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
            match (message_type(&message), Link::parse(&message)) {
                (Some(libc::RTM_NEWLINK), Some(link)) => return Ok(LinkEvent::Changed(link)),
                (Some(libc::RTM_DELLINK), Some(link)) => return Ok(LinkEvent::Gone(link)),
                _ => {}
            }
        }
    }
}

impl AsRawFd for LinkWatch {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}
