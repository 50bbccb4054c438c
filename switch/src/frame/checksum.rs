//! The Internet checksum (RFC 1071) and its incremental update (RFC 1624).

use super::{be16, put_be16};

fn fold(mut sum: u64) -> u16 {
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    sum as u16
}

/// The ones'-complement sum of `bytes`, not yet inverted.
pub(super) fn sum(bytes: &[u8]) -> u16 {
    // The sum does not depend on byte order, so it is taken in the machine's, which vectorises.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    let total: u64 = words.iter().map(|&word| u64::from(u32::from_ne_bytes(word))).sum();
    u16::from_be(fold(total + u64::from(u32::from_ne_bytes(last))))
}

pub(super) fn add(a: u16, b: u16) -> u16 {
    fold(u64::from(a) + u64::from(b))
}

/// What a pseudo-header's length adds to a sum. That of a GSO frame may need over 16 bits.
pub(super) fn of_length(length: usize) -> u16 {
    fold(length as u64)
}

/// What must be added to a sum in which `old` has become `new`.
pub(super) fn difference(old: u16, new: u16) -> u16 {
    if old == new { 0 } else { add(!old, new) }
}

/// Applies a [`difference`] to the finished checksum at `at`, if the frame reaches that far.
pub(super) fn adjust(bytes: &mut [u8], at: usize, difference: u16) {
    if let Some(old) = be16(bytes, at).filter(|_| difference != 0) {
        put_be16(bytes, at, !add(!old, difference));
    }
}

/// Applies a [`difference`] to an unfinished checksum, which is a plain sum.
pub(super) fn adjust_unfinished(bytes: &mut [u8], at: usize, difference: u16) {
    if let Some(old) = be16(bytes, at) {
        put_be16(bytes, at, add(old, difference));
    }
}

/// SCTP's CRC over a whole packet, taking the checksum field as zero.
pub(super) fn sctp(packet: &[u8]) -> u32 {
    let head = crc32c::crc32c_append(crc32c::crc32c(&packet[..8]), &[0; 4]);
    crc32c::crc32c_append(head, &packet[12..])
}
