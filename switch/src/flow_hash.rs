//! The hashes of a packet's fields by which `multipath` and `bundle` choose a link.
//!
//! They give the same numbers as Open vSwitch does on a little-endian machine, in a build without
//! CRC instructions such as Debian's. So a flow takes the same link on both switches. That fixes
//! the order and the padding of the hashed bytes, and the two functions: Jenkins's `lookup3` and
//! Appleby's MurmurHash3, which are in the public domain.

use flowtable::{Field, Key};

use crate::frame::{ether_type, protocol};

/// The fields that a `multipath` or `bundle` action hashes (`enum nx_hash_fields`).
///
/// A symmetric hash is the same for both directions of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HashFields {
    /// `eth_src`: the Ethernet source.
    EthSrc,
    /// `symmetric_l4`: the Ethernet addresses and type, the VLAN id, the IP addresses and protocol,
    /// and the ports of TCP or SCTP.
    SymmetricL4,
    /// `symmetric_l3l4`: the IP addresses and protocol, and the ports of TCP or SCTP. For other
    /// packets than IP, it is the Ethernet addresses and type and the VLAN id.
    SymmetricL3L4,
    /// `symmetric_l3l4+udp`: the same, and the ports of UDP.
    SymmetricL3L4Udp,
    /// `nw_src`: the IPv4 or IPv6 source.
    NwSrc,
    /// `nw_dst`: the IPv4 or IPv6 destination.
    NwDst,
    /// `symmetric_l3`: the IP addresses and the Ethernet type.
    SymmetricL3,
}

/// The addresses of an IP packet, in the upper `length` bytes of each number.
#[derive(Clone, Copy, Default)]
struct Addresses {
    source: u128,
    destination: u128,
    length: usize,
}

impl Addresses {
    fn of(key: &Key) -> Option<Self> {
        let (fields, length) = match key.get(Field::EthType) as u16 {
            ether_type::IPV4 => ([Field::Ipv4Src, Field::Ipv4Dst], 4),
            ether_type::IPV6 => ([Field::Ipv6Src, Field::Ipv6Dst], 16),
            _ => return None,
        };
        let [source, destination] = fields.map(|field| key.get(field) << (128 - 8 * length));
        Some(Self { source, destination, length })
    }

    fn symmetric(self) -> [u8; 16] {
        (self.source ^ self.destination).to_be_bytes()
    }
}

impl HashFields {
    /// Hashes these fields of `key`. Each `basis` gives another function.
    pub(crate) fn hash(self, key: &Key, basis: u32) -> u32 {
        let addresses = Addresses::of(key);
        match (self, addresses) {
            (Self::EthSrc, _) => lookup3(&key.get(Field::EthSrc).to_be_bytes()[10..], basis),
            (Self::NwSrc, Some(ip)) => lookup3(&ip.source.to_be_bytes()[..ip.length], basis),
            (Self::NwDst, Some(ip)) => lookup3(&ip.destination.to_be_bytes()[..ip.length], basis),
            (Self::NwSrc | Self::NwDst, None) => basis,
            (Self::SymmetricL3, _) => {
                let mut bytes = [0; 20];
                bytes[..16].copy_from_slice(&addresses.unwrap_or_default().symmetric());
                bytes[16..18].copy_from_slice(&symmetric_l2(key)[..2]);
                lookup3(&bytes, basis)
            }
            (Self::SymmetricL4, _) => {
                let (mut bytes, l2) = ([0; 32], symmetric_l2(key));
                bytes[16..20].copy_from_slice(&l2[..4]);
                bytes[22..28].copy_from_slice(&l2[4..10]);
                if let Some(ip) = addresses {
                    bytes[..16].copy_from_slice(&ip.symmetric());
                    bytes[20..22].copy_from_slice(&self.symmetric_ports(key).unwrap_or_default());
                    bytes[28] = key.get(Field::IpProto) as u8;
                }
                lookup3(&bytes, basis)
            }
            (Self::SymmetricL3L4 | Self::SymmetricL3L4Udp, None) => {
                murmur3(words(&symmetric_l2(key)), basis, basis)
            }
            (Self::SymmetricL3L4 | Self::SymmetricL3L4Udp, Some(ip)) => {
                let ports = self.symmetric_ports(key).filter(|_| key.get(Field::IpFrag) == 0);
                let ports = ports.map(|bytes| u16::from_le_bytes(bytes).into());
                let (addresses, protocol) = (ip.symmetric(), key.get(Field::IpProto) as u32);
                murmur3(words(&addresses[..ip.length]).chain([protocol]).chain(ports), basis, basis)
            }
        }
    }

