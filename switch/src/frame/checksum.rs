//! The Internet checksum (RFC 1071) and its incremental update (RFC 1624).

use super::headers::{be16, put_be16};

fn fold(mut sum: u64) -> u16 {
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    sum as u16
}

/// The ones'-complement sum of `bytes`, not yet inverted.
pub(crate) fn sum(bytes: &[u8]) -> u16 {
    // The sum does not depend on byte order, so it is taken in the machine's, which vectorises.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..rest.len()].copy_from_slice(rest);
    let total: u64 = words.iter().map(|&word| u64::from(u32::from_ne_bytes(word))).sum();
    u16::from_be(fold(total + u64::from(u32::from_ne_bytes(last))))
}

pub(crate) fn add(a: u16, b: u16) -> u16 {
    fold(u64::from(a) + u64::from(b))
}

/// The sum of the length field of a pseudo-header. The length of a GSO frame may exceed 16 bits.
pub(super) fn of_length(length: usize) -> u16 {
    fold(length as u64)
}

/// What must be added to a sum in which `old` has become `new`.
pub(super) fn difference(old: u16, new: u16) -> u16 {
    if old == new { 0 } else { add(!old, new) }
}

/// Applies a [`difference`] to the complete checksum at `at`, if the frame reaches that far.
pub(super) fn adjust(bytes: &mut [u8], at: usize, difference: u16) {
    if let Some(old) = be16(bytes, at).filter(|_| difference != 0) {
        put_be16(bytes, at, !add(!old, difference));
    }
}

/// Applies a [`difference`] to a partial checksum, which is a sum that is not inverted.
pub(super) fn adjust_partial(bytes: &mut [u8], at: usize, difference: u16) {
    if let Some(old) = be16(bytes, at) {
        put_be16(bytes, at, add(old, difference));
    }
}

/// SCTP's CRC32c of a whole packet, computed as if the checksum field were zero.
pub(super) fn sctp(packet: &[u8]) -> u32 {
    let head = crc32c::crc32c_append(crc32c::crc32c(&packet[..8]), &[0; 4]);
    crc32c::crc32c_append(head, &packet[12..])
}

/// The sum of the pseudo-header of a transport packet that runs to the end of `bytes`.
pub(super) fn pseudo_header(bytes: &[u8], network: usize, transport: usize, protocol: u8) -> u16 {
    let addresses = if bytes[network] >> 4 == 4 { 12..20 } else { 8..40 };
    let addresses = sum(bytes[network..].get(addresses).unwrap_or_default());
    add(add(addresses, protocol.into()), of_length(bytes.len() - transport))
}
