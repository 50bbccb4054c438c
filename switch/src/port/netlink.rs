//! Sends rtnetlink requests, and parses parts of the replies.

use std::io;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NlasIterator};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

/// The size of `struct nlmsghdr`.
pub(super) const NLMSG_HDRLEN: usize = 16;

pub(super) fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub(super) fn message_type(message: &[u8]) -> Option<u16> {
    Some(u16::from_ne_bytes(*message.get(4..)?.first_chunk()?))
}

/// The value of the first attribute of this kind.
pub(super) fn attribute(attributes: &[u8], kind: u16) -> Option<Vec<u8>> {
    let mut all = NlasIterator::new(attributes).map_while(Result::ok);
    all.find(|attribute| attribute.kind() == kind).map(|attribute| attribute.value().to_vec())
}

/// Fails if `reply` is an NLMSG_ERROR message with an error code.
pub(super) fn check_reply(reply: &[u8]) -> io::Result<()> {
    let code = u32_at(reply, NLMSG_HDRLEN).map(|code| code as i32);
    match code.filter(|_| message_type(reply) == Some(libc::NLMSG_ERROR as u16)) {
        Some(code @ ..0) => Err(io::Error::from_raw_os_error(-code)),
        _ => Ok(()),
    }
}

fn send(request: RouteNetlinkMessage, flags: u16) -> io::Result<Socket> {
    let mut request = NetlinkMessage::from(request);
    request.header.flags = NLM_F_REQUEST | flags;
    request.finalize();
    let mut bytes = vec![0; request.buffer_len()];
    request.serialize(&mut bytes);
    let socket = Socket::new(NETLINK_ROUTE)?;
    socket.send_to(&bytes, &SocketAddr::new(0, 0), 0)?;
    Ok(socket)
}

/// Sends one request, and returns the kernel's reply.
pub(super) fn transact(request: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<u8>> {
    let (reply, _) = send(request, flags)?.recv_from_full()?;
    check_reply(&reply)?;
    Ok(reply)
}

/// Sends a request with NLM_F_DUMP, and returns the messages of the reply.
pub(super) fn dump(request: RouteNetlinkMessage) -> io::Result<Vec<Vec<u8>>> {
    let mut messages = Vec::new();
    read_dump(&send(request, NLM_F_DUMP)?, |message| messages.push(message.to_vec()))?;
    Ok(messages)
}

/// Calls `handle` with each message of the reply to a request with NLM_F_DUMP.
pub(super) fn read_dump(socket: &Socket, mut handle: impl FnMut(&[u8])) -> io::Result<()> {
    // The kernel makes its datagrams as large as the reads, up to 32 KiB, and walks its list from
    // the start for each.
    let mut datagram = Vec::with_capacity(64 << 10);
    loop {
        datagram.clear();
        socket.recv(&mut datagram, 0)?;
        let mut rest = &datagram[..];
        while let Some(length) = u32_at(rest, 0) {
            let length = (length as usize).next_multiple_of(4).max(NLMSG_HDRLEN);
            let (message, later) = rest.split_at(length.min(rest.len()));
            check_reply(message)?;
            if message_type(message) == Some(libc::NLMSG_DONE as u16) {
                return Ok(());
            }
            handle(message);
            rest = later;
        }
    }
}
