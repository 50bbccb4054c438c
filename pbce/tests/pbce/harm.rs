//! The guarantee: where no table would fill without the proxy, no flow is delayed or lost with it.
//!
//! `PBCE_SEEDS=3000` runs more seeds, and `PBCE_SEEDS=7..8` repeats one.

use std::ops::Range;
use std::sync::mpsc;
use std::time::Duration;

use fastrand::Rng;
use ofagent::controller::{ErrorCode, FromSwitch};
use pbce::{DecisionPolicy, Policy, Proxy, Refusal, Request, Settings, Snapshot};
use switch::{Dpid, PortNo};

use crate::network::{Delivery, TestNetwork, frame, log};
use crate::random_network::{Decider, Run, Scenario};

fn seeds(usual: u64) -> Range<u64> {
    let Ok(wanted) = std::env::var("PBCE_SEEDS") else { return 0..usual };
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    first.parse().unwrap()..end.parse().unwrap()
}

/// The formula of the documentation.
fn spare_slots(ports: usize) -> usize {
    2 * ports + 1
}

/// Runs a random network whose tables hold their own peak and the spare slots, and seldom more.
fn run_with_enough_room(seed: u64) -> Result<Run, String> {
    let random = &mut Rng::with_seed(seed);
    let mut scenario = Scenario::random(random);
    let flows = scenario.random_flows(random);
    let unlimited = scenario.run_unlimited(&flows);
    assert_eq!(unlimited.harmed_flows(&unlimited), [0; 0], "seed {seed} without the proxy");
    let (mut tables, mut is_capacity_known) = (Vec::new(), true);
    let kind = random.u8(..8);
    for (switch, peak) in unlimited.peaks.iter().enumerate() {
        let extra = if random.u8(..4) == 0 { random.usize(..150) } else { 0 };
        let rules = peak + spare_slots(scenario.ports(switch)) + extra;
        tables.push(match kind {
            0 => format!("capacity={rules},overflow=evict,policy=lru"),
            1 => format!("capacity={rules},overflow=spill,spill-rate=1"),
            // Each rule takes up to two slots, so the switch reports twice what it holds.
            2 | 3 => format!("capacity={},width=100", 2 * rules),
            _ => format!("capacity={rules}"),
        });
        if kind == 2 {
            let stated = format!("{:x}={rules}", switch + 1);
            scenario.settings.capacities.push(stated.parse().unwrap());
        }
        is_capacity_known &= kind != 3;
    }
    let run = scenario.run_with_proxy(&flows, &tables);
    let harmed = run.harmed_flows(&unlimited);
    // The guarantee does not cover an unknown capacity, but the proxy is to learn it quickly.
    let is_nearly_harmless = !is_capacity_known && harmed.len() <= flows.len() / 100;
    if harmed.is_empty() && run.overflows == 0 || is_nearly_harmless {
        return Ok(run);
    }
    let first = harmed.first().map_or(String::new(), |&flow| {
        format!(
            "{:?}\nwith: {}\nwithout: {}",
            flows[flow],
            run.describe(flow),
            unlimited.describe(flow)
        )
    });
    let (harmed, overflows) = (harmed.len(), run.overflows);
    Err(format!(
        "seed {seed}: {harmed} flows are harmed, and {overflows} rules overflow\n{first}\n\
         {tables:?}\n{scenario:?}"
    ))
}

#[test]
fn where_no_table_fills_without_the_proxy_no_flow_is_delayed_or_lost() {
    let (mut failures, mut delegating, mut resubmitted) = (Vec::new(), 0, 0);
    let seeds = seeds(32);
    for seed in seeds.clone() {
        match run_with_enough_room(seed) {
            Ok(run) => {
                delegating += usize::from(run.most_delegated >= 10);
                resubmitted += run.resubmitted;
            }
            Err(failure) => failures.push(failure),
        }
    }
    println!(
        "{delegating} runs delegated 10 rules or more, and {resubmitted} packets were resubmitted"
    );
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(2 * delegating >= seeds.count(), "only {delegating} runs delegated much");
}

