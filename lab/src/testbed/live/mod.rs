//! A network on real interfaces, in its own network namespace.
//!
//! The links are veth pairs. The switches run on the real forwarding threads, and connect to their
//! controllers over TCP. The hosts are the same as in a simulation, and send and receive on the
//! far ends of their veth pairs.

mod host_interfaces;
mod namespace;
mod network;

pub use namespace::enter_user_namespace;
pub use network::Live;
