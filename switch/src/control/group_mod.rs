//! Executes group-mods (`OFPT_GROUP_MOD`).
//!
//! The checks here guarantee that every group that a rule names exists, and that no chain of groups
//! forms a loop. As in Open vSwitch, a bucket may name a group that does not exist, so that groups
//! can be added and deleted in any order. Such an action does nothing.

use std::collections::BTreeSet;

use super::selection::Referent;
use super::transaction::Transaction;
use super::usage::Reference::GroupToGroup;
use super::{bucket_mod, flow_mod};
use crate::group::Group;
use crate::pipeline::Pipeline;
use crate::{Error, FlowRemovedReason, GroupId, GroupInfo, GroupMod, GroupType};

pub(super) fn execute(transaction: &mut Transaction<'_>, command: GroupMod) -> Result<(), Error> {
    let now = transaction.now();
    let select = |selection, buckets| Group::new(GroupType::Select, Some(selection), buckets, now);
    match command {
        GroupMod::Add(id, kind, buckets) => {
            add(transaction, id, Group::new(kind, None, buckets, now)?)
        }
        GroupMod::AddSelect(id, selection, buckets) => {
            add(transaction, id, select(selection, buckets)?)
        }
        GroupMod::Modify(id, kind, buckets) => {
            modify(transaction, id, Group::new(kind, None, buckets, now)?)
        }
        GroupMod::ModifySelect(id, selection, buckets) => {
            modify(transaction, id, select(selection, buckets)?)
        }
        GroupMod::AddOrModify(id, kind, selection, buckets) => {
            let selection = selection.filter(|_| kind == GroupType::Select);
            let exists = transaction.read(|pipeline| pipeline.groups.contains_key(&id));
            let group = Group::new(kind, selection, buckets, now)?;
            if exists { modify(transaction, id, group) } else { add(transaction, id, group) }
        }
        GroupMod::InsertBuckets(id, position, buckets) => {
            change_buckets(transaction, id, |group| bucket_mod::insert(group, position, buckets))
        }
        GroupMod::RemoveBuckets(id, position) => {
            change_buckets(transaction, id, |group| bucket_mod::remove(group, position))
        }
        GroupMod::Delete(id) => {
            delete(transaction, id);
            Ok(())
        }
    }
}

/// `OFPGC_INSERT_BUCKET` and `OFPGC_REMOVE_BUCKET`.
fn change_buckets(
    transaction: &mut Transaction<'_>,
    id: GroupId,
    change: impl FnOnce(&Group) -> Result<Group, Error>,
) -> Result<(), Error> {
    let group = transaction
        .read(|pipeline| change(pipeline.groups.get(&id).ok_or(Error::UnknownGroup)?))?;
    modify(transaction, id, group)
}

/// `OFPGC_ADD`.
fn add(transaction: &mut Transaction<'_>, id: GroupId, group: Group) -> Result<(), Error> {
    transaction.read(|pipeline| match &pipeline.groups {
        groups if groups.contains_key(&id) => Err(Error::GroupExists),
        groups if groups.len() >= GroupInfo::MAX_GROUPS => Err(Error::OutOfGroups),
        _ => Ok(()),
    })?;
    check_buckets(transaction, id, &group)?;
    transaction.write(|pipeline, updater| updater.set_group(pipeline, id, Some(group)));
    Ok(())
}

/// `OFPGC_MODIFY`. The group keeps its duration and its counter, but new buckets start at zero.
fn modify(transaction: &mut Transaction<'_>, id: GroupId, mut group: Group) -> Result<(), Error> {
    if !transaction.read(|pipeline| pipeline.groups.contains_key(&id)) {
        return Err(Error::UnknownGroup);
    }
    check_buckets(transaction, id, &group)?;
    transaction.write(|pipeline, updater| {
        if let Some(earlier) = pipeline.groups.get(&id) {
            (group.added, group.counter) = (earlier.added, earlier.counter.clone());
        }
        updater.set_group(pipeline, id, Some(group));
    });
    Ok(())
}

/// `OFPGC_DELETE`, of one group or of `OFPG_ALL`. The rules that use them are removed too.
fn delete(transaction: &mut Transaction<'_>, only: Option<GroupId>) {
    let range = GroupId::one_or_all(only);
    let ids: Vec<_> =
        transaction.read(|pipeline| pipeline.groups.range(range).map(|(&id, _)| id).collect());
    let groups = ids.iter().copied().map(Referent::Group);
    flow_mod::delete_users(transaction, groups, FlowRemovedReason::GroupDelete);
    transaction.write_each(&ids, |pipeline, updater, id| updater.set_group(pipeline, id, None));
}

fn check_buckets(transaction: &Transaction<'_>, id: GroupId, group: &Group) -> Result<(), Error> {
    let usage = &transaction.state().usage;
    transaction.read(|pipeline| {
        // OFPGMFC_LOOP. A loop through other groups needs some group that forwards to this one.
        if group.chained_groups().any(|to| to == id)
            || (usage.reference_count(GroupToGroup(id)) > 0 && reaches(pipeline, group, id))
        {
            return Err(Error::GroupLoop);
        }
        let freed = || pipeline.groups.get(&id).map_or(0, Group::footprint);
        if !usage.has_room_for_bytes(group.footprint(), freed) {
            return Err(Error::OutOfGroups);
        }
        group.actions().try_for_each(|it| pipeline.check_action(it))
    })
}

/// Whether a chain of groups leads from `from` to `target`.
fn reaches(pipeline: &Pipeline, from: &Group, target: GroupId) -> bool {
    let (mut visited, mut to_visit) = (BTreeSet::new(), Vec::from_iter(from.chained_groups()));
    while let Some(id) = to_visit.pop() {
        if visited.insert(id) {
            to_visit.extend(pipeline.groups.get(&id).into_iter().flat_map(Group::chained_groups));
        }
    }
    visited.contains(&target)
}
