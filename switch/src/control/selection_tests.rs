//! Random commands on a switch with enough rules to get an index. What each selects is compared
//! with a plain scan of the tables, while rules are replaced, evicted, expired and restored.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use flowtable::Field::{EthType, InPort, Ipv4Dst};
use flowtable::{FlowTable, Match, Priority};

use super::flow_mod;
use crate::{
    Action, Change, Command, Error, FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason,
    FlowSettings, GroupId, GroupMod, GroupType, Instructions, MeterFlags, MeterId, MeterMod,
    PortNo, Switch, TableId, Time,
};

const TABLES: [u8; 3] = [0, 1, 253];
/// The number of groups, and of meters.
const IDS: u32 = 60;
const SPECS: [&str; 4] = [
    "tuple",
    "hash,capacity=120,overflow=evict,policy=fifo",
    "patricia,capacity=50,overflow=spill",
    "tcam,capacity=150,overflow=evict,policy=lru",
];

fn add_group(id: GroupId) -> Command {
    Command::Group(GroupMod::Add(id, GroupType::All, Vec::new()))
}

fn add_meter(id: MeterId) -> Command {
    Command::Meter(MeterMod::Add(id, MeterFlags::KBPS, Vec::new()))
}

struct Run {
    switch: Switch,
    random: Rng,
    now: Time,
    /// Why rules have been removed so far.
    reasons: Vec<FlowRemovedReason>,
    overlaps: usize,
}

impl Run {
    fn new(seed: u64) -> Self {
        let (mut switch, now) = (Switch::default(), Time::default());
        switch.report_all_flows(true);
        let commands = (1..=IDS).flat_map(|id| [add_group(GroupId(id)), add_meter(MeterId(id))]);
        switch.apply_all(commands, now).unwrap();
        Self { switch, random: Rng::with_seed(seed), now, reasons: Vec::new(), overlaps: 0 }
    }

    fn table(&mut self) -> TableId {
        TableId::new(TABLES[self.random.usize(..TABLES.len())]).unwrap()
    }

    fn matcher(&mut self) -> Match {
        let mask = u128::MAX << [0, 0, 0, 2, 4][self.random.usize(..5)];
        let route = Match::any().with(EthType, 0x800);
        let route = route.with_masked(Ipv4Dst, self.random.u128(..512), mask);
        if self.random.u8(..4) == 0 { route.with(InPort, self.random.u128(1..4)) } else { route }
    }

    fn cookie(&mut self) -> u64 {
        self.random.u64(..64) << 32 | self.random.u64(..3)
    }

    fn instructions(&mut self) -> Instructions {
        let random = &mut self.random;
        let meter = (random.u8(..4) == 0).then(|| MeterId(random.u32(1..=IDS)));
        let actions = (0..random.u8(..4)).map(|_| {
            let id = random.u32(1..=IDS);
            match random.u8(..5) {
                0 => Action::Group(GroupId(id)),
                1 => Action::Clone([Action::Output(PortNo(id), 0)].into_iter().collect()),
                2 => Action::Meter(MeterId(id)),
                _ => Action::Output(PortNo(id), 0),
            }
        });
        let applied = Instructions::apply_actions(actions);
        let output = Action::Output(PortNo(random.u32(1..=IDS)), 0);
        let write = (random.u8(..4) == 0).then(|| [output].into_iter().collect());
        Instructions { meter, write, ..applied }
    }

    fn filter(&mut self) -> FlowFilter {
        let table = (self.random.u8(..4) == 0).then(|| self.table());
        let mut filter = FlowFilter { table, ..FlowFilter::default() };
        for _ in 0..1 + self.random.u8(..6) / 5 {
            match self.random.u8(..6) {
                0 => (filter.cookie, filter.cookie_mask) = (self.cookie(), u64::MAX),
                1 => (filter.cookie, filter.cookie_mask) = (self.cookie(), 0xff << 32),
                2 => filter.out_port = Some(PortNo(self.random.u32(1..=IDS))),
                3 => filter.out_group = Some(GroupId(self.random.u32(1..=IDS))),
                4 => filter.matcher = self.matcher(),
                _ => (filter.matcher, filter.strict) = (self.matcher(), Some(Priority(1))),
            }
        }
        filter
    }

    fn add(&mut self, flags: FlowFlags) -> FlowMod {
        let (cookie, hard_timeout) = (self.cookie(), self.random.u16(..30).saturating_sub(20));
        let settings = FlowSettings { cookie, hard_timeout, flags, ..FlowSettings::default() };
        let priority = Priority(self.random.u16(1..3));
        FlowMod::Add(self.table(), self.matcher(), priority, settings, self.instructions())
    }

    fn modify(&mut self, filter: FlowFilter) -> FlowMod {
        let (instructions, cookie) =
            (self.instructions(), self.random.bool().then(|| self.cookie()));
        FlowMod::Modify { filter, instructions, cookie, reset_counts: false, or_add: None }
    }

    /// The rules that pass `condition`, in the order in which the tables store them.
    fn scan(&self, condition: impl Fn(&FlowInfo) -> bool) -> Vec<FlowInfo> {
        let (pipeline, mut found) = (self.switch.pipeline.read(), Vec::new());
        for table in TABLES.into_iter().filter_map(TableId::new) {
            let rules = pipeline.rules(table).into_iter().flat_map(|rules| rules.iter());
            found.extend(rules.map(|rule| FlowInfo::new(table, rule, self.now)).filter(&condition));
        }
        found
    }

    /// The rules that have been removed or modified since the last call.
    fn take_changes(&mut self) -> Vec<FlowInfo> {
        let mut flows = Vec::new();
        while let Some(change) = self.switch.next_change() {
            if let Change::FlowRemoved(_, reason) = change {
                self.reasons.push(reason);
            }
            if let Change::FlowRemoved(flow, _) | Change::FlowModified(flow) = change {
                flows.push(flow);
            }
        }
        flows
    }

