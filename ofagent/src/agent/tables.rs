//! Requests that set tables up: table-mod, and swapping backends.

use std::sync::Arc;

use flowtable::{Overflow, Spec};
use switch::{Error, TableId, Time};

use super::Agent;
use crate::wire::table::TableMod;
use crate::wire::{Fault, Warning};

impl Agent {
    pub(super) fn table_mod(&mut self, change: &TableMod, now: Time) -> Result<(), Fault> {
        let tables: Vec<_> =
            TableId::all().filter(|&id| change.table.is_none_or(|only| only == id)).collect();
        if let Some(evict) = change.eviction {
            self.set_eviction(&tables, evict, now)?;
        }
        for &id in &tables {
            change.miss.inspect(|&miss| self.switch.set_miss(id, miss));
            change.vacancy.inspect(|&vacancy| self.switch.set_vacancy(id, vacancy));
        }
        Ok(())
    }

    /// As in Open vSwitch, a controller can take back only the eviction that it turned on, and
    /// not one that the user configured.
    fn set_eviction(&mut self, tables: &[TableId], evict: bool, now: Time) -> Result<(), Fault> {
        let (mut specs, mut evicting) = (Vec::new(), self.evicting.clone());
        for &id in tables {
            let mut spec = Spec::clone(self.switch.spec(id));
            let evicts = spec.limits.overflow == Overflow::Evict;
            if evict && !evicts {
                evicting.insert(id, std::mem::replace(&mut spec.limits.overflow, Overflow::Evict));
            } else if !evict && let Some(earlier) = evicting.remove(&id).filter(|_| evicts) {
                spec.limits.overflow = earlier;
            } else if !evict && evicts {
                self.warn(Warning::EvictionStaysOn(id));
            }
            specs.push((id, Arc::new(spec)));
        }
        self.switch.set_specs(&specs, now).map_err(|_| Fault::TableModConfig)?;
        self.evicting = evicting;
        Ok(())
    }

    /// Gives tables new backends under traffic, all or none. The error says why not.
    pub fn set_specs(&mut self, specs: &[(TableId, Arc<Spec>)], now: Time) -> Result<(), String> {
        self.edit(now, |switch| switch.set_specs(specs, now)).map_err(|(id, error)| {
            let rules = self.switch.table(id).stats.rules;
            let cause = match error {
                Error::TableFull => {
                    "need more than that capacity (raise it, or add overflow=spill)"
                }
                _ => "do not all have that backend's shape (leave out `strict`)",
            };
            format!("table {id} was left as it is: its {rules} rules {cause}")
        })?;
        specs.iter().for_each(|(id, _)| _ = self.evicting.remove(id));
        Ok(())
    }
}
