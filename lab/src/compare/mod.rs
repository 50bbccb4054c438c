//! `flowswitch compare`: reads a file of rules, and checks and times each backend on them.

mod benchmark;
mod flow_mods;
mod names;
mod rule_set;

pub use benchmark::{Benchmark, Measurement};
pub use rule_set::RuleSet;
