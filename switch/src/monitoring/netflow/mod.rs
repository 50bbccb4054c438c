//! NetFlow version 5, which counts every IPv4 packet in the record of its flow.
//!
//! Open vSwitch makes these records from its flow cache. This switch has none, so a bridge with
//! NetFlow keeps a bounded table of its own.

mod exporter;
mod table;

pub(super) use exporter::NetflowExporter;
pub(super) use table::FlowTable;
pub(crate) use table::{FlowKey, FlowOutput, FlowRecord};
