//! A script as the [`EvictionPolicy`](flowtable::EvictionPolicy) of a table.

mod mirror;
mod simulated;

pub(crate) use mirror::UseReports;
pub(crate) use simulated::SimulatedPolicy;
