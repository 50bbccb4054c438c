//! The delegation decision (paper, sections II-A2 and III): which ports to evict, through which
//! DPort, and which delegations to revoke.
//!
//! The decision sees a switch only through the [`DelegationSwitch`] trait, and knows nothing of
//! rules or OpenFlow messages. It can therefore be tested without a network. To add a policy,
//! implement [`Heuristic`] in a new file and name it in [`heuristic_for`].

mod delegation_switch;
mod engine;
mod heuristic;
mod paper;
#[cfg(test)]
mod tests;
mod trend;

pub(crate) use delegation_switch::{
    DelegationSwitch, Link, NeighbourStatus, PortStatus, Proposal, TableStatus,
};
pub(crate) use engine::{DecisionEngine, heuristic_for};
pub(crate) use heuristic::Heuristic;
