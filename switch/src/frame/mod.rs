//! Ethernet frames: their buffer, parsing, rewriting, checksums and offloads.
//!
//! A [`Frame`] holds the bytes and the offload state. A [`Packet`] is a frame that is in the
//! pipeline: it adds the flow key and the offsets of the headers, and has a method for each action.

mod buffer;
pub(crate) mod checksum;
mod compose;
mod control_message;
mod ct_context;
mod ct_fields;
mod ct_record;
mod fragments;
mod gso;
mod headers;
mod infer;
mod ip_headers;
mod offload;
mod packet;
mod parse;
mod resegment;
mod rewrite;
mod snapshot;
mod split;
mod subfields;
mod tags;
#[cfg(test)]
mod tests;
mod transport;

pub use buffer::Frame;
pub(crate) use buffer::MAX_PAYLOAD_REWRITE;
pub(crate) use ct_record::{CtRecord, CtState};
pub(crate) use fragments::{DatagramId, Fragment};
pub(crate) use headers::ETH_HLEN;
pub use headers::{ether_type, protocol};
pub(crate) use offload::{Gso, GsoInfo, GsoType, Offload, PartialChecksum};
pub(crate) use packet::Packet;
pub use packet::ParsedHeaders;
pub use snapshot::Snapshot;
pub(crate) use transport::{IpPacket, address_bits};
