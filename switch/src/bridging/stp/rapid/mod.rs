//! The rapid spanning tree protocol (RSTP, IEEE 802.1D-2004, clause 17), with no I/O and no clock.
//!
//! The standard defines it as state machines that share variables, and the variables here have its
//! names. Most of its states only run some statements and then return to a resting state. So each
//! machine is a function that takes one such step if it can, and the bridge calls them all until
//! none can. Timers count whole seconds.
//!
//! | Module | State machines |
//! |---|---|
//! | `bridge` | Port Role Selection (17.28), and the loop that runs all machines |
//! | `information` | Port Receive (17.23), Port Information (17.27) |
//! | `transitions` | Port Role Transitions (17.29), Port State Transition (17.30) |
//! | `topology_change` | Topology Change (17.31) |
//! | `transmit` | Port Protocol Migration (17.24), Port Transmit (17.26) |
//! | `port` | The variables (17.19), Port Timers (17.22), Bridge Detection (17.25) |

mod bridge;
mod information;
mod port;
mod settings;
mod topology_change;
mod transitions;
mod transmit;

pub(crate) use bridge::RapidSpanningTree;
pub use settings::{RstpPortSettings, RstpSettings};
