//! The monitoring component (paper, section II-A1): the switches' ports and links, flow arrivals,
//! link utilization and table capacities, and the decision cycle in which they are sampled.

mod monitor;
mod port_history;
mod topology;

pub(crate) use monitor::{Monitor, Need};
pub(crate) use topology::{SwitchPort, Topology};
