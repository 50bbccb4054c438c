//! The time that an emulated TCAM takes to insert rules: its `insert-delay` and `move-delay`.

use std::collections::BTreeMap;

use switch::{FlowMod, Switch, TableId, Time};

/// When each table will have finished the inserts that it has been given.
#[derive(Default)]
pub(super) struct InsertDelays {
    busy_until: BTreeMap<TableId, Time>,
}

impl InsertDelays {
    /// Reserves a table's time for `command`, and returns when it will be done, if it takes any.
    ///
    /// A table inserts one rule at a time. The time counts from when the message `arrived`, and not
    /// from now, so that the lateness of timers does not add up over many rules.
    pub(super) fn reserve(
        &mut self,
        switch: &Switch,
        command: &FlowMod,
        arrived: Time,
    ) -> Option<Time> {
        let (table, delay) = switch.insert_time(command)?;
        let busy_until = self.busy_until.entry(table).or_default();
        *busy_until = arrived.max(*busy_until) + delay;
        Some(*busy_until)
    }
}
