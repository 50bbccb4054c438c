//! The delegation decision (paper, sections II-A2 and III): which ports to evict, through which
//! DPort, and which delegations to revoke.
//!
//! The decision sees a switch only through the [`DelegationSwitch`] trait, and knows nothing of
//! rules or OpenFlow messages. It can therefore be tested without a network. The built-in policies
//! implement [`Heuristic`], and a user's implements the public [`DecisionPolicy`].

mod delegation_switch;
mod engine;
mod heuristic;
mod paper;
mod policy;
mod pooling;
mod snapshot;
#[cfg(test)]
mod tests;
mod trend;
mod user;

pub(crate) use delegation_switch::{
    DelegationSwitch, Link, NeighbourStatus, PortStatus, Proposal, TableStatus,
};
pub(crate) use engine::{DecisionEngine, heuristic_for};
pub(crate) use heuristic::Heuristic;
pub use policy::{DecisionPolicy, Refusal, Request};
pub use snapshot::{
    DelegationSnapshot, LinkSnapshot, Occasion, PortSnapshot, Snapshot, TableSnapshot,
};
pub(crate) use user::UserPolicy;
