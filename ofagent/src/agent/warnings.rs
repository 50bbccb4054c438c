//! Logging [`Warning`]s, so that a controller that repeats itself does not flood the log.

use std::mem::discriminant;

use super::Agent;
use crate::wire::Warning;

/// The most warnings of one kind that a switch logs.
const MAX_OF_A_KIND: usize = 8;

impl Agent {
    /// Logs `warning`, unless this switch has logged it before.
    pub(super) fn warn(&mut self, warning: Warning) {
        if self.warned.contains(&warning) {
            return;
        }
        let is_alike = |earlier: &&Warning| discriminant(*earlier) == discriminant(&warning);
        let remark = match self.warned.iter().filter(is_alike).count() + 1 {
            ..MAX_OF_A_KIND => "",
            MAX_OF_A_KIND => "; further warnings of this kind are not logged",
            _ => return,
        };
        tracing::warn!(switch = %self.settings.dpid, "{warning}{remark}");
        self.warned.insert(warning);
    }
}
