//! Requests to set table features (`OFPMP_TABLE_FEATURES` with a body), as `ovs-ofctl mod-table
//! TABLE name:NAME` sends them.
//!
//! A request can change only the tables' names, because all other features come from their specs.
//! As in Open vSwitch, it cannot change a name that the user has configured.

use std::collections::{BTreeMap, BTreeSet};

use switch::{Switch, TableId};

use crate::Version;
use crate::wire::error::OfpError::{self, *};
use crate::wire::table_features::FeaturesRequest;

/// The names that controllers have given.
#[derive(Default)]
pub(super) struct TableNames(BTreeMap<TableId, String>);

impl TableNames {
    /// Renames all of these tables, or none. The error for any other change is the one for such
    /// requests being disabled (OpenFlow 1.3.5, 7.3.5.5.1).
    pub(super) fn apply(
        &mut self,
        switch: &mut Switch,
        requests: &[FeaturesRequest],
        version: Version,
    ) -> Result<(), OfpError> {
        let tables = BTreeSet::from_iter(requests.iter().map(|request| request.table));
        let removes_tables = tables.len() < TableId::COUNT.into()
            && requests.first().is_some_and(|request| request.replaces_all);
        if removes_tables || tables.len() < requests.len() {
            return Err(OFPTFFC_EPERM);
        }
        let mut renamed = Vec::new();
        for request in requests {
            let table = switch.table(request.table);
            if !request.keeps_features_of(&table, version) {
                return Err(OFPTFFC_EPERM);
            }
            let is_configured =
                table.name.is_some() && table.name.as_ref() != self.0.get(&table.id);
            if !is_configured {
                renamed.push(request);
            } else if !request.name.is_empty() && !request.has_name_of(&table) {
                return Err(OFPTFFC_EPERM);
            }
        }
        for FeaturesRequest { table, name, .. } in renamed {
            switch.set_table_name(*table, Some(name.clone()).filter(|name| !name.is_empty()));
            match name.as_str() {
                "" => self.0.remove(table),
                _ => self.0.insert(*table, name.clone()),
            };
        }
        Ok(())
    }
}
