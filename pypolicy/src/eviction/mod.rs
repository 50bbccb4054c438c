//! A script as the [`EvictionPolicy`](flowtable::EvictionPolicy) of a table.

mod fallback;
mod live;
mod live_link;
mod mirror;
mod simulated;

pub use live::LiveScript;
pub(crate) use mirror::UseReports;
pub(crate) use simulated::SimulatedPolicy;