#[test]
fn rare_races_harm_no_flow() {
    for (race, seed) in [
        ("a packet-out overtakes a rule for a switch that takes no part in delegation", 1588),
        ("a rule is delegated again while its old copy's idle timer still runs", 1925),
        ("a neighbour fills while its delegated port is moving to another switch", 432),
        ("rules that outstay their timeout make a table look overloaded", 590),
        ("such rules make a table look overfull", 5364),
        ("a port changes its neighbour before some of its rules have room to return", 4328),
        ("the rules that may have expired still have old copies", 5598),
    ] {
        if let Err(failure) = run_with_enough_room(seed) {
            panic!("{race}: {failure}");
        }
    }
}

/// Returns the flows that are harmed without and with the proxy, when about half of the tables are
/// cut to between 40% and 90% of their peak. The others hold their peak and the spare slots.
fn run_with_too_little_room(seed: u64) -> [usize; 2] {
    let random = &mut Rng::with_seed(seed);
    let mut scenario = Scenario::random(random);
    scenario.decider = Decider::BuiltIn(Policy::Trend);
    let flows = scenario.random_flows(random);
    let unlimited = scenario.run_unlimited(&flows);
    let table = |(switch, &peak): (usize, &usize)| {
        let enough = peak + spare_slots(scenario.ports(switch));
        let cut = (peak * random.usize(40..90) / 100).max(5);
        format!("capacity={}", if random.bool() { cut } else { enough })
    };
    let tables: Vec<_> = unlimited.peaks.iter().enumerate().map(table).collect();
    [scenario.run_without_proxy(&flows, &tables), scenario.run_with_proxy(&flows, &tables)]
        .map(|run| run.harmed_flows(&unlimited).len())
}

#[test]
fn where_tables_fill_the_proxy_harms_fewer_flows_than_refusing_rules_does() {
    let (mut totals, mut worse) = ([0; 2], Vec::new());
    let seeds = seeds(8);
    for seed in seeds.clone() {
        let [refuse, pbce] = run_with_too_little_room(seed);
        totals = [totals[0] + refuse, totals[1] + pbce];
        if pbce > refuse {
            worse.push(format!("seed {seed}: {pbce} against {refuse}"));
        }
    }
    let summary =
        format!("{totals:?} flows are harmed without and with the proxy; worse: {worse:#?}");
    println!("{summary}");
    assert!(totals[1] < totals[0] && 4 * worse.len() <= seeds.count(), "{summary}");
}

/// Makes the same requests for switch 0 in its first decision, and reports the refusals.
struct Scripted(Vec<Request>, mpsc::Sender<Refusal>);

impl DecisionPolicy for Scripted {
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
        if switch.dpid == Dpid(1) { std::mem::take(&mut self.0) } else { Vec::new() }
    }

    fn refused(&mut self, _: Dpid, _: Request, reason: Refusal) {
        self.1.send(reason).unwrap();
    }
}

fn evict(port: u32, through: u32) -> Request {
    Request::Evict { port: PortNo(port), through: Some(PortNo(through)) }
}

fn start(policy: impl DecisionPolicy + 'static, capacities: [usize; 3]) -> TestNetwork {
    let specs = capacities.map(|capacity| format!("0=tcam,capacity={capacity}"));
    let settings = Settings::new(1000);
    let mut network =
        TestNetwork::new(Some(settings.clone()), specs.each_ref().map(String::as_str));
    network.replace_proxy(Proxy::with_policy(settings, Box::new(policy)));
    network.wait(700);
    network
}

fn refused_rules(network: &mut TestNetwork) -> usize {
    let received = network.received().into_iter();
    received.filter(|it| matches!(it.message, FromSwitch::Error(ErrorCode::TABLE_FULL, _))).count()
}

