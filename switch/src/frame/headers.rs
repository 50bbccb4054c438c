//! The constants of protocol headers, and access to big-endian numbers in them.

#[doc(hidden)]
pub mod ether_type {
    pub const IPV4: u16 = 0x0800;
    pub const ARP: u16 = 0x0806;
    pub const RARP: u16 = 0x8035;
    /// The TPID of 802.1Q.
    pub const VLAN: u16 = 0x8100;
    pub const IPV6: u16 = 0x86dd;
    pub const MPLS: u16 = 0x8847;
    pub const MPLS_MULTICAST: u16 = 0x8848;
    /// The TPID of 802.1ad.
    pub const VLAN_SERVICE: u16 = 0x88a8;
    pub const PBB: u16 = 0x88e7;
    /// OFP_DL_TYPE_NOT_ETH_TYPE, which OpenFlow 1.0 gives to an 802.3 frame without an EtherType.
    pub const NONE: u16 = 0x05ff;
}

/// IP protocol numbers.
#[doc(hidden)]
pub mod protocol {
    pub const ICMP: u8 = 1;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const GRE: u8 = 47;
    pub const ICMPV6: u8 = 58;
    pub const SCTP: u8 = 132;
}

/// The length of an Ethernet header.
pub(crate) const ETH_HLEN: usize = 14;
/// The offset of the EtherType or the outer VLAN tag, after the two addresses.
pub(super) const ETH_TYPE_AT: usize = 12;

/// The big-endian 16-bit number at `at`, if the frame reaches that far.
#[inline]
pub(super) fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The big-endian number that fills `bytes`.
#[inline]
pub(super) fn number(bytes: &[u8]) -> u128 {
    if let Ok(word) = bytes.try_into() {
        return u64::from_be_bytes(word).into();
    }
    let mut wide = [0; 16];
    wide[16 - bytes.len()..].copy_from_slice(bytes);
    u128::from_be_bytes(wide)
}

#[inline]
pub(super) fn put_be16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
