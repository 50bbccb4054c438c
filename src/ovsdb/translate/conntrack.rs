//! The `Datapath`, `CT_Zone` and `CT_Timeout_Policy` tables: the timeouts of each zone.
//!
//! Open vSwitch has a `Datapath` row for each of its two datapaths. We have one datapath, so the
//! rows of both apply to it.

use std::collections::BTreeMap;

use switch::conntrack::TimeoutPolicy;

use super::options::Warnings;
use crate::ovsdb::replica::Row;

/// The keys of `Open_vSwitch:datapaths`.
pub(in crate::ovsdb) const DATAPATH_TYPES: [&str; 2] = ["netdev", "system"];

pub(super) fn timeout_policies(
    root: Row<'_>,
    warnings: &mut Warnings,
) -> BTreeMap<u16, TimeoutPolicy> {
    let mut policies = BTreeMap::new();
    for (name, datapath) in root.named_rows("datapaths", "Datapath") {
        if !DATAPATH_TYPES.contains(&name) {
            warnings
                .push(format!("datapaths:{name} has no effect: the types are system and netdev"));
            continue;
        }
        for (zone, row) in datapath.numbered_rows("ct_zones", "CT_Zone") {
            let Some(row) = row.rows("timeout_policy", "CT_Timeout_Policy").next() else {
                continue;
            };
            let mut policy = TimeoutPolicy::default();
            for pair in row.values("timeouts") {
                let key = pair[0].as_str().unwrap_or_default();
                if !policy.set(key, pair[1].as_u64().unwrap_or(0) as u32) {
                    warnings.push(format!(
                        "zone {zone}: the timeout {key} has no effect, because the tracker has no \
                         such state"
                    ));
                }
            }
            if policies.insert(zone as u16, policy.clone()).is_some_and(|other| other != policy) {
                warnings.push(format!(
                    "zone {zone}: the timeouts of netdev have no effect, because all bridges use \
                     one datapath, and system has timeouts for that zone too"
                ));
            }
        }
    }
    policies
}
