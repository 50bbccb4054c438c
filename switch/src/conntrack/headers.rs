//! Reads what the tracker needs from a packet, and decides whether the packet is well formed.

use super::tcp::Segment;
use super::tuple::Tuple;
use crate::frame::protocol::{SCTP, TCP, UDP};
use crate::frame::{IpPacket, Packet};
use crate::{Frame, PortNo};

/// The length of the header of ICMP and of UDP. It is also as much of a transport header as an ICMP
/// error must quote (RFC 792).
const SHORT_HEADER_LEN: usize = 8;
const SCTP_HEADER_LEN: usize = 12;

pub(super) struct Headers {
    /// For an ICMP error, this is the reverse of the tuple that it quotes. So it has the direction
    /// in which the error travels.
    pub(super) tuple: Tuple,
    pub(super) is_icmp_error: bool,
    pub(super) segment: Option<Segment>,
}

impl Headers {
    /// Returns `None` if the packet cannot belong to any connection. Checksums are not checked.
    #[inline]
    pub(super) fn read(packet: &Packet<'_>) -> Option<Self> {
        let ip = packet.ip().filter(|_| packet.is_whole_ip_packet())?;
        let mut segment = None;
        match ip.protocol {
            TCP => segment = Some(Segment::read(ip.transport)?),
            UDP => {
                let stated =
                    usize::from(u16::from_be_bytes(*ip.transport.get(4..)?.first_chunk()?));
                // The field cannot hold the length of every GSO frame.
                let fits = (SHORT_HEADER_LEN..=ip.transport.len()).contains(&stated);
                (fits || packet.frame.is_udp_gso()).then_some(())?;
            }
            SCTP if ip.transport.len() < SCTP_HEADER_LEN => return None,
            _ if is_icmp_error(&ip) => {
                let mut quoted = packet.quoted_frame()?;
                let tuple = tuple_of(&quoted_packet(&mut quoted)?.ip()?)?.reversed();
                // An error goes to the sender of the packet that it quotes.
                return (tuple.dst == ip.dst).then_some(Self {
                    tuple,
                    is_icmp_error: true,
                    segment,
                });
            }
            _ => {}
        }
        Some(Self { tuple: tuple_of(&ip)?, is_icmp_error: false, segment })
    }
}

/// Parses the result of [`Packet::quoted_frame`].
pub(super) fn quoted_packet(frame: &mut Frame) -> Option<Packet<'_>> {
    Packet::new(frame, PortNo::ANY)
}

/// Destination unreachable, source quench, redirect, time exceeded and parameter problem, or for
/// IPv6, destination unreachable, packet too big, time exceeded and parameter problem.
fn is_icmp_error(ip: &IpPacket<'_>) -> bool {
    let types: &[u8] = if ip.src.is_ipv4() { &[3, 4, 5, 11, 12] } else { &[1, 2, 3, 4] };
    Tuple::new(ip.protocol, ip.src, ip.dst).is_icmp()
        && ip.transport.first().is_some_and(|kind| types.contains(kind))
}

#[inline]
fn tuple_of(ip: &IpPacket<'_>) -> Option<Tuple> {
    let mut tuple = Tuple::new(ip.protocol, ip.src, ip.dst);
    if !tuple.has_ports() && !tuple.is_icmp() {
        return Some(tuple);
    }
    let header: &[u8; SHORT_HEADER_LEN] = ip.transport.first_chunk()?;
    let word = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
    if tuple.has_ports() {
        (tuple.src_port, tuple.dst_port) = (word(0), word(2));
        return (tuple.src_port != 0 && tuple.dst_port != 0).then_some(tuple);
    }
    (tuple.icmp_type, tuple.icmp_id) = (header[0], word(4));
    (header[1] == 0 && tuple.opposite_icmp_type().is_some()).then_some(tuple)
}
