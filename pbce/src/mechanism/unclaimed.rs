//! Flow entries that the proxy finds on a switch without having written them on this connection.

use switch::{Dpid, FlowInfo};

use super::state::Mechanism;
use crate::connection::Io;
use crate::ids::{Address, CopyId, Key, SwitchId};
use crate::monitoring::Topology;
use crate::rewrite::Detour;
use crate::tables::{Location, Owner};

/// Adds a rule to a switch's virtual table, with the copy that has been found at `location`.
pub(super) fn adopt_rule(
    mechanism: &mut Mechanism,
    switch: SwitchId,
    mut info: FlowInfo,
    location: Location,
    topology: &mut Topology,
    io: &mut Io,
) -> CopyId {
    let count = std::mem::take(&mut info.count);
    topology.note_flow_arrival(switch, &info.matcher);
    let (id, rule) = mechanism.tables.rules.insert(switch, info, io.now());
    let serial = rule.add_found_copy(location, count);
    if location != Location::Original || mechanism.is_delegating(switch) {
        mechanism.tables.replan_rule(switch, id, io);
    }
    CopyId { rule: id, serial }
}

/// Returns the delegation switch to which an entry on `es` belongs. The drop rule of the entry's
/// detour has that switch's datapath id.
pub(super) fn delegation_switch_of(
    mechanism: &Mechanism,
    es: SwitchId,
    key: &Key,
    io: &Io,
) -> Option<Dpid> {
    let detour = Detour::of_entry(mechanism.settings.carrier, &key.matcher)?;
    let drop_rule = mechanism.tables.physical[es].get(&detour.drop_rule_key()?)?;
    match &drop_rule.owner {
        Owner::Unclaimed(Some(info)) => info.instructions.metadata.map(|(dpid, _)| Dpid(dpid)),
        _ => drop_rule.ds.map(|ds| io.dpid(ds)),
    }
}

/// Deletes the entries of a switch that recovery has not adopted. The delegated rules of a switch
/// that is not connected stay, because they still forward its packets.
pub(super) fn delete_unclaimed(mechanism: &mut Mechanism, switch: SwitchId, io: &mut Io) {
    let is_serving =
        |dpid| io.connections.by_dpid(dpid).is_some_and(|ds| io.connections.is_serving(ds));
    let abandoned = mechanism.tables.physical[switch].entries().filter(|(key, entry)| {
        matches!(entry.owner, Owner::Unclaimed(_))
            && match entry.is_delegated {
                true => delegation_switch_of(mechanism, switch, key, io).is_none_or(is_serving),
                false => io.connections.is_serving(switch),
            }
    });
    let mut keys: Vec<_> = abandoned.map(|(key, _)| key.clone()).collect();
    keys.sort_by_key(|key| key.priority);
    for key in keys {
        mechanism.tables.delete_entry(&Address { switch, key }, io);
    }
}
