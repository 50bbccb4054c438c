//! Comparing backends on a file of rules.

mod flow_mods;
mod names;
mod rule_set;
mod trial;

pub use rule_set::RuleSet;
pub use trial::{Figures, Trial};
