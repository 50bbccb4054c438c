//! Twin networks get the same random messages and frames: one with the proxy, one with unlimited
//! tables. Their hosts must get the same frames, and their controllers hear the same.
//!
//! Frames also come in the very moments when rules move. Overlaps at one priority are refused in
//! both, as OpenFlow names no winner. Idle timeouts are left out: a move starts them again.
//! `PBCE_SEEDS=1000` or `PBCE_SEEDS=7..8` searches further, or repeats a failure.

use std::time::Duration;

use fastrand::Rng;
use lab::testbed::Testbed;
use ofagent::controller::{FromSwitch, PacketOut, Query, Statistics, ToSwitch};
use pbce::{Carrier, Policy, Settings};
use switch::{Action, FlowFilter, FlowFlags, FlowInfo, FlowMod, PortNo, TableId};

use crate::bench::{Bench, LINKS, add, frame};

const STEPS: u64 = 200;
/// No hard timeout is a multiple of it, so no rule expires just as a message comes.
const STEP: u64 = 70;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    /// Any rules, and a table that could hold them all.
    Tangled,
    /// Rules that can move, and a table that is far too small.
    Tight,
    /// Like the first, with links that fail.
    Failing,
    /// Like the first, with a proxy that restarts. It forgets what rules counted before.
    Restarting,
}

struct Draw {
    random: Rng,
    mode: Mode,
    carrier: Carrier,
    /// How rare the rules are that stand in delegation's way.
    rarity: u32,
}

impl Draw {
    fn one_in(&mut self, odds: u32) -> bool {
        self.random.u32(..odds) == 0
    }