    /// Applies a command, alone or as a bundle, and checks which rules it changes in which order.
    fn check_changes(&mut self, command: Command, selects: impl Fn(&FlowInfo) -> bool) {
        let expected = self.scan(selects);
        match self.random.bool() {
            true => self.switch.apply(command.clone(), self.now).unwrap(),
            false => self.switch.apply_all([command.clone()], self.now).unwrap(),
        }
        let keys = |flows: Vec<FlowInfo>| {
            Vec::from_iter(flows.into_iter().map(|flow| (flow.table, flow.matcher, flow.priority)))
        };
        assert_eq!(keys(self.take_changes()), keys(expected), "{command:?}");
    }

    fn check_statistics(&mut self) {
        let (first, second) = (self.filter(), self.filter());
        let mut expected = self.scan(|flow| first.accepts(flow) || second.accepts(flow));
        expected.sort_by_key(|flow| (flow.table, std::cmp::Reverse(flow.priority)));
        let mut listed = Vec::new();
        self.switch.flows_of_any(&[&first, &second], self.now, |flow| listed.push(flow));
        assert_eq!(listed, expected, "{first:?} or {second:?}");
        expected.retain(|flow| first.accepts(flow));
        let mut counted = 0;
        self.switch.flow_counts(&first, |_| counted += 1);
        assert_eq!(counted, expected.len(), "{first:?}");
    }

    fn check_overlap(&mut self) {
        let command = self.add(FlowFlags::CHECK_OVERLAP);
        let FlowMod::Add(table, matcher, priority, ..) = &command else { unreachable!() };
        let others = self.scan(|flow| {
            flow.table == *table && flow.priority == *priority && flow.matcher.overlaps(matcher)
        });
        let overlaps = !others.is_empty() && others.iter().all(|flow| flow.matcher != *matcher);
        self.overlaps += usize::from(overlaps);
        let result = self.switch.apply(Command::Flow(command), self.now);
        assert_eq!(result, if overlaps { Err(Error::Overlap) } else { Ok(()) });
    }

    fn fail_bundle(&mut self) {
        let mut commands = vec![Command::Group(GroupMod::Delete(Some(GroupId(1))))];
        commands.push(add_group(GroupId(1)));
        for _ in 0..4 {
            let (modified, deleted) = (self.filter(), self.filter());
            let changes =
                [self.add(FlowFlags::empty()), self.modify(modified), FlowMod::Delete(deleted)];
            commands.extend(changes.map(Command::Flow));
        }
        commands.push(add_group(GroupId(1)));
        let last = commands.len() - 1;
        assert_eq!(self.switch.apply_all(commands, self.now), Err((last, Error::GroupExists)));
    }

    fn step(&mut self) {
        for _ in 0..3 {
            let command = Command::Flow(self.add(FlowFlags::empty()));
            self.switch.apply(command, self.now).unwrap();
        }
        self.take_changes();
        let (filter, id) = (self.filter(), self.random.u32(1..=IDS));
        let accepted = |flow: &FlowInfo| filter.accepts(flow);
        match self.random.u8(..20) {
            0..3 => self.check_changes(Command::Flow(FlowMod::Delete(filter.clone())), accepted),
            3..6 => {
                let command = Command::Flow(self.modify(filter.clone()));
                self.check_changes(command, accepted);
            }
            6 => {
                let uses = |flow: &FlowInfo| flow.instructions.groups().any(|it| it.0 == id);
                self.check_changes(Command::Group(GroupMod::Delete(Some(GroupId(id)))), uses);
                self.switch.apply(add_group(GroupId(id)), self.now).unwrap();
            }
            7 => {
                let uses = |flow: &FlowInfo| flow.instructions.meters().any(|it| it.0 == id);
                self.check_changes(Command::Meter(MeterMod::Delete(Some(MeterId(id)))), uses);
                self.switch.apply(add_meter(MeterId(id)), self.now).unwrap();
            }
            8..10 => self.fail_bundle(),
            10 => {
                self.now = self.now + Duration::from_secs(1);
                self.switch.with_transaction(self.now, flow_mod::expire);
            }
            11 => {
                let spec = Arc::new(SPECS[id as usize % SPECS.len()].parse().unwrap());
                let specs = [(self.table(), spec)];
                let result = self.switch.set_specs(&specs, self.now);
                assert!(matches!(result, Ok(()) | Err((_, Error::TableFull))));
            }
            12..15 => self.check_overlap(),
            _ => self.check_statistics(),
        }
        self.take_changes();
    }
}

#[test]
fn requests_select_what_a_scan_does_while_rules_come_and_go() {
    use FlowRemovedReason::*;
    let mut reasons = Vec::new();
    for seed in 0..std::env::var("SELECTION_SEEDS").map_or(2, |seeds| seeds.parse().unwrap()) {
        let mut run = Run::new(seed);
        for _ in 0..1000 {
            run.step();
        }
        let has_group = |flow: &FlowInfo| flow.instructions.groups().next().is_some();
        run.check_changes(Command::Group(GroupMod::Delete(None)), has_group);
        let has_meter = |flow: &FlowInfo| flow.instructions.meters().next().is_some();
        run.check_changes(Command::Meter(MeterMod::Delete(None)), has_meter);
        reasons.append(&mut run.reasons);
        assert!(run.overlaps > 0);
    }
    for reason in [Delete, HardTimeout, GroupDelete, MeterDelete, Eviction] {
        assert!(reasons.contains(&reason), "no rule was removed for {reason:?}");
    }
}
