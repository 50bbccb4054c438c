//! The spanning tree protocol (STP, IEEE 802.1D), with no I/O and no clock.
//!
//! Each port stores the best configuration BPDU that it has received. After any change, the root
//! bridge and the role of every port are computed again from those. BPDUs are sent only by
//! [`SpanningTree::tick`]. The rapid protocol is in `rapid/`, and shares the formats of BPDUs.

mod bpdu;
mod details;
mod port;
mod rapid;
mod settings;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use bpdu::BPDU_ADDRESS;
pub use bpdu::PriorityVector;
pub use details::{BpduCounters, Times, TreeDetails, TreePort};
pub(crate) use rapid::RapidSpanningTree;
pub use rapid::{RstpPortSettings, RstpSettings};
pub use settings::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};
pub(crate) use tree::SpanningTree;
