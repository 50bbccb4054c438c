//! Requests to the kernel's routing netlink, and the parts of its answers.

use std::io;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST, NetlinkMessage, NlasIterator};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::protocols::NETLINK_ROUTE;
use netlink_sys::{Socket, SocketAddr};

/// The size of `struct nlmsghdr`.
pub(super) const MESSAGE_HEADER: usize = 16;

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

/// Fails if `answer` reports an error.
pub(super) fn check_answer(answer: &[u8]) -> io::Result<()> {
    let code = u32_at(answer, MESSAGE_HEADER).map(|code| code as i32);
    match code.filter(|_| message_type(answer) == Some(libc::NLMSG_ERROR as u16)) {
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

/// Sends one request, and returns the kernel's answer.
pub(super) fn ask(request: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<u8>> {
    let (answer, _) = send(request, flags)?.recv_from_full()?;
    check_answer(&answer)?;
    Ok(answer)
}

/// Asks for a list, and returns its messages.
pub(super) fn dump(request: RouteNetlinkMessage) -> io::Result<Vec<Vec<u8>>> {
    let (socket, mut messages) = (send(request, NLM_F_DUMP)?, Vec::new());
    loop {
        let (datagram, _) = socket.recv_from_full()?;
        let mut rest = &datagram[..];
        while let Some(length) = u32_at(rest, 0) {
            let length = (length as usize).next_multiple_of(4).max(MESSAGE_HEADER);
            let (message, later) = rest.split_at(length.min(rest.len()));
            check_answer(message)?;
            if message_type(message) == Some(libc::NLMSG_DONE as u16) {
                return Ok(messages);
            }
            messages.push(message.to_vec());
            rest = later;
        }
    }
}
