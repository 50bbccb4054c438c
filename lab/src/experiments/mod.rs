//! The experiments of `flowswitch lab`. Each reproduces one published study.
//!
//! An experiment implements the trait in `experiment`. It has a `scenario`, which holds its
//! settings, runs one `trial` for each case, and makes a `report` of tables, plots and claims.

mod aggregation;
mod capacity;
mod control_traffic;
mod pard;
mod pbce;
mod placement;

mod arrivals;
mod claims;
mod counters;
mod equipment;
mod estimate;
mod expected;
mod experiment;
mod flows;
mod runner;
mod statistics;
mod stored_trials;
mod study;
mod topologies;
mod warnings;

pub use runner::{DEFAULT_SEED, Runner};
pub use study::{PreparedStudy, Study, join_shards};

pub use self::pbce::{Tuning, TuningFlags};
pub use crate::results::{OutputDirectory, Results, Shard};