    fn rarely(&mut self) -> bool {
        self.mode != Mode::Tight && self.one_in(self.rarity)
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
            0 if self.mode != Mode::Tight && self.rarely() => return text,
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
                && (self.mode != Mode::Tight || actions.is_empty())
            {
                actions.push(self.pick(&edits).to_owned());
            }
            let port = self.random.u32(1..=6);
            let special = if self.carrier == Carrier::Dscp && self.mode == Mode::Tight {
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
        if self.mode == Mode::Restarting {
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
            (add(&format!("{text} actions=drop")), FlowFilter::default())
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

    fn message(&mut self, earlier: &mut Vec<(String, String)>) -> ToSwitch {
        let fresh = (self.options(), self.matcher());
        let (options, matcher) = if self.one_in(5) {
            self.random.choice(&*earlier).cloned().unwrap_or(fresh)
        } else {
            fresh
        };
        let known = self.random.choice(&*earlier).cloned().unwrap_or_default();
        let mut filter = self.filter(&(known.0 + &known.1));
        let command = match self.random.u32(..100) {
            0..70 => {
                earlier.push((options.clone(), matcher.clone()));
                let actions = self.actions(&matcher);
                // For a message that is wrong in two ways, either error would do.
                let options = if actions.contains("group") {
                    options.replace("check_overlap,", "")
                } else {
                    options
                };
                add(&format!("{options}{matcher} actions={actions}"))
            }
            70..78 => {
                let FlowMod::Add(.., instructions) = add(&format!(
                    "{} actions={}",
                    known.1,
                    self.actions(&known.1).replace("group:7", "output:1")
                )) else {
                    unreachable!()
                };
                filter.strict = filter.strict.or((self.mode == Mode::Tight).then(Default::default));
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
            86..90 => add(self.pick(&[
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

/// What the controller has heard, in an order and with a precision that timing does not affect.
fn hearsay(bench: &mut Bench, has_counters: bool) -> Vec<String> {
    let rule = |switch, info: &FlowInfo| {
        let (count, mut settings) = (has_counters.then_some(info.count), info.settings);
        settings.flags &= FlowFlags::REPORT_REMOVAL;
        let actions = Vec::from_iter(
            info.instructions.apply.iter().chain(&info.instructions.write).flatten(),
        );
        // A neighbour's rule may have had to wait for guests to leave.
        let (goto, age) = (
            info.instructions.goto,
            (has_counters && switch == 0).then(|| (info.age.as_millis() + 5) / 10),
        );
        format!(
            "{:?} {:?} {} {:?} {actions:?} {goto:?} {count:?} {age:?}",
            info.table, info.priority, info.matcher, settings
        )
    };
    let lines = bench.heard().into_iter().flat_map(|(switch, xid, report)| {
        let lines = match report {
            FromSwitch::FlowRemoved(info, reason) => {
                vec![format!("removed {reason:?} {}", rule(switch, &info))]
            }
            FromSwitch::Statistics(Statistics::Flows(entries), _) => {
                entries.iter().map(|entry| rule(switch, &entry.info)).collect()
            }
            FromSwitch::Statistics(Statistics::Tables(tables), _) => {
                vec![format!("{:?}", Vec::from_iter(tables[..2].iter().map(|table| table.1[0])))]
            }
            FromSwitch::Statistics(Statistics::Aggregate(count, rules), _) => {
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

/// Returns the frames delivered while a port was evicted, and the most rules delegated at once.
fn run(seed: u64) -> (usize, usize) {
    let mut random = Rng::with_seed(seed);
    let mode = [Mode::Tangled, Mode::Tight, Mode::Failing, Mode::Restarting][seed as usize % 4];
    let mut settings = Settings::new(random.usize(15..45));
    settings.policy =
        if mode == Mode::Tight || random.bool() { Policy::Trend } else { Policy::Paper };
    settings.carrier = if random.u8(..4) == 0 { Carrier::Dscp } else { Carrier::Vlan };
    (settings.revocation, settings.poll, settings.elephant) =
        (settings.threshold - random.usize(..10), 1, if random.bool() { 1000 } else { u64::MAX });
    let specs = if mode == Mode::Tight {
        ["0=tcam,capacity=50", "0=hash,capacity=2000", "0=tuple,capacity=2000"]
    } else {
        ["tuple", "0=tcam,capacity=60", "tuple"]
    };
    let mut draw =
        Draw { rarity: [20, 60, 300][random.usize(..3)], random, mode, carrier: settings.carrier };
    let mut twins = [Bench::new(Some(settings.clone()), specs), Bench::new(None, ["tuple"; 3])];
    let (mut earlier, mut time, mut mark, mut detoured, mut most) = (Vec::new(), 103, 0, 0, 0);
    for (bench, neighbour) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
        twins[bench].add(neighbour, "send_flow_rem,priority=0 actions=controller");
        twins[bench].add(neighbour, "send_flow_rem,priority=9,udp,udp_dst=1 actions=output:1");
    }
    for step in 0..STEPS {
        twins.iter_mut().for_each(|bench| bench.run_until(Duration::from_millis(time)));
        let mut quiet = 5;
        match draw.random.u32(..60) {
            0 if mode == Mode::Failing => {
                let (link, is_up) = (draw.pick(&LINKS), draw.random.bool());
                twins.iter_mut().for_each(|bench| bench.network.set_link(link, is_up));
            }
            0 if mode == Mode::Restarting => {
                twins[0].restart_proxy();
                quiet += 10 * STEP;
            }
            1 if draw.rarely() || draw.rarely() => {
                let (neighbour, rule) = (
                    draw.pick(&[1, 2]),
                    "send_flow_rem,priority=65000,udp,udp_dst=2 actions=output:1",
                );
                twins.iter_mut().for_each(|bench| bench.add(neighbour, rule));
                quiet += 3 * STEP;
            }
            _ => {
                // A frame that is on its detour may meet the rules of a moment later, so it goes last.
                let mut messages: Vec<_> =
                    (0..draw.random.u32(..6)).map(|_| draw.message(&mut earlier)).collect();
                messages.sort_by_key(|message| matches!(message, ToSwitch::PacketOut(_)));
                messages
                    .iter()
                    .chain([&ToSwitch::Barrier])
                    .for_each(|message| twins.iter_mut().for_each(|bench| bench.say(0, message)));
            }
        }
        let next = time + quiet - 5 + STEP;
        let cycle = (time + quiet).next_multiple_of(1000);
        let mut moments: Vec<_> = (0..20).map(|frame| (time + quiet) * 1000 + frame * 20).collect();
        moments.extend((0..100).map(|frame| cycle * 1000 + frame * 5).filter(|_| cycle < next));
        for moment in moments {
            mark += 1;
            let (host, frame) = (draw.random.usize(..4), draw.frame(mark));
            for bench in &mut twins {
                bench.run_until(Duration::from_micros(moment));
                bench.network.inject(host, &frame);
            }
        }
        let query =
            [Query::Flows(Default::default()), Query::Aggregate(draw.filter("udp")), Query::Tables]
                [step as usize % 3]
                .clone();
        let query = if let Query::Aggregate(mut filter) = query {
            (filter.table, filter.strict) = (Some(TableId::FIRST), None);
            Query::Aggregate(filter)
        } else {
            query
        };
        let switch = draw.pick(&[0, 0, 0, 1, 2]);
        for bench in &mut twins {
            bench.run_until(Duration::from_micros(next * 1000 - 1500));
            bench.say(switch, &ToSwitch::Query(query.clone()));
            bench.run_until(Duration::from_micros(next * 1000 - 500));
        }
        let (context, has_counters) = (
            format!("seed {seed}, step {step} at {time} ms, {mode:?}, {settings:?}"),
            matches!(mode, Mode::Tangled | Mode::Tight | Mode::Failing),
        );
        let delivered = assert_same(twins.each_mut().map(Bench::deliveries), &context);
        assert_same(twins.each_mut().map(|bench| hearsay(bench, has_counters)), &context);
        let delegated: usize = twins[0].evicted().iter().map(|port| port.2).sum();
        (detoured, most, time) =
            (detoured + if delegated > 0 { delivered } else { 0 }, most.max(delegated), next);
    }
    (detoured, most)
}

#[test]
fn hosts_and_controller_cannot_tell() {
    let wanted = std::env::var("PBCE_SEEDS").unwrap_or("60".to_owned());
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    let results: Vec<_> = (first.parse().unwrap()..end.parse().unwrap()).map(run).collect();
    let telling = results.iter().filter(|&&(detoured, most)| detoured > 100 && most > 20).count();
    assert!(telling * 3 >= results.len() * 2, "too few runs delegated much: {results:?}");
}

/// In these, a rule is written over another's copy, or comes home under an eviction rule.
#[test]
fn nor_can_they_in_rare_cases() {
    let detoured = [171, 502, 582, 610, 886, 1754, 1764].map(|seed| run(seed).0);
    assert!(!detoured.contains(&0));
}
