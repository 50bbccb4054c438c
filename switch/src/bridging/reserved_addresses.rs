//! The destination addresses of protocols that run between neighbouring bridges.

/// Whether a bridge must not forward frames to this MAC address. The list is that of
/// `other_config:forward-bpdu` in ovs-vswitchd.conf.db(5).
#[inline]
pub(crate) fn is_reserved_address(address: u64) -> bool {
    matches!(
        address,
        // IEEE 802.1: spanning tree, pause frames, LACP and LLDP, among others.
        0x0180_c200_0000..=0x0180_c200_000f
            // Extreme's EDP and EAPS.
            | 0x00e0_2b00_0000
            | 0x00e0_2b00_0004
            | 0x00e0_2b00_0006
            // Cisco's ISL; CFM; CDP and PVST+; and Uplink Fast.
            | 0x0100_0c00_0000
            | 0x0100_0ccc_ccc0..=0x0100_0ccc_ccc7
            | 0x0100_0ccc_cccc
            | 0x0100_0ccc_cccd
            | 0x0100_0ccd_cdcd
    )
}
