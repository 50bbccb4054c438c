//! Splits the GSO frames that a packet socket cannot send: TCP of over 64 KiB (BIG TCP), and SCTP.

use super::gso::{fix_ip_header, fix_tunnel_headers};
use super::headers::{ETH_HLEN, be16};
use super::ip_headers::IpHeader;
use super::{Frame, GsoType, checksum, protocol};

/// Every kernel accepts a frame of this length from a packet socket, even after tags were pushed.
const MAX_PART_LEN: usize = 65_000;

const SCTP_COMMON_HEADER: usize = 12;
const SCTP_AUTH: u8 = 15;

impl Frame {
    /// Whether this is a GSO frame that is too long for the length field of its IP header.
    #[inline]
    pub(crate) fn is_big_tcp(&self) -> bool {
        self.len() > ETH_HLEN + 65_535
            && self.offload.gso.is_some()
            && IpHeader::all(self.bytes()).next().is_none_or(|header| {
                let length_at = if self.bytes()[header.at] >> 4 == 4 { 2 } else { 4 };
                be16(self.bytes(), header.at + length_at) == Some(0)
            })
    }

    /// Calls `forward` with GSO frames of under 64 KiB that together have the same segments. Each
    /// is built in `payload_part`. Returns `None` if the frame is not plain TCP.
    pub(crate) fn split_big_tcp(
        &mut self,
        part: &mut Frame,
        mut forward: impl FnMut(&mut Frame),
    ) -> Option<()> {
        let (start, header) = (self.offload.partial?.start, IpHeader::all(self.bytes()).next()?);
        let mut gso = self.offload.gso?;
        let tcp_header = usize::from(self.bytes().get(start + 12)? >> 4) * 4;
        if (header.transport_at, header.protocol) != (start, protocol::TCP)
            || gso.kind == GsoType::Udp
            || self.offload.partial?.offset != 16
            || tcp_header < 20
        {
            return None;
        }
        let headers = start + tcp_header - self.remove_jumbo_option(header.at);
        let segments = MAX_PART_LEN.checked_sub(headers)?.checked_div(gso.size)?.max(1);
        (gso.network_at, gso.payload_at) = (header.at, headers);
        let (headers, payload) = self.bytes().split_at_checked(headers)?;
        for (index, payload_part) in payload.chunks(segments * gso.size).enumerate() {
            part.fill_with(headers, payload_part);
            part.offload.partial = self.offload.partial;
            part.offload.gso = Some(gso);
            part.fix_segment_headers(self.len(), index * segments);
            forward(part);
            gso.ecn = false;
        }
        Some(())
    }

    /// Removes the hop-by-hop header in which Linux states the length (RFC 2675). The segments must
    /// not have it. Returns how many bytes were removed.
    fn remove_jumbo_option(&mut self, ip: usize) -> usize {
        let bytes = self.bytes_mut();
        let has_options = bytes[ip] >> 4 == 6 && bytes[ip + 6] == 0;
        if !has_options || bytes.get(ip + 41..ip + 44) != Some(&[0, 0xc2, 4]) {
            return 0;
        }
        bytes[ip + 6] = bytes[ip + 40];
        bytes.copy_within(..ip + 40, 8);
        self.skip(8);
        self.offload.shift(-8);
        8
    }

    /// Calls `forward` with complete SCTP packets that together have the chunks of this frame. Each
    /// is built in `payload_part`. Returns `None` if the frame is not well-formed SCTP.
    ///
    /// The kernel reports how many `packets` it merged, but not where each ended. The chunks are
    /// spread over that many packets as evenly as possible, so none is longer than the longest that
    /// the sender made.
    pub(crate) fn split_sctp(
        &self,
        packets: usize,
        part: &mut Frame,
        mut forward: impl FnMut(&mut Frame),
    ) -> Option<()> {
        let layers: Vec<_> = IpHeader::all(self.bytes()).collect();
        let (inner, tunnels) =
            layers.split_last().filter(|(inner, _)| inner.protocol == protocol::SCTP)?;
        let (headers, mut chunks) =
            self.bytes().split_at_checked(inner.transport_at + SCTP_COMMON_HEADER)?;
        for (index, length) in pack(&chunk_lengths(chunks)?, packets).into_iter().enumerate() {
            part.fill_with(headers, chunks.split_off(..length)?);
            let bytes = part.bytes_mut();
            fix_ip_header(bytes, inner.at, index);
            let sum = checksum::sctp(&bytes[inner.transport_at..]);
            bytes[inner.transport_at + 8..][..4].copy_from_slice(&sum.to_le_bytes());
            for tunnel in tunnels.iter().rev() {
                fix_tunnel_headers(bytes, tunnel, inner.at, index);
            }
            forward(part);
        }
        Some(())
    }
}

/// The lengths of SCTP's chunks, with their padding (RFC 9260, section 3.2). An AUTH chunk covers
/// the rest of its packet (RFC 4895, section 6.2), so it and all chunks up to the next AUTH chunk
/// count as one.
fn chunk_lengths(mut chunks: &[u8]) -> Option<Vec<usize>> {
    let (mut runs, mut is_signed) = (Vec::<usize>::new(), false);
    while let Some(&kind) = chunks.first() {
        let stated = be16(chunks, 2).filter(|&length| length >= 4)?;
        let length = usize::from(stated).next_multiple_of(4);
        chunks = chunks.get(length..)?;
        match runs.last_mut() {
            Some(run) if is_signed && kind != SCTP_AUTH => *run += length,
            _ => runs.push(length),
        }
        is_signed |= kind == SCTP_AUTH;
    }
    (!runs.is_empty()).then_some(runs)
}

/// Adds up consecutive `runs` into at most `count` lengths, so that the largest is as small as
/// possible.
fn pack(runs: &[usize], count: usize) -> Vec<usize> {
    let within = |limit: usize| {
        let mut lengths = Vec::<usize>::new();
        for &run in runs {
            match lengths.last_mut() {
                Some(length) if *length + run <= limit => *length += run,
                _ => lengths.push(run),
            }
        }
        lengths
    };
    let (mut low, mut high) = (0, if count == 0 { 0 } else { runs.iter().sum() });
    while low < high {
        let limit = low.midpoint(high);
        if within(limit).len() <= count { high = limit } else { low = limit + 1 }
    }
    within(high)
}
