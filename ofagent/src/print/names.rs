//! The names that `ovs-ofctl` prints for message types and reasons.

use crate::console;
use crate::wire::experimenter::*;
use crate::wire::header::*;
use crate::wire::multipart::*;

/// Matches a number against constants, and gives the name of the one that it equals.
macro_rules! constant_name {
    ($number:expr; $($constant:ident)+) => {
        match $number {
            $($constant => Some(stringify!($constant)),)+
            _ => None,
        }
    };
}

pub(crate) fn message_type(number: u8) -> Option<&'static str> {
    constant_name!(number;
        OFPT_HELLO OFPT_ERROR OFPT_ECHO_REQUEST OFPT_ECHO_REPLY OFPT_EXPERIMENTER
        OFPT_FEATURES_REQUEST OFPT_FEATURES_REPLY OFPT_GET_CONFIG_REQUEST OFPT_GET_CONFIG_REPLY
        OFPT_SET_CONFIG OFPT_PACKET_IN OFPT_FLOW_REMOVED OFPT_PORT_STATUS OFPT_PACKET_OUT
        OFPT_FLOW_MOD OFPT_GROUP_MOD OFPT_PORT_MOD OFPT_TABLE_MOD OFPT_MULTIPART_REQUEST
        OFPT_MULTIPART_REPLY OFPT_BARRIER_REQUEST OFPT_BARRIER_REPLY OFPT_QUEUE_GET_CONFIG_REQUEST
        OFPT_QUEUE_GET_CONFIG_REPLY OFPT_ROLE_REQUEST OFPT_ROLE_REPLY OFPT_GET_ASYNC_REQUEST
        OFPT_GET_ASYNC_REPLY OFPT_SET_ASYNC OFPT_METER_MOD OFPT_ROLE_STATUS OFPT_TABLE_STATUS
        OFPT_REQUESTFORWARD OFPT_BUNDLE_CONTROL OFPT_BUNDLE_ADD_MESSAGE
    )
}

pub(super) fn experimenter_type(experimenter: u32, subtype: u32) -> Option<&'static str> {
    match experimenter {
        NX_VENDOR_ID => constant_name!(subtype;
            NXT_TLV_TABLE_MOD NXT_TLV_TABLE_REQUEST NXT_TLV_TABLE_REPLY
            NXT_ROLE_REQUEST NXT_ROLE_REPLY NXT_SET_FLOW_FORMAT NXT_FLOW_MOD NXT_FLOW_REMOVED
            NXT_FLOW_MOD_TABLE_ID NXT_SET_PACKET_IN_FORMAT NXT_PACKET_IN NXT_FLOW_AGE
            NXT_SET_ASYNC_CONFIG NXT_SET_CONTROLLER_ID NXT_FLOW_MONITOR_CANCEL NXT_SET_ASYNC_CONFIG2
            NXT_RESUME NXT_PACKET_IN2 NXT_GROUP_MOD NXT_CT_FLUSH_ZONE NXT_CT_FLUSH
        ),
        ONF_EXPERIMENTER_ID => constant_name!(subtype;
            ONFT_FLOW_MONITOR_CANCEL ONFT_ROLE_STATUS ONFT_BUNDLE_CONTROL ONFT_BUNDLE_ADD_MESSAGE
        ),
        FLOWSWITCH_EXPERIMENTER_ID if subtype == console::REQUEST => Some("FLOWSWITCH_REQUEST"),
        FLOWSWITCH_EXPERIMENTER_ID => Some("FLOWSWITCH_REPLY"),
        _ => None,
    }
}

/// `ovs-ofctl` has OpenFlow 1.0's prefix `OFPST_` for the multipart types of every version.
pub(super) fn multipart_type(multipart_type: MultipartType) -> Option<String> {
    let name = match multipart_type {
        MultipartType::Standard(OFPMP_PORT_STATS) => Some("OFPST_PORT"),
        MultipartType::Standard(number) => constant_name!(number;
            OFPMP_DESC OFPMP_FLOW OFPMP_AGGREGATE OFPMP_TABLE OFPMP_QUEUE OFPMP_GROUP
            OFPMP_GROUP_DESC OFPMP_GROUP_FEATURES OFPMP_METER OFPMP_METER_CONFIG
            OFPMP_METER_FEATURES OFPMP_TABLE_FEATURES OFPMP_PORT_DESC OFPMP_TABLE_DESC
            OFPMP_QUEUE_DESC OFPMP_FLOW_MONITOR OFPMP_FLOW_STATS
        ),
        MultipartType::Nicira(subtype) => constant_name!(subtype;
            NXST_FLOW NXST_AGGREGATE NXST_FLOW_MONITOR NXST_GROUP NXST_GROUP_DESC
            NXST_GROUP_FEATURES NXST_IPFIX_BRIDGE NXST_IPFIX_FLOW
        ),
        MultipartType::Onf(subtype) => constant_name!(subtype; ONFST_FLOW_MONITOR),
    };
    name.map(|name| name.replace("OFPMP_", "OFPST_"))
}

// In each list, the position of a name is its number, or its bit in a mask.
pub(super) const PACKET_IN_REASONS: &[&str] =
    &["no_match", "action", "invalid_ttl", "action_set", "group", "packet_out"];
pub(super) const FLOW_REMOVED_REASONS: &[&str] =
    &["idle", "hard", "delete", "group_delete", "meter_delete", "eviction"];
pub(super) const ROLE_STATUS_REASONS: &[&str] =
    &["primary_request", "configuration_changed", "experimenter_data_changed"];
