//! The methods of [`Switch`] that configure and describe flow tables.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;

use flowtable::{Spec, Table};

use super::flow_mod;
use super::switch::Switch;
use super::transaction::Transaction;
use crate::flow::Flow;
use crate::{Error, FlowMod, TableId, TableInfo, TableMiss, Time, Vacancy};

impl Switch {
    /// `OFPMP_TABLE` and `OFPMP_TABLE_DESC`: a table's configuration and counters.
    pub fn table(&self, id: TableId) -> TableInfo {
        let mut info = self.pipeline.read().tables[id.index()].info(id, self.spec(id).clone());
        info.name = self.state.table_names.get(&id).cloned();
        info.vacancy = self.state.vacancy_events.thresholds(id);
        self.state.table_full.correct(id, &mut info.stats);
        self.state.table_histories.complete(&mut info);
        info
    }

    /// Table 0, and the tables that have been offered a rule or a packet.
    #[doc(hidden)]
    pub fn used_tables(&self) -> Vec<TableId> {
        let pipeline = self.pipeline.read();
        let is_used = |id: &TableId| *id == TableId::FIRST || pipeline.tables[id.index()].is_used();
        TableId::all().filter(is_used).collect()
    }

    /// Takes the oldest warning for the user that has not been collected yet. A warning explains
    /// why a table has refused a rule, and each is given only once.
    pub fn next_warning(&mut self) -> Option<String> {
        self.state.table_full.next_warning()
    }

    /// The bytes of memory that a table's rules and backend take.
    pub fn table_memory(&self, id: TableId) -> usize {
        self.pipeline.read().rules(id).map_or(0, |rules| rules.memory())
    }

    /// A table's backend and limits.
    pub fn spec(&self, id: TableId) -> &Arc<Spec> {
        &self.state.specs[id.index()]
    }

    /// The table that `command` adds a rule to, and the time that its emulated hardware needs
    /// for that, if any. The caller lets that time pass before it applies the command.
    pub fn insert_time(&self, command: &FlowMod) -> Option<(TableId, Duration)> {
        let (table, matcher, priority) = match command {
            FlowMod::Add(table, matcher, priority, ..) => (*table, matcher, *priority),
            FlowMod::Modify { filter, or_add: Some((priority, _)), .. }
                if self.state.selection.is_empty(&self.pipeline.read(), filter) =>
            {
                (filter.table.unwrap_or_default(), &filter.matcher, *priority)
            }
            _ => return None,
        };
        let time = match self.pipeline.read().rules(table) {
            Some(rules) => rules.insert_time(matcher, priority),
            None => Table::<Flow>::new(self.spec(table)).insert_time(matcher, priority),
        };
        (!time.is_zero()).then_some((table, time))
    }

    /// Makes room for the rule that `command` adds, if its table's eviction policy runs in another
    /// process. The caller applies the command when this is ready, and `waker` says when to ask again.
    #[doc(hidden)]
    pub fn poll_room(&mut self, command: &FlowMod, now: Time, waker: &Waker) -> Poll<()> {
        // Vacancy events are checked only after the command, which takes the room again.
        let transaction = &mut Transaction::incremental(&self.pipeline, &mut self.state, now);
        flow_mod::poll_room(transaction, command, waker)
    }

    /// A message for the user, if a table has evicted rules that its policy did not choose.
    #[doc(hidden)]
    pub fn policy_warning(&self, id: TableId) -> Option<String> {
        self.pipeline.read().rules(id)?.external_policy()?.warning()
    }

    /// Gives tables new backends and limits while frames are being forwarded. Rules keep their
    /// counters and timers. If some table's rules do not fit, the error names that table and
    /// nothing changes.
    pub fn set_specs(
        &mut self,
        specs: &[(TableId, Arc<Spec>)],
        now: Time,
    ) -> Result<(), (TableId, Error)> {
        // If a table is named twice, the later spec is used.
        let mut changed: BTreeMap<_, _> = specs.iter().cloned().collect();
        changed.retain(|&id, spec| spec != self.spec(id));
        // Building the new backends is slow, so it is done under the read lock.
        let mut swaps = Vec::new();
        for (&id, spec) in &changed {
            let swap = self.pipeline.read().rules(id).map(|rules| rules.prepare_swap(spec));
            swaps.push(swap.transpose().map_err(|refusal| (id, refusal.into()))?);
        }
        let mut pipeline = self.pipeline.write();
        for ((&id, spec), swap) in changed.iter().zip(&mut swaps) {
            let table = &mut pipeline.tables[id.index()];
            if let (Some(rules), Some(swap)) = (&mut table.rules, swap) {
                rules.swap(swap);
            }
            table.set_spill_rate(spec.limits.spill_rate);
            self.state.specs[id.index()] = spec.clone();
            self.state.table_full.spec_changed(id);
        }
        // `swaps` now holds the old backends, which are freed only after the lock is released.
        drop(pipeline);
        self.with_transaction(now, |transaction| {
            for id in changed.into_keys() {
                flow_mod::evict_excess(transaction, id);
            }
        });
        Ok(())
    }

    /// Sets or removes a table's name.
    pub fn set_table_name(&mut self, id: TableId, name: Option<String>) {
        match name {
            Some(name) => self.state.table_names.insert(id, name),
            None => self.state.table_names.remove(&id),
        };
    }

    /// `OFPT_TABLE_MOD`: sets what happens to packets that match no rule of a table.
    pub fn set_table_miss(&mut self, id: TableId, miss: TableMiss) {
        self.pipeline.write().tables[id.index()].miss = miss;
    }

    /// `OFPT_TABLE_MOD`: turns a table's vacancy events on or off.
    pub fn set_vacancy(&mut self, id: TableId, vacancy: Option<Vacancy>) {
        let free_percent = self.pipeline.read().tables[id.index()].free_percent();
        self.state.vacancy_events.configure(id, vacancy, free_percent);
    }
}
