//! Checks the two calculated curves against a search of all choices, and against real switches.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fastrand::Rng;
use pbce::{DecisionPolicy, Request, Snapshot};
use switch::Time;

use super::baseline::Baseline;
use super::network::Network;
use super::network::tests::shape;
use super::policies::Scripts;
use super::pool::Pool;
use super::response::Response;
use super::scenario::Scenario;
use super::traffic::Source;
use super::trial::Setup;
use super::workload::{Event, Workload, WorkloadBuilder};
use super::{bound, pooled};
use crate::settings::TimeSpan;

const IDLE_TIMEOUT: Duration = Duration::from_secs(2);

/// Each flow is given as its hosts, and the times of its packets in milliseconds.
fn workload(network: &Network, flows: &[([usize; 2], Vec<u64>)]) -> Workload {
    let mut builder = WorkloadBuilder::default();
    for (hosts, times) in flows {
        let flow = builder.add_flow(*hosts).unwrap();
        for &time in times {
            builder.add_packet(flow, Duration::from_millis(time), 100).unwrap();
        }
    }
    builder.finish(network, IDLE_TIMEOUT).unwrap()
}

/// Returns the packet-ins of each packet, with unlimited tables and a controller that takes no time.
fn ideal_packet_ins(workload: &Workload) -> Vec<u16> {
    let mut packet_ins = vec![0; workload.packets.len()];
    let mut has_rules = vec![false; workload.flows.len()];
    for event in workload.events() {
        match event {
            Event::Packet { flow, .. } if has_rules[flow] => {}
            Event::Packet { flow, place, .. } => {
                has_rules[flow] = true;
                packet_ins[place] = workload.hops_of(flow).len() as u16;
            }
            Event::Timeout { flow } => has_rules[flow] = false,
        }
    }
    packet_ins
}

/// Returns the bound, and the flows that perfect pooling delays.
fn curves(network: &Network, room: &[usize], workload: &Workload) -> [usize; 2] {
    let capacities = Vec::from_iter(room.iter().map(|room| room + 1));
    let (pool, packet_ins) =
        (Pool::new(&network.neighbours, &capacities), ideal_packet_ins(workload));
    let needs = bound::needs(workload, &packet_ins, Duration::ZERO);
    [
        bound::flows_delayed(&pool, workload, &needs),
        pooled::flows_delayed(&pool, workload, &packet_ins),
    ]
}

/// Tries every set of flows. By Hall's theorem, rules fit in the pool if no set of switches has more
/// of them than those switches and their neighbours have room for.
fn fewest_delayed(network: &Network, room: &[usize], workload: &Workload) -> usize {
    let has = |set: u32, member: usize| set >> member & 1 == 1;
    let needs_rules = |flow: usize, now: Time| {
        let own = workload.packets.iter().filter(|packet| packet.flow as usize == flow);
        let times = Vec::from_iter(own.map(|packet| packet.time));
        times.windows(2).any(|pair| {
            pair[1] < pair[0] + IDLE_TIMEOUT && (pair[0]..pair[1] + IDLE_TIMEOUT).contains(&now)
        })
    };
    let flows = 0..workload.flows.len();
    let active = Vec::from_iter(workload.packets.iter().map(|packet| {
        flows
            .clone()
            .filter(|&flow| needs_rules(flow, packet.time))
            .map(|flow| 1 << flow)
            .sum::<u32>()
    }));
    let fits = |chosen: u32| {
        (1..1_u32 << network.switches()).all(|switches| {
            let hops = flows
                .clone()
                .filter(|&flow| has(chosen, flow))
                .flat_map(|flow| workload.hops_of(flow));
            let rules = hops.filter(|&hop| has(switches, workload.hops[hop].into())).count();
            let is_near = |&table: &usize| {
                has(switches, table)
                    || network.neighbours[table].iter().any(|&it| has(switches, it))
            };
            rules <= (0..room.len()).filter(is_near).map(|table| room[table]).sum()
        })
    };
    let fitting = Vec::from_iter((0..1 << flows.len()).map(fits));
    let kept = (0..1_u32 << flows.len())
        .filter(|kept| active.iter().all(|active| fitting[(kept & active) as usize]));
    flows.len() - kept.map(u32::count_ones).max().unwrap() as usize
}

