//! Control-plane transparency. Two networks get the same random messages and frames: one with the
//! proxy, and one with unlimited tables. Their hosts must receive the same frames, and their
//! controllers the same messages.
//!
//! Frames are also sent at the moments when rules migrate. Both networks refuse overlapping rules
//! of one priority, because OpenFlow does not define which matches. Idle timeouts are left out,
//! because migration restarts them. `PBCE_SEEDS=1000` runs more seeds, and `PBCE_SEEDS=7..8`
//! repeats one.

use std::time::Duration;

use fastrand::Rng;
use lab::testbed::Testbed;
use ofagent::controller::{FromSwitch, StatsReply, StatsRequest, ToSwitch};
use pbce::{MetadataTransport, Policy, Settings};
use switch::{FlowFlags, FlowInfo, TableId};

use crate::generator::{Generator, Mode};
use crate::network::{LINKS, Received, TestNetwork};

const STEPS: u64 = 200;
/// The milliseconds between steps. No hard timeout is a multiple of this, so no rule expires just
/// as a message arrives.
const STEP: u64 = 70;

/// Describes what the controller has received, in an order and with a precision that timing does
/// not affect.
fn received_messages(network: &mut TestNetwork, mode: Mode) -> Vec<String> {
    let has_counters = mode != Mode::RestartingProxy;
    let rule = |switch, info: &FlowInfo| {
        let (count, mut settings) = (has_counters.then_some(info.count), info.settings);
        settings.flags &= FlowFlags::SEND_FLOW_REM;
        let actions = Vec::from_iter(
            info.instructions.apply.iter().chain(&info.instructions.write).flatten(),
        );
        // A neighbour's rule may have had to wait for delegated rules to be withdrawn.
        let (goto, age) = (
            info.instructions.goto,
            (has_counters && switch == 0).then(|| (info.age.as_millis() + 5) / 10),
        );
        format!(
            "{:?} {:?} {} {:?} {actions:?} {goto:?} {count:?} {age:?}",
            info.table, info.priority, info.matcher, settings
        )
    };
    let lines = network.received().into_iter().flat_map(|Received { switch, xid, message }| {
        let lines = match message {
            FromSwitch::FlowRemoved(info, reason) => {
                vec![format!("removed {reason:?} {}", rule(switch, &info))]
            }
            FromSwitch::Statistics(StatsReply::Flows(entries), _) => {
                entries.iter().map(|entry| rule(switch, &entry.info)).collect()
            }
            FromSwitch::Statistics(StatsReply::Tables(tables), _) => {
                vec![format!(
                    "{:?}",
                    Vec::from_iter(tables[..2].iter().map(|(_, [rules, ..])| rules))
                )]
            }
            FromSwitch::Statistics(StatsReply::Aggregate(count, rules), _) => {
                vec![format!("{rules} rules {:?}", has_counters.then_some(count))]
            }
            other => vec![format!("{other:?}")],
        };
        lines.into_iter().map(move |line| format!("switch {switch}, xid {xid}: {line}"))
    });
    let mut lines: Vec<_> = lines.collect();
    lines.sort();
    lines
}

fn assert_same<T: PartialEq + std::fmt::Debug>(
    [with, without]: [Vec<T>; 2],
    context: &str,
) -> usize {
    let only = |one: &[T], other: &[T]| {
        one.iter()
            .filter(|item| !other.contains(item))
            .take(4)
            .map(|item| format!("\n{item:?}"))
            .collect::<String>()
    };
    assert!(
        with == without,
        "{context}: {} against {}\nonly with the proxy: {}\nonly without: {}",
        with.len(),
        without.len(),
        only(&with, &without),
        only(&without, &with)
    );
    with.len()
}

/// How much delegation a run exercised.
#[derive(Debug, Default)]
struct Coverage {
    /// The frames that were delivered while some rule was delegated.
    frames: usize,
    /// The most rules that were delegated at once.
    rules: usize,
}

