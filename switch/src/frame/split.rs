//! Splits the GSO frames that could not leave as they came: TCP of over 64 KiB, and SCTP.

use super::ip_headers::IpHeader;
use super::offload::{mend_ip, mend_tunnel};
use super::{ETHERNET, Frame, SegmentKind, be16, checksum, protocol};

/// The longest frame that every kernel takes from a packet socket, with room left for tags.
const LONGEST_PIECE: usize = 65_000;

const SCTP_COMMON_HEADER: usize = 12;
const SCTP_AUTH: u8 = 15;

impl Frame {
    /// Whether it is a GSO frame whose IP header cannot state its length (Linux's "BIG TCP").
    #[inline]
    pub(crate) fn is_big_tcp(&self) -> bool {
        self.len() > ETHERNET + 65_535
            && self.offload.segmentation.is_some()
            && IpHeader::all(self.bytes()).next().is_none_or(|header| {
                let length_at = if self.bytes()[header.at] >> 4 == 4 { 2 } else { 4 };
                be16(self.bytes(), header.at + length_at) == Some(0)
            })
    }

    /// Calls `take` with GSO frames of ordinary length that have the same segments.
    pub(crate) fn split_big_tcp(
        &mut self,
        piece: &mut Frame,
        mut take: impl FnMut(&mut Frame),
    ) -> Option<()> {
        let (start, header) = (self.offload.partial?.start, IpHeader::all(self.bytes()).next()?);
        let mut segmentation = self.offload.segmentation?;
        let tcp_header = usize::from(self.bytes().get(start + 12)? >> 4) * 4;
        if (header.transport_at, header.protocol) != (start, protocol::TCP)
            || segmentation.kind == SegmentKind::Udp
            || self.offload.partial?.offset != 16
            || tcp_header < 20
        {
            return None;
        }
        let headers = start + tcp_header - self.remove_jumbo_option(header.at);
        let segments = LONGEST_PIECE.checked_sub(headers)?.checked_div(segmentation.size)?.max(1);
        (segmentation.network_at, segmentation.payload_at) = (header.at, headers);
        let (headers, payload) = self.bytes().split_at_checked(headers)?;
        for (index, part) in payload.chunks(segments * segmentation.size).enumerate() {
            piece.fill_with(headers, part);
            piece.offload.partial = self.offload.partial;
            piece.offload.segmentation = Some(segmentation);
            piece.mend_headers(self.len(), index * segments);
            take(piece);
            segmentation.ecn = false;
        }
        Some(())
    }

    /// Removes the hop-by-hop header in which Linux states the length (RFC 2675), and which no
    /// wire would carry. Returns how many bytes went.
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

    /// Calls `take` with finished SCTP packets that have the chunks of this frame.
    ///
    /// The kernel tells how many `packets` it merged, but not where each ended. The chunks are
    /// packed into that many as evenly as can be, so none is longer than the sender's longest.
    pub(crate) fn split_sctp(
        &self,
        packets: usize,
        piece: &mut Frame,
        mut take: impl FnMut(&mut Frame),
    ) -> Option<()> {
        let layers: Vec<_> = IpHeader::all(self.bytes()).collect();
        let (inner, tunnels) = layers.split_last().filter(|l| l.0.protocol == protocol::SCTP)?;
        let (headers, mut chunks) =
            self.bytes().split_at_checked(inner.transport_at + SCTP_COMMON_HEADER)?;
        for (index, length) in pack(&inseparable_runs(chunks)?, packets).into_iter().enumerate() {
            piece.fill_with(headers, chunks.split_off(..length)?);
            let bytes = piece.bytes_mut();
            mend_ip(bytes, inner.at, index);
            let sum = checksum::sctp(&bytes[inner.transport_at..]);
            bytes[inner.transport_at + 8..][..4].copy_from_slice(&sum.to_le_bytes());
            for tunnel in tunnels.iter().rev() {
                mend_tunnel(bytes, tunnel, inner.at, index);
            }
            take(piece);
        }
        Some(())
    }
}

/// The lengths of SCTP's chunks, with their padding (RFC 9260, 3.2). An AUTH chunk signs the rest
/// of its packet (RFC 4895, 6.2), so it counts as one with all that follow, up to the next.
fn inseparable_runs(mut chunks: &[u8]) -> Option<Vec<usize>> {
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

/// Joins neighbours of `runs` into at most `count` lengths, the largest as small as can be.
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
    let (mut least, mut most) = (0, if count == 0 { 0 } else { runs.iter().sum() });
    while least < most {
        let limit = least.midpoint(most);
        if within(limit).len() <= count { most = limit } else { least = limit + 1 }
    }
    within(most)
}
