//! Carrying out `OFPT_TABLE_MOD`, and remembering which tables evict because of one.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowtable::{Overflow, Spec};
use switch::{Switch, TableId, Time};

use crate::wire::error::OfpError::{self, *};
use crate::wire::table::TableMod;
use crate::wire::warning::Warning;

/// The tables for which a table-mod has set `OFPTC_EVICTION`.
///
/// As in Open vSwitch, a controller can turn off only the eviction that a controller has turned on,
/// and not eviction that the user has configured.
#[derive(Default)]
pub(super) struct TableMods {
    /// What each of these tables did with a rule that did not fit, before the table-mod.
    earlier_overflow: BTreeMap<TableId, Overflow>,
}

impl TableMods {
    /// Carries out a table-mod. `warn` is called for each part of it that has no effect.
    pub(super) fn apply(
        &mut self,
        switch: &mut Switch,
        request: &TableMod,
        now: Time,
        mut warn: impl FnMut(Warning),
    ) -> Result<(), OfpError> {
        let tables = || TableId::all().filter(|&id| request.table.is_none_or(|only| only == id));
        if let Some(should_evict) = request.eviction {
            let (mut specs, mut earlier_overflow) = (Vec::new(), self.earlier_overflow.clone());
            for id in tables() {
                let mut spec = Spec::clone(switch.spec(id));
                let overflow = &mut spec.limits.overflow;
                let evicts = *overflow == Overflow::Evict;
                if should_evict && !evicts {
                    earlier_overflow.insert(id, std::mem::replace(overflow, Overflow::Evict));
                } else if !should_evict
                    && let Some(earlier) = earlier_overflow.remove(&id).filter(|_| evicts)
                {
                    *overflow = earlier;
                } else if !should_evict && evicts {
                    warn(Warning::EvictionStaysOn(id));
                }
                specs.push((id, Arc::new(spec)));
            }
            switch.set_specs(&specs, now).map_err(|_| OFPTMFC_BAD_CONFIG)?;
            self.earlier_overflow = earlier_overflow;
        }
        for id in tables() {
            if let Some(miss) = request.miss {
                switch.set_table_miss(id, miss);
            }
            if let Some(vacancy) = request.vacancy {
                switch.set_vacancy(id, vacancy);
            }
        }
        Ok(())
    }

    /// Forgets a table's table-mod, because the user has given the table a new spec.
    pub(super) fn forget(&mut self, id: TableId) {
        self.earlier_overflow.remove(&id);
    }
}
