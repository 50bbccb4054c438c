//! Logging [`Warning`]s, so that a controller that repeats itself does not flood the log.

use std::collections::BTreeSet;
use std::mem::discriminant;

use switch::Dpid;

use crate::wire::warning::Warning;

/// The most warnings of one kind that a switch logs.
const MAX_OF_A_KIND: usize = 8;

#[derive(Default)]
pub(super) struct WarningLog {
    logged: BTreeSet<Warning>,
}

impl WarningLog {
    /// Logs `warning`, unless this switch has logged it before.
    pub(super) fn warn(&mut self, dpid: Dpid, warning: Warning) {
        if self.logged.contains(&warning) {
            return;
        }
        let is_alike = |earlier: &&Warning| discriminant(*earlier) == discriminant(&warning);
        let remark = match self.logged.iter().filter(is_alike).count() + 1 {
            ..MAX_OF_A_KIND => "",
            MAX_OF_A_KIND => "; further warnings of this kind are not logged",
            _ => return,
        };
        tracing::warn!(switch = %dpid, "{warning}{remark}");
        self.logged.insert(warning);
    }
}
