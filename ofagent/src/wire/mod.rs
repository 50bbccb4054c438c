//! Encoding and decoding OpenFlow messages: all that a switch needs, and the part that controller
//! apps need.
//!
//! Each family of messages has one file, which all versions share. Where a version differs, the
//! file says so. Decoding turns bytes into checked, version-neutral values, or into the [`OfpError`]
//! to answer with. Encoding appends to a connection's output. Constants have the names that the
//! specifications give them, and those of Nicira's extensions have Open vSwitch's names.

mod action_in;
pub(crate) mod action_out;
mod action_type;
mod action_v11;
mod action_v15;
pub(crate) mod async_config;
pub(crate) mod bucket;
pub(crate) mod bundle;
pub(crate) mod continuation;
mod controller_action;
mod ct_action;
pub(crate) mod ct_flush;
pub(crate) mod error;
pub(crate) mod error_message;
pub(crate) mod experimenter;
pub(crate) mod flow_mod;
pub(crate) mod flow_removed;
pub(crate) mod flow_stats;
pub(crate) mod group;
pub(crate) mod handshake;
pub(crate) mod header;
pub(crate) mod instruction;
mod learn_action;
mod link_choice;
mod match10;
mod match11;
mod match_member;
pub(crate) mod meter;
pub(crate) mod monitor;
pub(crate) mod multipart;
mod nested_actions;
mod nicira_action;
pub(crate) mod out_of_scope;
pub(crate) mod oxm;
pub(crate) mod oxs;
pub(crate) mod packet_in;
pub(crate) mod packet_out;
pub(crate) mod port;
pub(crate) mod protocol;
pub(crate) mod queue;
pub(crate) mod reader;
pub(crate) mod request;
pub(crate) mod role;
pub(crate) mod sample;
mod selection_method;
mod set_field;
pub(crate) mod switch_config;
pub(crate) mod table;
pub(crate) mod table_features;
pub(crate) mod tlv_table;
pub(crate) mod warning;
pub(crate) mod writer;

pub(crate) use error::OfpError;
pub(crate) use experimenter::{FLOWSWITCH_EXPERIMENTER_ID, ONF_EXPERIMENTER_ID};
pub(crate) use nested_actions::{MAX_ACTIONS, are_too_many};
pub(crate) use reader::Reader;
pub(crate) use set_field::{loads, set_whole};
pub(crate) use warning::Warning;
pub(crate) use writer::Writer;
