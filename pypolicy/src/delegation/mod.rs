//! A script as the [`DecisionPolicy`](pbce::DecisionPolicy) of a proxy.

mod live;
mod question;
mod simulated;

pub use live::LiveDecision;
pub(crate) use simulated::SimulatedDecision;
