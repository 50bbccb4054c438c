//! The type numbers of actions.

use crate::Version::{self, V11, V13, V15};

// OpenFlow 1.0's `enum ofp_action_type`, where these are OFPAT_SET_VLAN_VID and so on. Its
// OFPAT_OUTPUT and OFPAT_VENDOR have the same numbers as later.
pub(super) const OFPAT10_SET_VLAN_VID: u16 = 1;
pub(super) const OFPAT10_SET_VLAN_PCP: u16 = 2;
pub(super) const OFPAT10_STRIP_VLAN: u16 = 3;
pub(super) const OFPAT10_SET_DL_SRC: u16 = 4;
pub(super) const OFPAT10_SET_DL_DST: u16 = 5;
pub(super) const OFPAT10_SET_NW_SRC: u16 = 6;
pub(super) const OFPAT10_SET_NW_DST: u16 = 7;
pub(super) const OFPAT10_SET_NW_TOS: u16 = 8;
pub(super) const OFPAT10_SET_TP_SRC: u16 = 9;
pub(super) const OFPAT10_SET_TP_DST: u16 = 10;
pub(super) const OFPAT10_ENQUEUE: u16 = 11;

// The actions that only OpenFlow 1.1 has, where these are OFPAT_SET_VLAN_VID and so on.
pub(super) const OFPAT11_SET_VLAN_VID: u16 = 1;
pub(super) const OFPAT11_SET_VLAN_PCP: u16 = 2;
pub(super) const OFPAT11_SET_DL_SRC: u16 = 3;
pub(super) const OFPAT11_SET_DL_DST: u16 = 4;
pub(super) const OFPAT11_SET_NW_SRC: u16 = 5;
pub(super) const OFPAT11_SET_NW_DST: u16 = 6;
pub(super) const OFPAT11_SET_NW_TOS: u16 = 7;
pub(super) const OFPAT11_SET_NW_ECN: u16 = 8;
pub(super) const OFPAT11_SET_TP_SRC: u16 = 9;
pub(super) const OFPAT11_SET_TP_DST: u16 = 10;
pub(super) const OFPAT11_SET_MPLS_LABEL: u16 = 13;
pub(super) const OFPAT11_SET_MPLS_TC: u16 = 14;

// `enum ofp_action_type` from OpenFlow 1.1 on.
pub(super) const OFPAT_OUTPUT: u16 = 0;
pub(super) const OFPAT_COPY_TTL_OUT: u16 = 11;
pub(super) const OFPAT_COPY_TTL_IN: u16 = 12;
pub(super) const OFPAT_SET_MPLS_TTL: u16 = 15;
pub(super) const OFPAT_DEC_MPLS_TTL: u16 = 16;
pub(super) const OFPAT_PUSH_VLAN: u16 = 17;
pub(super) const OFPAT_POP_VLAN: u16 = 18;
pub(super) const OFPAT_PUSH_MPLS: u16 = 19;
pub(super) const OFPAT_POP_MPLS: u16 = 20;
pub(super) const OFPAT_SET_QUEUE: u16 = 21;
pub(super) const OFPAT_GROUP: u16 = 22;
pub(super) const OFPAT_SET_NW_TTL: u16 = 23;
pub(super) const OFPAT_DEC_NW_TTL: u16 = 24;
pub(super) const OFPAT_SET_FIELD: u16 = 25;
pub(super) const OFPAT_PUSH_PBB: u16 = 26;
pub(super) const OFPAT_POP_PBB: u16 = 27;
pub(super) const OFPAT_COPY_FIELD: u16 = 28;
pub(super) const OFPAT_METER: u16 = 29;
pub(super) const OFPAT_EXPERIMENTER: u16 = 0xffff;

// The subtypes of Nicira's actions.
pub(super) const NXAST_RESUBMIT: u16 = 1;
pub(super) const NXAST_SET_TUNNEL: u16 = 2;
pub(super) const NXAST_SET_QUEUE: u16 = 4;
pub(super) const NXAST_POP_QUEUE: u16 = 5;
pub(super) const NXAST_REG_MOVE: u16 = 6;
pub(super) const NXAST_REG_LOAD: u16 = 7;
pub(super) const NXAST_NOTE: u16 = 8;
pub(super) const NXAST_SET_TUNNEL64: u16 = 9;
pub(super) const NXAST_MULTIPATH: u16 = 10;
pub(super) const NXAST_BUNDLE: u16 = 12;
pub(super) const NXAST_BUNDLE_LOAD: u16 = 13;
pub(super) const NXAST_RESUBMIT_TABLE: u16 = 14;
pub(super) const NXAST_OUTPUT_REG: u16 = 15;
pub(super) const NXAST_LEARN: u16 = 16;
pub(super) const NXAST_EXIT: u16 = 17;
pub(super) const NXAST_DEC_TTL: u16 = 18;
pub(super) const NXAST_FIN_TIMEOUT: u16 = 19;
pub(super) const NXAST_CONTROLLER: u16 = 20;
pub(super) const NXAST_DEC_TTL_CNT_IDS: u16 = 21;
pub(super) const NXAST_WRITE_METADATA: u16 = 22;
pub(super) const NXAST_PUSH_MPLS: u16 = 23;
pub(super) const NXAST_POP_MPLS: u16 = 24;
pub(super) const NXAST_SET_MPLS_TTL: u16 = 25;
pub(super) const NXAST_DEC_MPLS_TTL: u16 = 26;
pub(super) const NXAST_STACK_PUSH: u16 = 27;
pub(super) const NXAST_STACK_POP: u16 = 28;
pub(super) const NXAST_SAMPLE: u16 = 29;
pub(super) const NXAST_SET_MPLS_LABEL: u16 = 30;
pub(super) const NXAST_SET_MPLS_TC: u16 = 31;
pub(super) const NXAST_OUTPUT_REG2: u16 = 32;
pub(super) const NXAST_REG_LOAD2: u16 = 33;
pub(super) const NXAST_CONJUNCTION: u16 = 34;
pub(super) const NXAST_CT: u16 = 35;
pub(super) const NXAST_NAT: u16 = 36;
pub(super) const NXAST_CONTROLLER2: u16 = 37;
pub(super) const NXAST_SAMPLE2: u16 = 38;
pub(super) const NXAST_OUTPUT_TRUNC: u16 = 39;
pub(super) const NXAST_GROUP: u16 = 40;
pub(super) const NXAST_SAMPLE3: u16 = 41;
pub(super) const NXAST_CLONE: u16 = 42;
pub(super) const NXAST_CT_CLEAR: u16 = 43;
pub(super) const NXAST_RESUBMIT_TABLE_CT: u16 = 44;
pub(super) const NXAST_LEARN2: u16 = 45;
pub(super) const NXAST_CHECK_PKT_LARGER: u16 = 49;
pub(super) const NXAST_DELETE_FIELD: u16 = 50;

/// Returns the action types of a version from 1.1 on, with one bit for each type.
pub(super) fn supported(version: Version) -> u32 {
    let last = match version {
        V11 => return (1 << (OFPAT_DEC_NW_TTL + 1)) - 1,
        _ if version >= V15 => OFPAT_METER,
        _ if version >= V13 => OFPAT_POP_PBB,
        _ => OFPAT_SET_FIELD,
    };
    let types = [OFPAT_OUTPUT, OFPAT_COPY_TTL_OUT, OFPAT_COPY_TTL_IN]
        .into_iter()
        .chain(OFPAT_SET_MPLS_TTL..=last);
    types.fold(0, |bits, number| bits | 1 << number)
}
