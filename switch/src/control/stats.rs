//! The methods of [`Switch`] that list rules, groups and meters with their counters.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::switch::Switch;
use super::usage::Reference::{GroupToGroup, RuleToGroup, RuleToMeter};
use crate::{Count, FlowFilter, FlowInfo, GroupId, GroupInfo, MeterId, MeterInfo, Time};

impl Switch {
    /// `OFPMP_FLOW`: calls `visit` with each rule that `filter` selects, by table and then by
    /// descending priority. Forwarding continues meanwhile.
    pub fn flows(&self, filter: &FlowFilter, now: Time, visit: impl FnMut(FlowInfo)) {
        self.flows_of_any(&[filter], now, visit);
    }

    /// Does what [`flows`](Self::flows) does, with each rule that one of `filters` or more select.
    #[doc(hidden)]
    pub fn flows_of_any(
        &self,
        filters: &[&FlowFilter],
        now: Time,
        mut visit: impl FnMut(FlowInfo),
    ) {
        let pipeline = self.pipeline.read();
        let selected = self.state.selection.rules_of_any(&pipeline, filters);
        // The priority is copied out, so that sorting does not have to read the rules.
        let mut rules: Vec<_> = (selected.into_iter())
            .filter_map(|found| Some((found.table, found.rule(&pipeline)?)))
            .map(|(table, rule)| (table, rule.priority(), rule))
            .collect();
        rules.sort_by_key(|&(table, priority, _)| (table, Reverse(priority)));
        for (table, _, rule) in rules {
            visit(FlowInfo::new(table, rule, now));
        }
    }

    /// `OFPMP_AGGREGATE`: calls `visit` with the counter of each rule that `filter` selects.
    #[doc(hidden)]
    pub fn flow_counts(&self, filter: &FlowFilter, mut visit: impl FnMut(Count)) {
        let pipeline = self.pipeline.read();
        let selected = self.state.selection.rules(&pipeline, filter);
        for rule in selected.into_iter().filter_map(|found| found.rule(&pipeline)) {
            visit(rule.value().counter.get());
        }
    }

    /// `OFPMP_GROUP` and `OFPMP_GROUP_DESC`: one group, or all groups in the order of their ids.
    pub fn groups(&self, only: Option<GroupId>, now: Time) -> Vec<GroupInfo> {
        let (pipeline, usage) = (self.pipeline.read(), &self.state.usage);
        let references =
            |id| usage.reference_count(RuleToGroup(id)) + usage.reference_count(GroupToGroup(id));
        let groups = pipeline.groups.range(GroupId::one_or_all(only));
        groups.map(|(&id, group)| group.info(id, references(id), now)).collect()
    }

    /// `OFPMP_METER` and `OFPMP_METER_CONFIG`: one meter, or all meters in the order of their ids.
    pub fn meters(&self, only: Option<MeterId>, now: Time) -> Vec<MeterInfo> {
        let (pipeline, usage) = (self.pipeline.read(), &self.state.usage);
        let meters = pipeline.meters.range(MeterId::one_or_all(only));
        meters
            .map(|(&id, meter)| meter.info(id, usage.reference_count(RuleToMeter(id)), now))
            .collect()
    }

    /// How many packets were dropped for exceeding a limit on recursion, actions or pushed tags.
    pub fn overruns(&self) -> u64 {
        self.pipeline.read().overruns.load(Relaxed)
    }
}
