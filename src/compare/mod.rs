//! Comparing backends on a file of rules.

mod lines;
mod rule_set;
mod trial;

pub(crate) use rule_set::RuleSet;
pub(crate) use trial::{Figures, Trial};