#[test]
fn the_bound_is_never_above_the_best_choice_and_pooling_is_never_below_it() {
    let (mut bounds, mut optima, mut beats_pooling) = (0, 0, 0);
    for seed in 0..150 {
        let mut random = Rng::with_seed(seed);
        let network =
            shape(["line,1", "line,3", "line,4", "ring,4", "leaf-spine,2,2"][seed as usize % 5], 2);
        let flows = Vec::from_iter((0..8).map(|_| {
            let sender = random.usize(..network.hosts());
            let receiver = (sender + random.usize(1..network.hosts())) % network.hosts();
            let (start, gap) = (random.u64(..6000), random.u64(1..2500));
            ([sender, receiver], (0..random.u64(1..5)).map(|index| start + index * gap).collect())
        }));
        let workload = workload(&network, &flows);
        let room = Vec::from_iter((0..network.switches()).map(|_| random.usize(..4)));
        let [bound, pooled] = curves(&network, &room, &workload);
        let best = fewest_delayed(&network, &room, &workload);
        assert!(bound <= best && best <= pooled, "seed {seed}: {bound}, {best}, {pooled}");
        bounds += bound;
        optima += best;
        beats_pooling += usize::from(best < pooled);
    }
    // A bound of zero would pass the loop.
    assert!(optima > 100 && bounds * 10 > optima * 8, "{bounds} of {optima}");
    assert!(beats_pooling > 10);
}

#[test]
fn a_rule_may_use_a_neighbours_room_but_not_that_of_the_switch_beyond() {
    let network = shape("line,3", 2);
    let at_first_switch = workload(&network, &vec![([0, 1], vec![0, 500]); 10]);
    assert_eq!(curves(&network, &[2, 3, 50], &at_first_switch), [5, 5]);

    // The middle switch fills its own table first. Its rules must then move to the third switch,
    // so that the first switch can use the middle one.
    let flows = [vec![([2, 3], vec![0, 500]); 3], vec![([0, 1], vec![100, 600]); 5]].concat();
    assert_eq!(curves(&network, &[2, 3, 3], &workload(&network, &flows)), [0, 0]);
    assert_eq!(curves(&network, &[2, 3, 2], &workload(&network, &flows)), [1, 1]);
}

#[test]
fn refusing_one_long_flow_is_better_than_accepting_it() {
    let network = shape("line,1", 2);
    let mut flows = vec![([0, 1], Vec::from_iter((0..10).map(|second| second * 1000)))];
    flows.extend([100, 3100, 6100].map(|start| ([1, 0], vec![start, start + 100])));
    assert_eq!(curves(&network, &[1], &workload(&network, &flows)), [1, 3]);
}

#[test]
fn without_neighbours_the_pooling_model_delays_what_real_refusing_switches_delay() {
    let mut scenario = Scenario::default();
    scenario.traffic.duration = Some(TimeSpan::seconds(20));
    let network = Arc::new(shape("fat-tree,4", 2));
    let workload = Arc::new(Source::Bursts.workload(&scenario, &network, 1).unwrap());
    let scripts = &Scripts::default();
    let setup =
        Setup { scenario: &scenario, scripts, network, workload: workload.clone(), seed: 1 };
    let baseline = Baseline::run(setup).unwrap();
    let simulated = baseline.measure(Response::Refuse, 50).unwrap().flows_delayed;
    let pool = Pool::new(&vec![Vec::new(); 20], &baseline.capacities(50));
    let modelled = pooled::flows_delayed(&pool, &workload, &baseline.unlimited.packet_ins);
    // The model leaves out the milliseconds that the controller takes.
    assert!(
        simulated > 100 && simulated.abs_diff(modelled) * 25 < simulated,
        "{simulated}, {modelled}"
    );
}

#[test]
fn a_policy_that_is_registered_from_rust_is_run_by_default() {
    struct Counting(Arc<AtomicUsize>);

    impl DecisionPolicy for Counting {
        fn decide(&mut self, _: &Snapshot) -> Vec<Request> {
            self.0.fetch_add(1, Ordering::Relaxed);
            Vec::new()
        }
    }

    let calls = Arc::new(AtomicUsize::new(0));
    let shared = calls.clone();
    crate::register_pbce_policy("counting", move || Box::new(Counting(shared.clone()))).unwrap();
    let (scenario, scripts) = (&Scenario::default(), &Scripts::default());
    assert!(Response::all(scenario).contains(&Response::Pbce("counting")));
    let network = Arc::new(shape("line,2", 2));
    let workload = Arc::new(workload(&network, &[([0, 3], vec![0, 1500])]));
    let setup = Setup { scenario, scripts, network, workload, seed: 1 };
    setup.run(Response::Pbce("counting"), &[50, 50]).unwrap();
    assert!(calls.load(Ordering::Relaxed) >= 2);
}
