//! Flow aggregation (Mimidis, Caba and Soler, section III-B). Flows that have the same DSCP and
//! share a segment of their paths get one VLAN tag there, and one rule in each of its switches.

mod app;
mod database;

pub use app::Aggregator;
