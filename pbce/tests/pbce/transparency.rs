//! Control-plane transparency. Two networks get the same random messages and frames: one with the
//! proxy, and one with unlimited tables. Their hosts must receive the same frames, and their
//! controllers the same messages.
//!
//! Frames are also sent at the moments when rules migrate. Both networks refuse overlapping rules of
//! one priority, because OpenFlow does not define which matches. Idle timeouts are left out, because
//! migration restarts them. `PBCE_SEEDS=1000` runs more seeds, and `PBCE_SEEDS=7..8` repeats one.

use std::time::Duration;

use fastrand::Rng;
use lab::testbed::Testbed;
use ofagent::controller::{FromSwitch, PacketOut, StatsReply, StatsRequest, ToSwitch};
use pbce::{MetadataTransport, Policy, Settings};
use switch::{Action, FlowFilter, FlowFlags, FlowInfo, FlowMod, PortNo, TableId};

use crate::network::{LINKS, Received, TestNetwork, frame, parse_rule};

const STEPS: u64 = 200;
/// The milliseconds between steps. No hard timeout is a multiple of this, so no rule expires just
/// as a message arrives.
const STEP: u64 = 70;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    /// The rules are of any kind, and the table could hold them all.
    AnyRules,
    /// All rules can be delegated, and the table is far too small.
    SmallTable,
    /// The rules are of any kind, and links fail.
    FailingLinks,
    /// The rules are of any kind, and the proxy restarts, which loses the rules' earlier counters.
    RestartingProxy,
}

/// The text of a rule, without its actions.
#[derive(Clone, Default)]
struct RuleText {
    options: String,
    matcher: String,
}

/// Makes the random messages and frames.
struct Generator {
    random: Rng,
    mode: Mode,
    transport: MetadataTransport,
    /// One in this many choices gives a rule that hinders delegation.
    rarity: u32,
}

impl Generator {
    fn one_in(&mut self, odds: u32) -> bool {
        self.random.u32(..odds) == 0
    }

