//! PARD: proactive aggregates, reactive detailed entries (Rzepka and others, "Hybrid
//! Reactive-Proactive Approach").
//!
//! An aggregate entry is installed in advance. It forwards a flow's first packets at once, and also
//! sends them to the controller. The controller then installs a detailed entry for that flow.

mod aggregate;
mod app;

pub use aggregate::Aggregate;
pub use app::{AggregateError, Mode, Pard};
pub use ipnet::Ipv4Net;