/// The kind of rules and messages that the controller sends.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Rules {
    /// Most rules name their ingress port.
    Named,
    /// The same, and some messages come in bundles.
    Bundled,
    /// Few rules name their ingress port, and some messages come in bundles.
    Shared,
}

fn run(seed: u64, rules: Rules) -> Coverage {
    let mut random = Rng::with_seed(seed);
    let mode = [Mode::AnyRules, Mode::SmallTable, Mode::FailingLinks, Mode::RestartingProxy]
        [seed as usize % 4];
    let mut settings = Settings::new(random.usize(15..45));
    settings.policy =
        if mode == Mode::SmallTable || random.bool() { Policy::Trend } else { Policy::Paper };
    settings.carrier =
        if random.u8(..4) == 0 { MetadataTransport::Dscp } else { MetadataTransport::Vlan };
    (settings.revocation, settings.poll, settings.elephant) =
        (settings.threshold - random.usize(..10), 1, if random.bool() { 1000 } else { u64::MAX });
    let specs = if mode == Mode::SmallTable && rules != Rules::Shared {
        ["0=tcam,capacity=50", "0=hash,capacity=2000", "0=tuple,capacity=2000"]
    } else {
        ["tuple", "0=tcam,capacity=60", "tuple"]
    };
    let mut generator = Generator {
        rarity: [20, 60, 300][random.usize(..3)],
        random,
        mode,
        transport: settings.carrier,
        has_shared_rules: rules == Rules::Shared,
        shared_priority: [1, 1, 2, 32_768][seed as usize / 4 % 4],
    };
    let mut networks =
        [TestNetwork::new(Some(settings.clone()), specs), TestNetwork::new(None, ["tuple"; 3])];
    let (mut earlier, mut time, mut mark, mut coverage) = (Vec::new(), 103, 0, Coverage::default());
    for (index, neighbour) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
        networks[index].add(neighbour, "send_flow_rem,priority=0 actions=controller");
        networks[index].add(neighbour, "send_flow_rem,priority=9,udp,udp_dst=1 actions=output:1");
    }
    for network in networks.iter_mut().filter(|_| rules == Rules::Shared) {
        network.add(0, "send_flow_rem,priority=0,cookie=9 actions=controller");
    }
    for step in 0..STEPS {
        for network in &mut networks {
            network.run_until(Duration::from_millis(time));
        }
        let mut quiet = 5;
        match generator.random.u32(..60) {
            0 if mode == Mode::FailingLinks => {
                let (link, is_up) = (generator.pick(&LINKS), generator.random.bool());
                for network in &mut networks {
                    network.simulation.set_link(link, is_up);
                }
            }
            0 if mode == Mode::RestartingProxy => {
                networks[0].restart_proxy();
                quiet += 10 * STEP;
            }
            1 if generator.rarely() || generator.rarely() => {
                let (neighbour, rule) = (
                    generator.pick(&[1, 2]),
                    "send_flow_rem,priority=65000,udp,udp_dst=2 actions=output:1",
                );
                for network in &mut networks {
                    network.add(neighbour, rule);
                }
                quiet += 3 * STEP;
            }
            _ => {
                // A packet on its detour could meet later rules, so packet-outs go last.
                let mut messages: Vec<_> = (0..generator.random.u32(..6))
                    .map(|_| generator.message(&mut earlier))
                    .collect();
                messages.sort_by_key(|message| matches!(message, ToSwitch::PacketOut(_)));
                if rules != Rules::Named && generator.random.u8(..4) == 0 {
                    // Of several messages that fail, a switch may report any.
                    let has_group = |message: &ToSwitch| format!("{message:?}").contains("Group(");
                    messages.truncate(
                        messages.iter().position(has_group).map_or(usize::MAX, |at| at + 1),
                    );
                    for network in &mut networks {
                        network.send_bundle(0, &messages);
                    }
                    messages.clear();
                    // The commit may wait for room, or for rules to return.
                    quiet += STEP;
                }
                for message in messages.iter().chain([&ToSwitch::Barrier]) {
                    for network in &mut networks {
                        network.send(0, message);
                    }
                }
            }
        }
        let next = time + quiet - 5 + STEP;
        let cycle = (time + quiet).next_multiple_of(1000);
        let mut moments: Vec<_> = (0..20).map(|frame| (time + quiet) * 1000 + frame * 20).collect();
        moments.extend((0..100).map(|frame| cycle * 1000 + frame * 5).filter(|_| cycle < next));
        for moment in moments {
            mark += 1;
            let (host, frame) = (generator.random.usize(..4), generator.frame(mark));
            let host = if rules == Rules::Shared { generator.usual_host(&frame) } else { host };
            for network in &mut networks {
                network.run_until(Duration::from_micros(moment));
                network.simulation.inject(host, &frame);
            }
        }
        let query = [
            StatsRequest::Flows(Default::default()),
            StatsRequest::Aggregate(generator.filter("udp")),
            StatsRequest::Tables,
        ][step as usize % 3]
            .clone();
        let query = if let StatsRequest::Aggregate(mut filter) = query {
            (filter.table, filter.strict) = (Some(TableId::FIRST), None);
            StatsRequest::Aggregate(filter)
        } else {
            query
        };
        let switch = generator.pick(&[0, 0, 0, 1, 2]);
        for network in &mut networks {
            network.run_until(Duration::from_micros(next * 1000 - 1500));
            network.send(switch, &ToSwitch::Query(query.clone()));
            network.run_until(Duration::from_micros(next * 1000 - 500));
        }
        let context =
            format!("seed {seed}, step {step} at {time} ms, {mode:?}, {rules:?}, {settings:?}");
        let delivered = assert_same(networks.each_mut().map(TestNetwork::deliveries), &context);
        assert_same(networks.each_mut().map(|network| received_messages(network, mode)), &context);
        assert_same(networks.each_mut().map(TestNetwork::experimenter_messages), &context);
        let delegated: usize = networks[0].evicted_ports().iter().map(|port| port.rules).sum();
        coverage.frames += if delegated > 0 { delivered } else { 0 };
        coverage.rules = coverage.rules.max(delegated);
        time = next;
    }
    coverage
}