    fn rarely(&mut self) -> bool {
        self.mode != Mode::SmallTable && self.one_in(self.rarity)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn matcher(&mut self) -> String {
        let mut text = if self.rarely() {
            String::new()
        } else {
            format!("in_port={},", self.random.u32(1..=4))
        };
        match self.random.u32(..12) {
            0 if self.mode != Mode::SmallTable && self.rarely() => return text,
            0 | 1 => text += &format!("ip,nw_dst=10.0.0.{},", self.random.u8(1..=6)),
            2 => text += &format!("udp,udp_dst={},", self.random.u8(1..=8)),
            _ => {
                text += &format!(
                    "udp,nw_dst=10.0.0.{},udp_dst={},",
                    self.random.u8(1..=6),
                    self.random.u8(1..=8)
                )
            }
        }
        text + if self.rarely() {
            "dl_vlan=5,"
        } else {
            self.pick(&["", "", "", "vlan_tci=0/0x1fff,"])
        }
    }

    fn actions(&mut self, matcher: &str) -> String {
        let mut actions = Vec::new();
        for _ in 0..self.pick(&[0, 1, 1, 1, 1, 2, 3]) {
            let edits = [
                "set_field:10.0.0.3->ip_dst",
                "dec_ttl",
                "set_field:02:00:00:00:00:42->eth_src",
                "push_vlan:0x8100,set_field:4101->vlan_vid",
            ];
            if matcher.contains("_dst")
                && self.one_in(4)
                && (self.mode != Mode::SmallTable || actions.is_empty())
            {
                actions.push(self.pick(&edits).to_owned());
            }
            let port = self.random.u32(1..=6);
            let special =
                if self.transport == MetadataTransport::Dscp && self.mode == Mode::SmallTable {
                    "controller"
                } else {
                    self.pick(&["flood", "controller"])
                };
            actions.push(match () {
                _ if self.rarely() => {
                    self.pick(&["all", "output:9", "group:7", "pop_vlan,output:1"]).to_owned()
                }
                _ if self.one_in(6) => special.to_owned(),
                _ if matcher.contains(&format!("in_port={port}")) && !self.rarely() => {
                    "in_port".to_owned()
                }
                _ => format!("output:{port}"),
            });
        }
        match () {
            _ if self.rarely() => self
                .pick(&["goto_table:1", "write_actions(output:2)", "output:3,goto_table:1"])
                .to_owned(),
            _ if actions.is_empty() => "drop".to_owned(),
            _ => actions.join(","),
        }
    }

    fn options(&mut self) -> String {
        let priority = if self.rarely() {
            self.pick(&[0, 1, 40_001, 65_535])
        } else {
            self.pick(&[1, 1, 2, 3, 10, 100, 40_000])
        };
        let mut text = format!("check_overlap,priority={priority},cookie={},", self.random.u8(..4));
        if self.mode == Mode::RestartingProxy {
            return text + "send_flow_rem,";
        }
        text += self.pick(&["", "send_flow_rem,", "send_flow_rem,", "send_flow_rem,reset_counts,"]);
        text + &if self.one_in(3) {
            format!("hard_timeout={},", self.random.u8(1..=6))
        } else {
            String::new()
        }
    }

    fn filter(&mut self, text: &str) -> FlowFilter {
        let (FlowMod::Add(table, matcher, priority, ..), mut filter) =
            (parse_rule(&format!("{text} actions=drop")), FlowFilter::default())
        else {
            unreachable!()
        };
        (filter.table, filter.matcher, filter.strict) =
            (Some(table), matcher, self.random.bool().then_some(priority));
        (filter.cookie, filter.cookie_mask) = self.pick(&[(0, 0), (0, 0), (1, 1)]);
        filter
    }

    fn frame(&mut self, mark: u32) -> Vec<u8> {
        let tag = self.pick(&[None, None, None, Some(5), Some(6)]);
        frame(self.random.u8(1..=6), self.random.u16(1..=8), tag, mark)
    }

    fn message(&mut self, earlier: &mut Vec<RuleText>) -> ToSwitch {
        let fresh = RuleText { options: self.options(), matcher: self.matcher() };
        let RuleText { options, matcher } = if self.one_in(5) {
            self.random.choice(&*earlier).cloned().unwrap_or(fresh)
        } else {
            fresh
        };
        let known = self.random.choice(&*earlier).cloned().unwrap_or_default();
        let mut filter = self.filter(&(known.options + &known.matcher));
        let command = match self.random.u32(..100) {
            0..70 => {
                earlier.push(RuleText { options: options.clone(), matcher: matcher.clone() });
                let actions = self.actions(&matcher);
                // For a message that is wrong in two ways, either error would do.
                let options = if actions.contains("group") {
                    options.replace("check_overlap,", "")
                } else {
                    options
                };
                parse_rule(&format!("{options}{matcher} actions={actions}"))
            }
            70..78 => {
                let FlowMod::Add(.., instructions) = parse_rule(&format!(
                    "{} actions={}",
                    known.matcher,
                    self.actions(&known.matcher).replace("group:7", "output:1")
                )) else {
                    unreachable!()
                };
                filter.strict =
                    filter.strict.or((self.mode == Mode::SmallTable).then(Default::default));
                FlowMod::Modify {
                    filter,
                    instructions,
                    cookie: None,
                    reset_counts: self.one_in(3),
                    or_add: None,
                }
            }
            78..86 if self.one_in(40) => FlowMod::Delete(FlowFilter::default()),
            78..86 => {
                filter.out_port = self.one_in(4).then(|| PortNo(self.random.u32(1..=6)));
                FlowMod::Delete(filter)
            }
            86..90 => parse_rule(self.pick(&[
                "send_flow_rem,priority=0,check_overlap,cookie=9 actions=controller",
                "table=1,udp actions=output:4",
            ])),
            _ => {
                let (in_port, actions) = (
                    PortNo(self.random.u32(1..=4)),
                    [Action::Output(PortNo::TABLE, 0)].into_iter().collect(),
                );
                return ToSwitch::PacketOut(PacketOut {
                    buffer: None,
                    in_port,
                    actions,
                    frame: self.frame(0).into(),
                });
            }
        };
        ToSwitch::Flow(command, None)
    }
}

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

fn run(seed: u64) -> Coverage {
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
    let specs = if mode == Mode::SmallTable {
        ["0=tcam,capacity=50", "0=hash,capacity=2000", "0=tuple,capacity=2000"]
    } else {
        ["tuple", "0=tcam,capacity=60", "tuple"]
    };
    let mut generator = Generator {
        rarity: [20, 60, 300][random.usize(..3)],
        random,
        mode,
        transport: settings.carrier,
    };
    let mut networks =
        [TestNetwork::new(Some(settings.clone()), specs), TestNetwork::new(None, ["tuple"; 3])];
    let (mut earlier, mut time, mut mark, mut coverage) = (Vec::new(), 103, 0, Coverage::default());
    for (index, neighbour) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
        networks[index].add(neighbour, "send_flow_rem,priority=0 actions=controller");
        networks[index].add(neighbour, "send_flow_rem,priority=9,udp,udp_dst=1 actions=output:1");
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
                // A packet on its detour could meet a later message's rules, so packet-outs go last.
                let mut messages: Vec<_> = (0..generator.random.u32(..6))
                    .map(|_| generator.message(&mut earlier))
                    .collect();
                messages.sort_by_key(|message| matches!(message, ToSwitch::PacketOut(_)));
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
        let context = format!("seed {seed}, step {step} at {time} ms, {mode:?}, {settings:?}");
        let delivered = assert_same(networks.each_mut().map(TestNetwork::deliveries), &context);
        assert_same(networks.each_mut().map(|network| received_messages(network, mode)), &context);
        let delegated: usize = networks[0].evicted_ports().iter().map(|port| port.rules).sum();
        coverage.frames += if delegated > 0 { delivered } else { 0 };
        coverage.rules = coverage.rules.max(delegated);
        time = next;
    }
    coverage
}

#[test]
fn hosts_and_controller_receive_the_same_with_and_without_the_proxy() {
    let wanted = std::env::var("PBCE_SEEDS").unwrap_or("60".to_owned());
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    let results: Vec<_> = (first.parse().unwrap()..end.parse().unwrap()).map(run).collect();
    let thorough = results.iter().filter(|run| run.frames > 100 && run.rules > 20).count();
    assert!(thorough * 3 >= results.len() * 2, "too few runs delegated much: {results:?}");
}

/// With these seeds, a rule is written over another rule's copy, or migrates backward to a priority
/// below an eviction rule.
#[test]
fn the_proxy_is_transparent_in_rare_cases() {
    let detoured = [171, 502, 582, 610, 886, 1754, 1764].map(|seed| run(seed).frames);
    assert!(!detoured.contains(&0));
}