    /// The transport ports of an IP packet, if this hash covers those of its protocol.
    fn symmetric_ports(self, key: &Key) -> Option<[u8; 2]> {
        let is_covered = match key.get(Field::IpProto) as u8 {
            protocol::TCP | protocol::SCTP => true,
            protocol::UDP => self == Self::SymmetricL3L4Udp,
            _ => false,
        };
        // All three protocols have their ports in the same bits of the key.
        is_covered.then(|| ((key.get(Field::TcpSrc) ^ key.get(Field::TcpDst)) as u16).to_be_bytes())
    }
}

/// The Ethernet type, the VLAN id, and the two addresses combined, with two bytes of padding.
fn symmetric_l2(key: &Key) -> [u8; 12] {
    let addresses = key.get(Field::EthSrc) ^ key.get(Field::EthDst);
    let vlan = key.get(Field::VlanVid) & !Field::VLAN_PRESENT;
    let all = (key.get(Field::EthType) << 80 | vlan << 64 | addresses << 16).to_be_bytes();
    std::array::from_fn(|index| all[4 + index])
}

/// Reads little-endian words. The last is padded with zeros.
fn words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.chunks(4).map(|chunk| chunk.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte)))
}

/// Jenkins's `hashlittle`, which is Open vSwitch's `jhash_bytes` for the lengths used here.
fn lookup3(bytes: &[u8], basis: u32) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32).wrapping_add(basis); 3];
    let mut blocks = bytes.chunks(12).peekable();
    while let Some(block) = blocks.next() {
        for (sum, word) in state.iter_mut().zip(words(block)) {
            *sum = sum.wrapping_add(word);
        }
        if blocks.peek().is_some() {
            for (round, bits) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
                let [this, next, last] = [round % 3, (round + 1) % 3, (round + 2) % 3];
                state[this] = state[this].wrapping_sub(state[last]) ^ state[last].rotate_left(bits);
                state[last] = state[last].wrapping_add(state[next]);
            }
        } else {
            for (round, bits) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
                let [this, last] = [(round + 2) % 3, (round + 1) % 3];
                state[this] =
                    (state[this] ^ state[last]).wrapping_sub(state[last].rotate_left(bits));
            }
        }
    }
    state[2]
}

/// MurmurHash3 of 32 bits, with `last` where that mixes in the length. This is Open vSwitch's
/// `hash_add` for each word, and then `hash_finish`.
pub(crate) fn murmur3(words: impl IntoIterator<Item = u32>, seed: u32, last: u32) -> u32 {
    let mut hash = seed;
    for word in words {
        hash ^= word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        hash = hash.rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64);
    }
    hash ^= last;
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^ hash >> 16
}

/// Open vSwitch's `hash_2words`.
pub(crate) fn hash_pair(first: u32, second: u32) -> u32 {
    murmur3([0, second], first, 8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_functions_give_their_published_test_values() {
        let text = b"Four score and seven years ago";
        assert_eq!([lookup3(text, 0), lookup3(text, 1)], [0x1777_0551, 0xcd62_8161]);
        assert_eq!(murmur3(words(&[0x21, 0x43, 0x65, 0x87]), 0, 4), 0xf55b_516b);
        assert_eq!(murmur3(words(&[0x21, 0x43, 0x65, 0x87]), 0x5082_edee, 4), 0x2362_f9de);
    }
}
