//! IPFIX (RFC 7011) over UDP, with Open vSwitch's templates.
//!
//! An exporter serves either a whole bridge or one collector set of the `sample` action. It turns
//! samples into records, may add them up in a cache, and sends them. The counts in a record are
//! estimates for all packets, because each sample is multiplied by its weight.

mod element;
mod exporter;
mod messages;
mod record;
mod sample;
mod template;

pub(super) use exporter::IpfixExporter;
pub(crate) use exporter::IpfixInput;
pub use exporter::IpfixStats;
pub(crate) use sample::{IpfixSample, Observation};
