//! Changing and listing groups. Every group that is forwarded to exists, and none loops.

use std::collections::{BTreeMap, BTreeSet};

use super::Switch;
use super::edit::{Edit, Undo};
use crate::group::Group;
use crate::pipeline::Pipeline;
use crate::{
    Bucket, Error, FlowFilter, GroupId, GroupInfo, GroupKind, GroupMod, Instructions,
    RemovalReason, Time,
};

impl Pipeline {
    fn reaches(&self, from: &Group, target: GroupId) -> bool {
        let (mut seen, mut open) = (BTreeSet::new(), Vec::from_iter(from.chained()));
        while let Some(id) = open.pop() {
            if seen.insert(id) {
                open.extend(self.groups.get(&id).into_iter().flat_map(Group::chained));
            }
        }
        seen.contains(&target)
    }
}

impl Switch {
    /// One group, or all in order.
    pub fn groups(&self, only: Option<GroupId>, now: Time) -> Vec<GroupInfo> {
        let (pipeline, all) = (self.pipeline.read(), FlowFilter::default());
        let mut references = BTreeMap::<GroupId, u32>::new();
        let mut count = |ids: BTreeSet<GroupId>| {
            ids.into_iter().for_each(|id| *references.entry(id).or_default() += 1)
        };
        pipeline
            .rules(&all)
            .for_each(|(_, rule)| count(rule.value().instructions.groups().collect()));
        pipeline.groups.values().for_each(|group| count(group.chained().collect()));
        let wanted = pipeline.groups.iter().filter(|(id, _)| only.is_none_or(|only| only == **id));
        wanted
            .map(|(id, group)| group.info(*id, references.get(id).copied().unwrap_or(0), now))
            .collect()
    }
}

impl Edit<'_> {
    pub(super) fn group_mod(&mut self, command: GroupMod) -> Result<(), Error> {
        match command {
            GroupMod::Add(id, kind, buckets) => self.put_group(id, kind, buckets, false),
            GroupMod::Modify(id, kind, buckets) => self.put_group(id, kind, buckets, true),
            GroupMod::Delete(only) => self.delete_groups(only),
        }
    }

    fn put_group(
        &mut self,
        id: GroupId,
        kind: GroupKind,
        buckets: Vec<Bucket>,
        replace: bool,
    ) -> Result<(), Error> {
        let mut group = Group::new(kind, buckets, self.ledger.now)?;
        self.read(|pipeline| {
            match (pipeline.groups.contains_key(&id), replace) {
                (true, false) => return Err(Error::GroupExists),
                (false, true) => return Err(Error::UnknownGroup),
                (false, false) if pipeline.groups.len() >= GroupInfo::MAX_GROUPS => {
                    return Err(Error::OutOfGroups);
                }
                _ if pipeline.reaches(&group, id) => return Err(Error::GroupLoop),
                _ => {}
            }
            pipeline.check(group.branches.iter().flat_map(|branch| &branch.bucket.actions), false)
        })?;
        self.write(|pipeline, ledger| {
            if let Some(old) = pipeline.groups.get(&id) {
                (group.added, group.counter) = (old.added, old.counter.clone());
            }
            let old = pipeline.groups.insert(id, group);
            ledger.record(|| Undo::Group(id, old));
        });
        Ok(())
    }

    fn delete_groups(&mut self, only: Option<GroupId>) -> Result<(), Error> {
        let doomed: Vec<_> = self.read(|pipeline| match only {
            Some(id) if pipeline.groups.values().flat_map(Group::chained).any(|to| to == id) => {
                Err(Error::ChainedGroup)
            }
            Some(id) => Ok(Vec::from_iter(pipeline.groups.contains_key(&id).then_some(id))),
            None => Ok(pipeline.groups.keys().copied().collect()),
        })?;
        if !doomed.is_empty() {
            let uses =
                |rule: &Instructions| rule.groups().any(|id| only.is_none_or(|only| only == id));
            self.delete(&FlowFilter::default(), uses, RemovalReason::GroupDelete);
        }
        self.write_each(&doomed, |pipeline, ledger, &id| {
            let old = pipeline.groups.remove(&id);
            ledger.record(|| Undo::Group(id, old));
        });
        Ok(())
    }
}
