//! Measures how near each eviction policy comes, in a switch, to its exact algorithm.
//!
//! A switch's policy learns of packets only from counters. These tests send frames through the
//! pipeline in simulated time, and compare the misses with those of a table that is told of every
//! packet. With `--nocapture`, they print the figures of `docs/policies.md`.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use flowtable::{Field, FlowTable, Match, Priority, Spec, Table, Usage};
use switch::port::{Port, PortInfo};
use switch::{
    Action, Command, ControlTask, Egress, FlowMod, FlowSettings, Frame, Instructions, PacketIn,
    PortNo, Scratch, Switch, TableId, Time, TxMetadata,
};

const PORT: PortNo = PortNo(1);

fn spec(policy: &str, capacity: usize) -> Spec {
    format!("hash,capacity={capacity},overflow=evict,policy={policy}").parse().unwrap()
}

fn matcher(flow: u32) -> Match {
    Match::any().with(Field::EthDst, flow.into())
}

fn frame(flow: u32) -> Frame {
    Frame::new(&[&[0, 0][..], &flow.to_be_bytes(), &[2; 54]].concat())
}

/// Counts packet-ins.
#[derive(Default)]
struct Misses(usize);

impl Egress for Misses {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}

    fn packet_in(&mut self, _: PacketIn) {
        self.0 += 1;
    }

    fn errand(&mut self, _: ControlTask) {}
}

/// What the controller does for a packet-in, besides adding the packet's rule.
#[derive(Clone, Copy, PartialEq)]
enum Controller {
    OnlyAddsRule,
    SendsPacketToTable,
    /// It adds the rule again after each hit, which keeps the rule's counters.
    RepeatsFlowMods,
}

fn add(switch: &mut Switch, matcher: Match, priority: u16, actions: &[Action], now: Time) {
    let (settings, actions) =
        (FlowSettings::default(), Instructions::apply_actions(actions.to_vec()));
    let flow_mod = FlowMod::Add(TableId::FIRST, matcher, Priority(priority), settings, actions);
    switch.apply(Command::Flow(flow_mod), now).unwrap();
}

fn live_misses(policy: &str, capacity: usize, trace: &[u32], controller: Controller) -> usize {
    let (mut switch, mut now) = (Switch::default(), Time::ZERO);
    switch.add_port(PortInfo::new(PORT, "eth1"), Arc::new(()), now).unwrap();
    switch.set_specs(&[(TableId::FIRST, spec(policy, capacity + 1).into())], now).unwrap();
    add(&mut switch, Match::any(), 0, &[Action::Output(PortNo::CONTROLLER, u16::MAX)], now);
    let (forwarder, scratch) = (switch.forwarder(), &mut Scratch::default());
    let misses = &mut Misses::default();
    for &flow in trace {
        now = now + Duration::from_micros(1);
        let misses_before = misses.0;
        forwarder.batch(now).receive(PORT, &mut frame(flow), scratch, misses);
        let is_miss = misses.0 > misses_before;
        if is_miss || controller == Controller::RepeatsFlowMods {
            add(&mut switch, matcher(flow), 1, &[], now);
        }
        if is_miss && controller == Controller::SendsPacketToTable {
            let actions = [Action::Output(PortNo::TABLE, 0)];
            switch.with_packet_out(&actions, now, || {
                let batch = forwarder.batch(now);
                batch.packet_out(PORT, &actions, &mut frame(flow), scratch, misses).unwrap();
            });
        }
    }
    misses.0
}

struct Counters {
    hits: Cell<u64>,
    last_used: Cell<u64>,
}

impl Usage for Counters {
    fn hits(&self) -> u64 {
        self.hits.get()
    }

    fn last_used(&self) -> u64 {
        self.last_used.get()
    }
}

fn exact_misses(policy: &str, capacity: usize, trace: &[u32]) -> usize {
    let (mut table, mut misses) = (Table::<Counters>::new(&spec(policy, capacity)), 0);
    table.rely_on_reports();
    for (now, &flow) in (0..).zip(trace) {
        if let Some(rule) = table.find(&matcher(flow), Priority(1)) {
            rule.value().hits.set(rule.value().hits() + 1);
            rule.value().last_used.set(now);
            table.report_use(rule.id());
        } else {
            let counters = Counters { hits: 1.into(), last_used: now.into() };
            table.insert(matcher(flow), Priority(1), counters).unwrap();
            misses += 1;
        }
    }
    misses
}

/// Returns three traces with 100 packets for each slot. Popularity follows Zipf's law among 10
/// flows for each slot. It is steady, or drifts to new flows, or is interrupted by scans.
fn traces(capacity: usize) -> [Vec<u32>; 3] {
    let (size, mut random) = (capacity as u32, fastrand::Rng::with_seed(1));
    let steady: Vec<_> =
        (0..100 * size).map(|_| f64::from(10 * size).powf(random.f64()) as u32).collect();
    let timed = || (0u32..).zip(steady.iter().copied());
    let drifting = timed().map(|(time, flow)| 10 * size - flow + time / 20).collect();
    let with_scans =
        timed().map(|(time, flow)| if time / size % 10 == 9 { 10 * size + time } else { flow });
    [with_scans.collect(), drifting, steady]
}

/// Returns the largest difference between the live and the exact misses, in percent of the latter.
fn largest_difference(policy: &str, capacity: usize) -> f64 {
    let differences = traces(capacity).map(|trace| {
        let live = live_misses(policy, capacity, &trace, Controller::OnlyAddsRule) as f64;
        100.0 * (live / exact_misses(policy, capacity, &trace) as f64 - 1.0)
    });
    println!("{policy}, {capacity} rules (scans, drifting, steady): {differences:+.2?}%");
    differences.map(f64::abs).into_iter().fold(0.0, f64::max)
}

#[test]
fn most_policies_miss_exactly_as_often_as_their_algorithms() {
    for policy in ["lru", "lfu", "fifo", "clock", "sieve", "s3-fifo"] {
        assert_eq!(largest_difference(policy, 300), 0.0, "{policy}");
    }
}

#[test]
fn arc_and_tinylfu_miss_nearly_as_often_as_their_algorithms() {
    for policy in ["arc", "tinylfu"] {
        assert!(largest_difference(policy, 50) < 0.5, "{policy}");
        assert!(largest_difference(policy, 500) < 0.5, "{policy}");
    }
}

#[test]
#[ignore = "takes long in an unoptimised build"]
fn arc_and_tinylfu_stay_as_near_in_large_tables() {
    for policy in ["arc", "tinylfu"] {
        assert!(largest_difference(policy, 10_000) < 1.0, "{policy}");
    }
}

#[test]
fn a_packet_that_the_controller_sends_back_is_not_a_hit() {
    let [trace, ..] = traces(50);
    for policy in ["clock", "sieve", "s3-fifo", "arc", "tinylfu"] {
        let misses = |controller| live_misses(policy, 50, &trace, controller);
        let expected = misses(Controller::OnlyAddsRule);
        assert_eq!(misses(Controller::SendsPacketToTable), expected, "{policy}");
    }
}

#[test]
fn the_counters_that_a_replacing_rule_takes_over_are_not_new_hits() {
    let [trace, ..] = traces(50);
    // Replacing a rule reports its uses, so with this controller every policy is exact.
    for policy in ["clock", "sieve", "s3-fifo", "arc", "tinylfu"] {
        let live = live_misses(policy, 50, &trace, Controller::RepeatsFlowMods);
        assert_eq!(live, exact_misses(policy, 50, &trace), "{policy}");
    }
}
