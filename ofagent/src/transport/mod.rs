//! Running an agent on real sockets.
//!
//! Everything here runs on one thread, inside a [`tokio::task::LocalSet`]. A [`Service`] owns an
//! agent. It has one task for the timers and packet-ins, one for each [`Endpoint`], and one for
//! each connection.

mod client;
mod endpoint;
mod outage;
mod service;
mod session;
mod socket;
mod target;
mod tls;

pub use client::Client;
pub use endpoint::{Endpoint, EndpointSettings, EndpointStatus};
pub use service::Service;
pub use socket::{Duplex, Listener, Stream, connect};
pub use target::{Target, TargetError};
pub use tls::{CaCert, Tls};
