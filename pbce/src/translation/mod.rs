//! Control-plane transparency (paper, section III): translating OpenFlow messages so that the
//! controller sees one large table 0 on each switch, and nothing of delegation.

mod bundle;
mod extension;
mod fipm;
mod flow_mod;
mod held_packets;
mod late_rules;
mod packet_in;
mod recall;
mod request;
mod statistics;
mod translator;

pub(crate) use translator::Translator;
