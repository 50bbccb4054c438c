//! Setting tables up: backends, names, behaviour on a miss, and vacancy reports.

use std::sync::Arc;

use flowtable::Spec;

use super::edit::Edit;
use super::{Change, Switch};
use crate::{Error, TableId, TableInfo, TableMiss, Time, Vacancy};

/// The state of `OFPTC_VACANCY_EVENTS` for one table.
pub(super) struct VacancyWatch {
    thresholds: Vacancy,
    /// Whether the next report is that there is room again.
    low: bool,
}

impl Switch {
    /// A table's set-up and counters.
    pub fn table(&self, id: TableId) -> TableInfo {
        let mut info = self.pipeline.read().stages[id.index()].info(id, self.spec(id).clone());
        info.name = self.books.names.get(&id).cloned();
        info.vacancy = self.books.vacancies.get(&id).map(|watch| watch.thresholds);
        self.books.table_full.correct(id, &mut info.stats);
        info
    }

    /// Takes the oldest warning for the user that has not been collected yet. A warning explains
    /// why a table has refused a rule, and each is given only once.
    pub fn next_warning(&mut self) -> Option<String> {
        self.books.table_full.next_warning()
    }

    /// The bytes that a table's rules and backend take. It reads every rule.
    pub fn table_memory(&self, id: TableId) -> usize {
        self.pipeline.read().stages[id.index()].table.as_ref().map_or(0, |table| table.memory())
    }

    /// A table's backend and limits.
    pub fn spec(&self, id: TableId) -> &Arc<Spec> {
        &self.books.specs[id.index()]
    }

    /// Gives tables new backends and limits, under traffic. Rules keep their counters and
    /// timers. If some table's rules do not fit, the error names it and nothing changes.
    pub fn set_specs(
        &mut self,
        specs: &[(TableId, Arc<Spec>)],
        now: Time,
    ) -> Result<(), (TableId, Error)> {
        // Should a table be named twice, the later spec counts.
        let mut wanted: std::collections::BTreeMap<_, _> = specs.iter().cloned().collect();
        wanted.retain(|&id, spec| spec != self.spec(id));
        let mut swaps = Vec::new();
        for (&id, spec) in &wanted {
            let pipeline = self.pipeline.read();
            let swap =
                pipeline.stages[id.index()].table.as_ref().map(|table| table.prepare_swap(spec));
            swaps.push(swap.transpose().map_err(|refusal| (id, refusal.into()))?);
        }
        let mut pipeline = self.pipeline.write();
        for ((&id, spec), swap) in wanted.iter().zip(&mut swaps) {
            let stage = &mut pipeline.stages[id.index()];
            if let (Some(table), Some(swap)) = (&mut stage.table, swap) {
                table.swap(swap);
            }
            stage.limit_spill(spec.limits.spill_rate);
            self.books.specs[id.index()] = spec.clone();
            self.books.table_full.spec_changed(id);
        }
        // The old backends are freed only once forwarding is running again.
        drop(pipeline);
        let mut edit = Edit::piecewise(&self.pipeline, &mut self.books, now);
        for id in wanted.into_keys() {
            edit.trim(id);
        }
        drop(edit);
        self.check_vacancies();
        Ok(())
    }

    /// Names a table, or takes its name away.
    pub fn set_table_name(&mut self, id: TableId, name: Option<String>) {
        match name {
            Some(name) => self.books.names.insert(id, name),
            None => self.books.names.remove(&id),
        };
    }

    /// Chooses what becomes of packets that miss in a table.
    pub fn set_table_miss(&mut self, id: TableId, miss: TableMiss) {
        self.pipeline.write().stages[id.index()].miss = miss;
    }

    /// Turns a table's vacancy reports on or off.
    pub fn set_vacancy(&mut self, id: TableId, vacancy: Option<Vacancy>) {
        let free = self.pipeline.read().stages[id.index()].free_percent();
        match vacancy {
            Some(thresholds) => self
                .books
                .vacancies
                .insert(id, VacancyWatch { thresholds, low: free < thresholds.up }),
            None => self.books.vacancies.remove(&id),
        };
    }

    pub(super) fn check_vacancies(&mut self) {
        for (&id, watch) in &mut self.books.vacancies {
            let free = self.pipeline.read().stages[id.index()].free_percent();
            let Vacancy { down, up } = watch.thresholds;
            let has_crossed = if watch.low { free > up } else { free < down };
            if has_crossed {
                watch.low = !watch.low;
                let change = if watch.low { Change::TableFilling } else { Change::TableEmptying };
                self.books.changes.push_back(change(id));
            }
        }
    }
}
