//! Control-plane transparency (paper, section III): translating OpenFlow messages so that the
//! controller sees one large table 0 on each switch, and nothing of delegation.

mod flow_mod;
mod packet_in;
mod request;
mod statistics;
mod translator;

pub(crate) use translator::Translator;
