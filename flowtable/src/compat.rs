//! The names of release 0.1.0 for methods that have since been renamed.

use crate::{Field, Match, Rule, Table, Usage};

#[doc(hidden)]
impl Field {
    #[deprecated(note = "use `is_pipeline_field`")]
    #[inline]
    pub const fn is_pipeline_state(self) -> bool {
        self.is_pipeline_field()
    }

    #[deprecated(note = "use `prerequisites_met_by`")]
    #[inline]
    pub fn is_implied_by(self, matcher: &Match) -> bool {
        self.prerequisites_met_by(matcher)
    }
}

#[doc(hidden)]
impl<T: Usage> Table<T> {
    #[deprecated(note = "use `evict_excess`")]
    pub fn trim(&mut self) -> Vec<Rule<T>> {
        self.evict_excess()
    }
}
