//! The OpenFlow pipeline: what happens to a packet between its ingress port and its output ports.
//!
//! There is no flow cache. Every frame is parsed once and looked up in the real tables, so
//! counters are exact when they are read, and a change takes effect as soon as it is made. The
//! forwarding threads share the state under a read lock, which they take once for each batch of
//! frames. The control side takes the write lock briefly for each change.
//!
//! A packet passes through these modules. Each calls only modules below it in the list.
//!
//! | Module | Job |
//! |---|---|
//! | `forwarder` | The entry points: received frames, a packet-out, a trace |
//! | `monitored` | sFlow, NetFlow and IPFIX, on a bridge that has them |
//! | `ingress` | Policing, the ingress port's configuration, spanning tree |
//! | `resume` | A packet that a controller sends back after `controller(pause)` |
//! | `execute` | The way through the tables, instructions, action lists and the action set |
//! | `resubmit`, `group_action`, `clone` | The actions that lead to more actions, through an `executor` |
//! | `lookup`, `metering`, `ttl` | A table's lookup and miss, meters, and expired TTLs |
//! | `controller_action`, `learn`, `bucket_choice` | The actions and decisions that do not recurse |
//! | `ct` | Connection tracking, which passes a copy of the packet to an `executor` |
//! | `header_actions`, `field_actions` | The actions that only change the packet |
//! | `in_band` | The hidden rules that come before table 0 |
//! | `output_action` | The reserved ports, such as `OFPP_FLOOD` |
//! | `normal`, `to_controller` | `OFPP_NORMAL` and `OFPP_CONTROLLER` |
//! | `multicast` | Multicast snooping within `OFPP_NORMAL` |
//! | `transmit` | The output port's configuration, and mirrors |
//! | `context` | The state of one packet's processing, and the limits on it |
//! | `lookahead` | The lookups that are made in advance for a batch of frames |
//! | `state` | The tables, groups, meters and ports that all packets share |

mod bucket_choice;
mod clone;
mod context;
mod controller_action;
mod ct;
mod execute;
mod executor;
mod field_actions;
mod forwarder;
mod group_action;
mod header_actions;
mod in_band;
mod ingress;
mod learn;
mod link_protocols;
mod lookahead;
#[cfg(test)]
mod lookahead_tests;
mod lookup;
mod metering;
mod monitored;
mod multicast;
mod normal;
mod output_action;
mod resubmit;
mod resume;
mod sample;
mod state;
mod to_controller;
mod trace;
mod trace_ct;
mod trace_steps;
mod transmit;
mod ttl;
mod tunnel;

pub use context::Scratch;
pub(crate) use forwarder::packet_out;
pub use forwarder::{Batch, Forwarder};
pub(crate) use state::Pipeline;
pub use state::{FragHandling, large_table_rules};
pub use trace::{Trace, TraceLine, TraceStart, TraceStep, TracedCt, Tracer};
