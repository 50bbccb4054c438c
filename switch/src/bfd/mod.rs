//! Bidirectional Forwarding Detection (RFC 5880 and RFC 5881), in its asynchronous mode.
//!
//! A link can fail and keep its carrier, and a tunnel has no carrier at all. So the two ends send
//! each other control packets, and a port is operational only while they arrive. As in Open
//! vSwitch, there is no authentication and no echo function.
//!
//! A `Session` has no I/O and no clock. `control/bfd.rs` connects it to its port.

mod packet;
mod session;
mod settings;
mod status;
#[cfg(test)]
mod tests;

pub(crate) use packet::is_for_session;
pub use packet::{Diagnostic, Flags, Intervals, State};
pub(crate) use session::Session;
pub use settings::BfdSettings;
pub use status::{BfdStatus, Endpoint};
