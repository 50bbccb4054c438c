//! The constants of protocol headers, and access to big-endian numbers in them.

pub(crate) mod ether_type {
    pub(crate) const IPV4: u16 = 0x0800;
    pub(crate) const ARP: u16 = 0x0806;
    pub(crate) const RARP: u16 = 0x8035;
    /// The TPID of 802.1Q.
    pub(crate) const VLAN: u16 = 0x8100;
    pub(crate) const IPV6: u16 = 0x86dd;
    pub(crate) const MPLS: u16 = 0x8847;
    pub(crate) const MPLS_MULTICAST: u16 = 0x8848;
    /// The TPID of 802.1ad.
    pub(crate) const VLAN_SERVICE: u16 = 0x88a8;
    pub(crate) const PBB: u16 = 0x88e7;
    /// OFP_DL_TYPE_NOT_ETH_TYPE, which OpenFlow 1.0 gives to an 802.3 frame without an EtherType.
    pub(crate) const NONE: u16 = 0x05ff;
}

/// IP protocol numbers.
pub(crate) mod protocol {
    pub(crate) const ICMP: u8 = 1;
    pub(crate) const TCP: u8 = 6;
    pub(crate) const UDP: u8 = 17;
    pub(crate) const GRE: u8 = 47;
    pub(crate) const ICMPV6: u8 = 58;
    pub(crate) const SCTP: u8 = 132;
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
    let mut wide = [0; 16];
    wide[16 - bytes.len()..].copy_from_slice(bytes);
    u128::from_be_bytes(wide)
}

#[inline]
pub(super) fn put_be16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
