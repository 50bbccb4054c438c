//! The methods of [`Switch`] for the table that maps Geneve options to fields.

use flowtable::index::IndexedRules;

use super::switch::Switch;
use crate::pipeline::Pipeline;
use crate::tunnel::{TlvError, TlvTable, TlvTableMod};

/// Whether every rule and group would still be valid with `table`.
fn allows_all(pipeline: &Pipeline, table: &TlvTable) -> bool {
    let mut group_actions = pipeline.groups.values().flat_map(|group| group.actions());
    group_actions.all(|action| action.fits(table))
        && pipeline.scan(None).all(|(_, rule)| {
            let mut actions = rule.value().instructions.actions();
            table.allows_match(rule.matcher()) && actions.all(|action| action.fits(table))
        })
}

impl Switch {
    /// `NXT_TLV_TABLE_REQUEST`.
    #[doc(hidden)]
    pub fn tlv_table(&self) -> TlvTable {
        self.pipeline.read().tlv_table.clone()
    }

    /// `NXT_TLV_TABLE_MOD`: changes all the mappings that `command` names, or none.
    #[doc(hidden)]
    pub fn modify_tlv_table(&mut self, command: &TlvTableMod) -> Result<(), TlvError> {
        let pipeline = self.pipeline.read();
        let table = pipeline.tlv_table.changed_by(command)?;
        let loses_a_field = table.mappings().len() < pipeline.tlv_table.mappings().len();
        if loses_a_field && !allows_all(&pipeline, &table) {
            return Err(TlvError::InUse);
        }
        drop(pipeline);
        self.pipeline.write().tlv_table = table;
        Ok(())
    }
}
