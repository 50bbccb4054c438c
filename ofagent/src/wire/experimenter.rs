//! Experimenter (vendor) ids, and the subtypes of their messages.

/// Nicira's id, under which Open vSwitch has its extensions.
pub(crate) const NX_VENDOR_ID: u32 = 0x0000_2320;
/// The Open Networking Foundation's id, under which OpenFlow 1.3 gets features of 1.4.
pub(crate) const ONF_EXPERIMENTER_ID: u32 = 0x4f4e_4600;
/// This switch's own id. It is a locally administered OUI, so no vendor can be assigned it.
pub(crate) const FLOWSWITCH_EXPERIMENTER_ID: u32 = 0x0002_4653;

// Nicira's messages.
pub(crate) const NXT_ROLE_REQUEST: u32 = 10;
pub(crate) const NXT_ROLE_REPLY: u32 = 11;
pub(crate) const NXT_SET_FLOW_FORMAT: u32 = 12;
pub(crate) const NXT_FLOW_MOD: u32 = 13;
pub(crate) const NXT_FLOW_REMOVED: u32 = 14;
pub(crate) const NXT_FLOW_MOD_TABLE_ID: u32 = 15;
pub(crate) const NXT_SET_PACKET_IN_FORMAT: u32 = 16;
pub(crate) const NXT_PACKET_IN: u32 = 17;
pub(crate) const NXT_FLOW_AGE: u32 = 18;
pub(crate) const NXT_SET_ASYNC_CONFIG: u32 = 19;
pub(crate) const NXT_SET_CONTROLLER_ID: u32 = 20;
pub(crate) const NXT_FLOW_MONITOR_CANCEL: u32 = 21;
pub(crate) const NXT_TLV_TABLE_MOD: u32 = 24;
pub(crate) const NXT_TLV_TABLE_REQUEST: u32 = 25;
pub(crate) const NXT_TLV_TABLE_REPLY: u32 = 26;
pub(crate) const NXT_SET_ASYNC_CONFIG2: u32 = 27;
pub(crate) const NXT_RESUME: u32 = 28;
pub(crate) const NXT_CT_FLUSH_ZONE: u32 = 29;
pub(crate) const NXT_PACKET_IN2: u32 = 30;
pub(crate) const NXT_GROUP_MOD: u32 = 31;
pub(crate) const NXT_CT_FLUSH: u32 = 32;

// ONF's messages.
pub(crate) const ONFT_FLOW_MONITOR_CANCEL: u32 = 1870;
pub(crate) const ONFT_ROLE_STATUS: u32 = 1911;
pub(crate) const ONFT_BUNDLE_CONTROL: u32 = 2300;
pub(crate) const ONFT_BUNDLE_ADD_MESSAGE: u32 = 2301;
