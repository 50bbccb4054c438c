//! Names the action or field of Open vSwitch for which a message was refused, if it is one that
//! flowswitch leaves out on purpose.
//!
//! A decoder returns only an error code, and cannot print a message that it cannot read. So the
//! refused bytes are searched for the headers of these actions and fields. They are at least four
//! bytes long, and the result is used only in the log.

use super::error::OfpError::{self, *};
use super::experimenter::NX_VENDOR_ID;

/// The experimenter id of the fields of the Network Service Header.
const NXOXM_NSH_ID: u32 = 0x005a_d650;

fn action(bytes: &[u8]) -> Option<&'static str> {
    let &[0xff, 0xff, _, _, a, b, c, d, 0, subtype, ..] = bytes else { return None };
    Some(match (u32::from_be_bytes([a, b, c, d]), subtype) {
        (NX_VENDOR_ID, 46) => "encap",
        (NX_VENDOR_ID, 47) => "decap",
        (NX_VENDOR_ID, 48) => "dec_nsh_ttl",
        (NX_VENDOR_ID, 254) => "debug_slow",
        (NX_VENDOR_ID, 255) => "debug_recirc",
        _ => return None,
    })
}

fn field(bytes: &[u8]) -> Option<&'static str> {
    let (number, experimenter) = match *bytes {
        [0xff, 0xff, field, _, a, b, c, d, ..] => (field >> 1, u32::from_be_bytes([a, b, c, d])),
        // NXM_NX_DP_HASH, with and without a mask, and NXM_NX_RECIRC_ID.
        [0, 1, 70, 4, ..] | [0, 1, 71, 8, ..] => return Some("dp_hash"),
        [0, 1, 72, 4, ..] => return Some("recirc_id"),
        _ => return None,
    };
    Some(match (experimenter, number) {
        (NX_VENDOR_ID, 0) => "dp_hash",
        (NX_VENDOR_ID, 11) => "tun_erspan_idx",
        (NX_VENDOR_ID, 12) => "tun_erspan_ver",
        (NX_VENDOR_ID, 13) => "tun_erspan_dir",
        (NX_VENDOR_ID, 14) => "tun_erspan_hwid",
        (NX_VENDOR_ID, 15) => "tun_gtpu_flags",
        (NX_VENDOR_ID, 16) => "tun_gtpu_msgtype",
        (NXOXM_NSH_ID, 1) => "nsh_flags",
        (NXOXM_NSH_ID, 2) => "nsh_mdtype",
        (NXOXM_NSH_ID, 3) => "nsh_np",
        (NXOXM_NSH_ID, 4) => "nsh_spi",
        (NXOXM_NSH_ID, 5) => "nsh_si",
        (NXOXM_NSH_ID, 6) => "nsh_c1",
        (NXOXM_NSH_ID, 7) => "nsh_c2",
        (NXOXM_NSH_ID, 8) => "nsh_c3",
        (NXOXM_NSH_ID, 9) => "nsh_c4",
        (NXOXM_NSH_ID, 10) => "nsh_ttl",
        _ => return None,
    })
}

/// Returns the name of the first such action or field in `message`, if `error` is one that it causes.
pub(crate) fn find(message: &[u8], error: OfpError) -> Option<&'static str> {
    let name_at = match error {
        OFPBAC_BAD_EXP_TYPE => action,
        OFPBMC_BAD_FIELD | OFPBAC_BAD_SET_TYPE => field,
        _ => return None,
    };
    (0..message.len()).find_map(|offset| name_at(&message[offset..]))
}
