//! Comparing backends on a file of rules.

mod rule_set;
mod trial;

pub(crate) use rule_set::RuleSet;
pub(crate) use trial::{Figures, Trial};
