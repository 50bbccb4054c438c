//! Finds the packet sockets of this network namespace, through which programs capture frames.
//!
//! Linux announces no new packet socket, and listing them takes time in proportion to our own
//! ports. But `/proc/net/protocols` has their number, which takes microseconds to read. So they are
//! listed at once only when that number has changed, or cannot be relied on.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST};
use netlink_sys::protocols::NETLINK_SOCK_DIAG;
use netlink_sys::{Socket, SocketAddr};
use smallvec::SmallVec;

use crate::Time;
use crate::port::netlink::{NLMSG_HDRLEN, read_dump, u32_at};

/// For this long, a new socket that is not bound yet is expected to become a capture. Binding it
/// does not change the number of sockets.
const BINDING_TIME: Duration = Duration::from_secs(2);

/// A packet socket, as `ss --packet` lists it.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedSocket {
    pub(super) inode: u32,
    /// Zero stands for all interfaces.
    pub(super) ifindex: u32,
    /// The EtherType that it receives, ETH_P_ALL, or zero for none.
    pub(super) protocol: u16,
    /// Whether it has PACKET_VNET_HDR, as ours do and those of libpcap do not.
    pub(super) has_virtio_header: bool,
}

impl ListedSocket {
    /// Reads a `struct packet_diag_msg`. Its first attribute is a `struct packet_diag_info`.
    fn parse(message: &[u8]) -> Option<Self> {
        const PDI_VNETHDR: u32 = 8;
        let body = message.get(NLMSG_HDRLEN..)?;
        let protocol = u16::from_ne_bytes(*body.get(2..)?.first_chunk()?);
        let has_virtio_header = u32_at(body, 40)? & PDI_VNETHDR != 0;
        Some(Self {
            inode: u32_at(body, 4)?,
            ifindex: u32_at(body, 20)?,
            protocol,
            has_virtio_header,
        })
    }
}

pub(super) fn list_sockets() -> io::Result<Vec<ListedSocket>> {
    const SOCK_DIAG_BY_FAMILY: u16 = 20;
    const PACKET_SHOW_INFO: u32 = 1;
    // A `struct nlmsghdr` and a `struct packet_diag_req`.
    let mut request = [0; NLMSG_HDRLEN + 20];
    request[..4].copy_from_slice(&(NLMSG_HDRLEN as u32 + 20).to_ne_bytes());
    request[4..6].copy_from_slice(&SOCK_DIAG_BY_FAMILY.to_ne_bytes());
    request[6..8].copy_from_slice(&(NLM_F_REQUEST | NLM_F_DUMP).to_ne_bytes());
    request[NLMSG_HDRLEN] = libc::AF_PACKET as u8;
    request[NLMSG_HDRLEN + 8..][..4].copy_from_slice(&PACKET_SHOW_INFO.to_ne_bytes());
    let (socket, mut sockets) = (Socket::new(NETLINK_SOCK_DIAG)?, Vec::new());
    socket.send_to(&request, &SocketAddr::new(0, 0), 0)?;
    read_dump(&socket, |message| sockets.extend(ListedSocket::parse(message)))?;
    Ok(sockets)
}

/// Reads the number of packet sockets.
pub(super) struct SocketCounter {
    protocols: File,
    /// Ends with the line for packet sockets, because the kernel formats only what is read.
    buffer: Vec<u8>,
}

impl SocketCounter {
    const LINE: &str = "\nPACKET ";

    pub(super) fn open() -> io::Result<Self> {
        Ok(Self { protocols: File::open("/proc/thread-self/net/protocols")?, buffer: Vec::new() })
    }

    pub(super) fn count(&mut self) -> Option<usize> {
        self.read().or_else(|| {
            // The line moves when the module of another protocol is loaded.
            self.buffer.resize(32 << 10, 0);
            self.read()
        })
    }

    fn read(&mut self) -> Option<usize> {
        let length = self.protocols.read_at(&mut self.buffer, 0).ok()?;
        let text = str::from_utf8(&self.buffer[..length]).ok()?;
        let start = text.find(Self::LINE)? + Self::LINE.len();
        let (line, _) = text[start..].split_once('\n')?;
        let (count, end) = (line.split_whitespace().nth(1)?.parse().ok(), start + line.len() + 1);
        self.buffer.truncate(end);
        count
    }
}

/// The result of the latest listing.
#[derive(Default)]
pub(super) struct Captures {
    /// When the listing began.
    pub(super) listed_at: Time,
    /// The number of sockets, or `None` if they could not be listed.
    count: Option<usize>,
    /// The inodes of the sockets that are bound to each interface. Our own are among them.
    by_interface: HashMap<u32, SmallVec<[u32; 4]>>,
    has_capture_of_all: bool,
    /// When each socket that is not bound was first seen, by its inode.
    unbound: HashMap<u32, Time>,
    /// Until this time, one of those may be about to be bound.
    binding_until: Time,
}

impl Captures {
    /// Returns whether the result may change the mode of a link.
    pub(super) fn update(
        &mut self,
        sockets: io::Result<Vec<ListedSocket>>,
        listed_at: Time,
    ) -> bool {
        let earlier = std::mem::replace(self, Self { listed_at, ..Self::default() });
        let Ok(sockets) = sockets else { return true };
        // A socket that another one's closing has hidden from the listing makes the counts differ.
        self.count = Some(sockets.len());
        for ListedSocket { inode, ifindex, protocol, has_virtio_header } in sockets {
            if protocol == 0 && has_virtio_header {
                continue;
            }
            if ifindex != 0 {
                self.by_interface.entry(ifindex).or_default().push(inode);
            } else if protocol == 0 {
                let first_seen = earlier.unbound.get(&inode).copied().unwrap_or(listed_at);
                self.unbound.insert(inode, first_seen);
                self.binding_until = self.binding_until.max(first_seen + BINDING_TIME);
            } else {
                // A socket for one EtherType comes after the drop at a port's ingress.
                self.has_capture_of_all |= protocol == libc::ETH_P_ALL as u16;
            }
        }
        earlier.has_failed()
            || self.has_capture_of_all != earlier.has_capture_of_all
            || self.by_interface != earlier.by_interface
    }

    /// Whether the listing can be taken to hold still, if there are now `count` sockets.
    pub(super) fn is_current(&self, count: Option<usize>, now: Time) -> bool {
        count.is_some() && count == self.count && now >= self.binding_until
    }

    pub(super) fn has_failed(&self) -> bool {
        self.count.is_none()
    }

    pub(super) fn has_capture_of_all(&self) -> bool {
        self.has_capture_of_all
    }

    /// Whether a socket whose inode is not among `own` is bound to the interface.
    pub(super) fn has_capture(&self, ifindex: u32, own: &[u32]) -> bool {
        let mut inodes = self.by_interface.get(&ifindex).into_iter().flatten();
        inodes.any(|inode| !own.contains(inode))
    }
}