fn run_seeds(usual: &str, rules: Rules) -> Vec<Coverage> {
    let wanted = std::env::var("PBCE_SEEDS").unwrap_or(usual.to_owned());
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    (first.parse().unwrap()..end.parse().unwrap()).map(|seed| run(seed, rules)).collect()
}

#[test]
fn rules_without_in_port_are_transparent_when_packets_change_their_port() {
    let results = run_seeds("8", Rules::Shared);
    let thorough = results.iter().filter(|run| run.frames > 100 && run.rules > 5).count();
    assert!(thorough * 2 >= results.len(), "too few runs delegated much: {results:?}");
}

#[test]
fn bundles_are_transparent() {
    let results = run_seeds("4", Rules::Bundled);
    assert!(results.iter().any(|run| run.frames > 100 && run.rules > 20), "{results:?}");
}

#[test]
fn hosts_and_controller_receive_the_same_with_and_without_the_proxy() {
    let results = run_seeds("60", Rules::Named);
    let thorough = results.iter().filter(|run| run.frames > 100 && run.rules > 20).count();
    assert!(thorough * 3 >= results.len() * 2, "too few runs delegated much: {results:?}");
}

/// With these seeds, a rule is written over another rule's copy, or migrates backward to a priority
/// below an eviction rule.
#[test]
fn the_proxy_is_transparent_in_rare_cases() {
    let detoured = [171, 502, 582, 610, 886, 1754, 1764].map(|seed| run(seed, Rules::Named).frames);
    assert!(!detoured.contains(&0));
}