/// All six ports of switch 0 are evicted, and the neighbour's own rules take the room for delegated
/// ones. Then switch 0 gets as many rules as it holds but for `spare`. Returns how many are refused.
fn fill_both_switches(spare: usize) -> usize {
    let requests = (1..=6).map(|port| evict(port, 5)).collect();
    let mut network = start(Scripted(requests, mpsc::channel().0), [100 + spare, 200, 200]);
    network.wait(1500);
    assert_eq!(network.evicted_ports().len(), 6);
    for udp in 0..186 {
        network.add(1, &format!("udp,udp_src={udp} actions=drop"));
    }
    network.wait(100);
    network.add_udp_rules(1, 100, "");
    network.wait(1000);
    refused_rules(&mut network)
}

#[test]
fn the_spare_slots_are_enough_and_one_fewer_is_not() {
    assert_eq!([spare_slots(6), spare_slots(6) - 1].map(fill_both_switches), [0, 1]);
}

#[test]
fn a_withdrawn_rule_is_not_delegated_again_while_its_old_copy_remains() {
    let mut settings = Settings::new(10);
    settings.cycle = Duration::from_millis(10);
    settings.links = Some(vec![[(Dpid(1), PortNo(5)), (Dpid(2), PortNo(2))]]);
    let mut network = TestNetwork::new(Some(settings), ["0=tcam,capacity=100"; 3]);
    network.add_udp_rules(1, 50, "");
    network.wait(100);
    assert_eq!(network.evicted_ports()[0].rules, 50);
    // These leave the neighbour one free entry of the five that it wants.
    for udp in 0..48 {
        network.add(1, &format!("udp,udp_src={udp} actions=drop"));
    }
    network.wait(300);
    assert_eq!((network.evicted_ports()[0].rules, network.table_sizes()[1]), (46, 95));
}

#[test]
fn an_impossible_request_is_refused_with_its_reason() {
    let (sender, refusals) = mpsc::channel();
    let revoke = Request::Revoke { port: PortNo(2) };
    let requests = vec![evict(9, 5), evict(1, 2), revoke, evict(1, 6), evict(1, 5)];
    let mut network = start(Scripted(requests, sender), [100, 100, 3]);
    network.add_udp_rules(1, 20, "");
    network.wait(1500);
    use Refusal::*;
    assert_eq!(
        Vec::from_iter(refusals.try_iter()),
        [NoSuchPort, NoLink, NotEvicted, NeighbourFull]
    );
    assert!(
        log().contains("request to evict port 1 through port 6 is refused: the neighbour has no")
    );
    assert_eq!(network.evicted_ports()[0].rules, 20);
}

/// Evicts port 1 of every switch.
struct Everywhere(mpsc::Sender<Refusal>);

impl DecisionPolicy for Everywhere {
    fn decide(&mut self, _: &Snapshot) -> Vec<Request> {
        vec![Request::Evict { port: PortNo(1), through: None }]
    }

    fn refused(&mut self, _: Dpid, _: Request, reason: Refusal) {
        self.0.send(reason).unwrap();
    }
}

#[test]
fn delegations_form_no_cycle() {
    let (sender, refusals) = mpsc::channel();
    start(Everywhere(sender), [100; 3]).wait(500);
    assert_eq!(Vec::from_iter(refusals.try_iter()), [Refusal::Cycle]);
}

#[test]
fn a_migrated_rule_is_removed_when_its_counters_show_that_it_has_timed_out() {
    let mut settings = Settings::new(20);
    settings.poll = 1;
    let mut network = TestNetwork::new(Some(settings), ["0=tcam,capacity=100"; 3]);
    network.add_udp_rules(1, 10, "idle_timeout=10,");
    network.wait(7000);
    network.simulation.inject(0, &frame(4, 1, None, 0));
    // These take the table over the threshold, so the first ten migrate when they are 8 s old.
    for udp in 11..=30 {
        network.add(0, &format!("priority=1,in_port=1,udp,udp_dst={udp} actions=output:4"));
    }
    network.wait(2800);
    assert_eq!(network.evicted_ports()[0].rules, 30);
    network.wait(1500);
    assert_eq!(network.evicted_ports()[0].rules, 21, "one of the ten has been used");
    assert_eq!(network.deliveries(), [Delivery { host: 3, frame: frame(4, 1, None, 0) }]);
}
