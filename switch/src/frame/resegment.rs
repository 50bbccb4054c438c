//! Gives TCP smaller segments, so that it fits through one of Linux's own tunnel devices.
//!
//! A `gretap` device has an MTU of 1,462, and the hosts of a network with an MTU of 1,500 do not
//! know that. A switch sends no ICMP errors, so their TCP would hang. TCP does not depend on where
//! its segments end, so the frame becomes a GSO frame with a smaller segment size.

use flowtable::Key;

use super::headers::put_be16;
use super::parse::{Network, parse};
use super::{ETH_HLEN, Frame, Gso, GsoType, PartialChecksum, checksum, protocol};

const TCP_CHECKSUM_AT: usize = 16;
const TCP_CWR: u8 = 0x80;
/// A segment with SYN, RST or URG cannot be divided.
const TCP_INDIVISIBLE: u8 = 0x26;
/// Smaller segments would turn one frame into thousands.
const MIN_SEGMENT_SIZE: usize = 256;

impl Frame {
    /// If this is TCP whose segments exceed `mtu`, makes `out` a copy whose segments do not.
    pub(crate) fn resegment_into(&self, mtu: usize, out: &mut Frame) -> Option<()> {
        let (bytes, room) = (self.bytes(), mtu + ETH_HLEN);
        self.segment_lengths().next().filter(|&length| length > room)?;
        let layout = parse(bytes, &mut Key::default());
        let is_plain = !layout.fragment && !layout.source_routed && layout.end == bytes.len();
        let start = layout.transport_at.filter(|_| is_plain && layout.protocol == protocol::TCP)?;
        let &[offset, flags] = bytes.get(start + 12..)?.first_chunk()?;
        let payload_at = start + usize::from(offset >> 4) * 4;
        let size = room.checked_sub(payload_at).filter(|&size| size >= MIN_SEGMENT_SIZE)?;
        let partial = PartialChecksum { start, offset: TCP_CHECKSUM_AT };
        let pseudo_header = checksum::pseudo_header(bytes, layout.network_at, start, protocol::TCP);
        // The checksum is computed anew, which must not make a corrupt segment look right.
        let is_intact = match self.offload.partial {
            Some(own) => own == partial,
            None => checksum::add(pseudo_header, checksum::sum(&bytes[start..])) == 0xffff,
        };
        if !is_intact || flags & TCP_INDIVISIBLE != 0 || payload_at < start + 20 {
            return None;
        }
        out.copy_from(self);
        put_be16(out.bytes_mut(), start + TCP_CHECKSUM_AT, pseudo_header);
        let kind = if layout.network == Network::Ipv4 { GsoType::TcpV4 } else { GsoType::TcpV6 };
        let (ecn, network_at) = (flags & TCP_CWR != 0, layout.network_at);
        out.offload.gso = Some(Gso { kind, ecn, size, network_at, payload_at });
        out.offload.partial = Some(partial);
        Some(())
    }
}
