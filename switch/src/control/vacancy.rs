//! OpenFlow 1.4's vacancy events (`OFPTC_VACANCY_EVENTS`), which warn that a table is nearly full.

use std::collections::{BTreeMap, VecDeque};

use super::change::Change;
use crate::{TableId, Vacancy};

struct Watch {
    thresholds: Vacancy,
    /// Whether the next event is `OFPTR_VACANCY_UP`. The two kinds of event alternate.
    awaits_up: bool,
}

#[derive(Default)]
pub(super) struct VacancyEvents {
    watches: BTreeMap<TableId, Watch>,
}

impl VacancyEvents {
    pub(super) fn thresholds(&self, table: TableId) -> Option<Vacancy> {
        self.watches.get(&table).map(|watch| watch.thresholds)
    }

    /// Turns the events on or off for a table that has `free_percent` of its capacity free.
    pub(super) fn configure(&mut self, table: TableId, vacancy: Option<Vacancy>, free_percent: u8) {
        match vacancy {
            Some(thresholds) => {
                let awaits_up = free_percent < thresholds.up;
                self.watches.insert(table, Watch { thresholds, awaits_up })
            }
            None => self.watches.remove(&table),
        };
    }

    /// Adds an event to `changes` for each table whose vacancy has crossed a threshold.
    pub(super) fn check(
        &mut self,
        free_percent: impl Fn(TableId) -> u8,
        changes: &mut VecDeque<Change>,
    ) {
        for (&table, watch) in &mut self.watches {
            let (free, Vacancy { down, up }) = (free_percent(table), watch.thresholds);
            if watch.awaits_up && free > up {
                watch.awaits_up = false;
                changes.push_back(Change::TableEmptying(table));
            } else if !watch.awaits_up && free < down {
                watch.awaits_up = true;
                changes.push_back(Change::TableFilling(table));
            }
        }
    }
}
