//! Changing and listing groups. Every group that is forwarded to exists, and none loops.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::Switch;
use super::census::Reference::{GroupToGroup, RuleToGroup};
use super::edit::Edit;
use crate::group::Group;
use crate::pipeline::Pipeline;
use crate::{
    Bucket, Error, FlowFilter, FlowRemovedReason, GroupId, GroupInfo, GroupMod, GroupType,
    Instructions, Time,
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
        let (pipeline, census) = (self.pipeline.read(), &self.books.census);
        let references = |id| census.count(RuleToGroup(id)) + census.count(GroupToGroup(id));
        pipeline
            .groups
            .range(range(only))
            .map(|(&id, group)| group.info(id, references(id), now))
            .collect()
    }
}

fn range(only: Option<GroupId>) -> RangeInclusive<GroupId> {
    only.unwrap_or(GroupId(0))..=only.unwrap_or(GroupId(u32::MAX))
}

impl Edit<'_> {
    pub(super) fn group_mod(&mut self, command: GroupMod) -> Result<(), Error> {
        match command {
            GroupMod::Add(id, kind, buckets) => self.put_group(id, kind, None, buckets, false),
            GroupMod::Modify(id, kind, buckets) => self.put_group(id, kind, None, buckets, true),
            GroupMod::AddSelect(id, hash, buckets) => {
                self.put_group(id, GroupType::Select, Some(hash), buckets, false)
            }
            GroupMod::ModifySelect(id, hash, buckets) => {
                self.put_group(id, GroupType::Select, Some(hash), buckets, true)
            }
            GroupMod::Delete(only) => self.delete_groups(only),
        }
    }

    fn put_group(
        &mut self,
        id: GroupId,
        kind: GroupType,
        selection: Option<crate::HashSelection>,
        buckets: Vec<Bucket>,
        replace: bool,
    ) -> Result<(), Error> {
        let mut group = Group::new(kind, buckets, self.ledger.now)?;
        group.selection = selection;
        self.read(|pipeline| {
            match (pipeline.groups.contains_key(&id), replace) {
                (true, false) => return Err(Error::GroupExists),
                (false, true) => return Err(Error::UnknownGroup),
                (false, false) if pipeline.groups.len() >= GroupInfo::MAX_GROUPS => {
                    return Err(Error::OutOfGroups);
                }
                _ => {}
            }
            // Only a group that another forwards to can be reached by a longer way.
            let census = &self.ledger.books.census;
            if group.chained().any(|to| to == id)
                || (census.count(GroupToGroup(id)) > 0 && pipeline.reaches(&group, id))
            {
                return Err(Error::GroupLoop);
            }
            if !census.has_room(group.footprint(), || {
                pipeline.groups.get(&id).map_or(0, Group::footprint)
            }) {
                return Err(Error::OutOfGroups);
            }
            pipeline.check(group.branches.iter().flat_map(|branch| &branch.bucket.actions), false)
        })?;
        self.write(|pipeline, ledger| {
            if let Some(old) = pipeline.groups.get(&id) {
                (group.added, group.counter) = (old.added, old.counter.clone());
            }
            ledger.set_group(pipeline, id, Some(group));
        });
        Ok(())
    }

    fn delete_groups(&mut self, only: Option<GroupId>) -> Result<(), Error> {
        let census = &self.ledger.books.census;
        if only.is_some_and(|id| census.count(GroupToGroup(id)) > 0) {
            return Err(Error::ChainedGroup);
        }
        let doomed: Vec<_> =
            self.read(|pipeline| pipeline.groups.range(range(only)).map(|(&id, _)| id).collect());
        if doomed.iter().any(|&id| census.count(RuleToGroup(id)) > 0) {
            let uses =
                |rule: &Instructions| rule.groups().any(|id| only.is_none_or(|only| only == id));
            self.delete(&FlowFilter::default(), uses, FlowRemovedReason::GroupDelete);
        }
        self.write_each(&doomed, |pipeline, ledger, &id| ledger.set_group(pipeline, id, None));
        Ok(())
    }
}
