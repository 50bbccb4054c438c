//! Drives every backend through seeded random operations, beside a reference that shares no
//! logic with the crate, and beside the crate's own `Oracle`.
//!
//! A failure prints its spec and seed. `FLOWTABLE_SEEDS=100` tries 100 times as many seeds.

mod draw;
mod flow;
mod reference;

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use draw::Draw;
use flow::Flow;
use flowtable::{FlowTable, Oracle, Priority, Rule, Selector, Table, TableStats, backend_names};
use reference::{Held, Reference, Value};

const VARIANTS: &[&str] = &[
    "tcam,insert-delay=1ms,move-delay=20us",
    "tcam,width=80,insert-delay=1ms,move-delay=20us",
    "hash,fields=in_port+eth_dst",
    "hash,fields=ipv4_dst",
    "hash,fields=tcp_dst",
    "patricia,field=ipv4_src",
    "patricia,field=ipv6_dst",
    "patricia,field=ipv6_src",
    "patricia,field=eth_dst",
    "patricia,field=eth_src",
];

fn backends() -> Vec<&'static str> {
    backend_names().chain(VARIANTS.iter().copied()).collect()
}

struct Run {
    table: Table<Value>,
    reference: Reference,
    /// Holds tags. It cannot restore a rule with its age, so it is refilled after an undo.
    oracle: Oracle<u64>,
    draw: Draw,
    /// Rises with every use: it is the time, and the source of tags and ages.
    clock: u64,
    /// The tags of the evicted rules, in order.
    evicted: Vec<u64>,
    name: String,
}

impl Drop for Run {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in the run of {}, by now on {}", self.name, self.reference.spec);
        }
    }
}

fn sorted(tags: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut tags: Vec<_> = tags.into_iter().collect();
    tags.sort_unstable();
    tags
}

impl Run {
    fn new(spec: &str, seed: u64) -> Self {
        Self {
            table: Table::new(&spec.parse().unwrap()),
            reference: Reference::new(spec),
            oracle: Oracle::default(),
            draw: Draw::new(seed),
            clock: 0,
            evicted: Vec::new(),
            name: format!("{spec} with seed {seed}"),
        }
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    fn new_rule(&mut self) -> (Flow, u16) {
        (self.draw.flow(), self.draw.priority())
    }

    fn held_rule(&mut self) -> (Flow, u16) {
        let rules = &self.reference.rules;
        let held = rules.get(self.draw.random.usize(..=rules.len()));
        held.map(|held| (held.flow.clone(), held.priority)).unwrap_or_else(|| self.new_rule())
    }

    fn add(&mut self, (flow, priority): (Flow, u16), undo: bool) {
        let (tag, matcher) = (self.tick(), flow.matcher());
        let value = Value {
            tag,
            importance: self.draw.random.u16(..3),
            idle_timeout: self.draw.pick(&[None, Some(5), Some(50), Some(500)]),
            last_used: Rc::new(Cell::new(tag)),
            hits: Rc::default(),
        };
        let timed = self.reference.option("move-delay").is_some();
        let (predicted, moves) =
            (self.table.insert_time(&matcher, Priority(priority)), self.table.backend().moves());
        let outcome = self.table.insert(matcher.clone(), Priority(priority), value.clone());

        // What undoing must bring back.
        let mut gone = Vec::new();
        let mut charged = Duration::ZERO;
        if let Some(held) = self.reference.find(&flow, priority) {
            let inserted = outcome.as_ref().expect("replacing needs no room");
            assert_eq!(inserted.replaced.as_ref().map(|old| old.value().tag), Some(held.value.tag));
            assert!(inserted.evicted.is_empty());
            gone.push(held.clone());
            held.value = value;
        } else {
            assert_eq!(outcome.as_ref().err().copied(), self.reference.refusal(&flow), "{flow:?}");
            let Ok(inserted) = &outcome else { return assert_eq!(predicted, Duration::ZERO) };
            assert!(inserted.replaced.is_none());
            for victim in &inserted.evicted {
                assert!(self.reference.must_evict_for(&flow), "evicted more than it had to");
                assert!(
                    self.reference.next_victims().contains(&victim.value().tag),
                    "wrong victim"
                );
                gone.push(self.reference.remove(victim.value().tag));
                self.evicted.push(victim.value().tag);
                self.oracle.delete(Selector::Strict(victim.matcher(), victim.priority()));
            }
            assert!(!self.reference.must_evict_for(&flow), "evicted too little");
            if timed && self.reference.lacks(&flow) == 0 {
                let moves = self.table.backend().moves() - moves;
                charged = Duration::from_micros(1000 + 20 * moves);
            }
            self.reference.add(Held { flow, priority, age: tag, value, spilled: false });
        }
        assert_eq!(predicted, charged);
        self.oracle.insert(matcher, Priority(priority), tag).unwrap();

        if undo {
            let inserted = outcome.unwrap();
            // Restoring a replaced rule removes its successor.
            if inserted.replaced.is_none() {
                assert_eq!(self.table.remove(inserted.id).map(|rule| rule.value().tag), Some(tag));
            }
            self.reference.remove(tag);
            self.restore(inserted.replaced.into_iter().chain(inserted.evicted).collect(), gone);
        }
    }

    fn restore(&mut self, rules: Vec<Rule<Value>>, held: Vec<Held>) {
        for (rule, held) in rules.into_iter().zip(held).rev() {
            self.table.restore(rule);
            self.reference.add(held);
        }
        let mut by_age: Vec<_> = self.reference.rules.iter().collect();
        by_age.sort_by_key(|held| held.age);
        self.oracle = Oracle::default();
        for held in by_age {
            self.oracle
                .insert(held.flow.matcher(), Priority(held.priority), held.value.tag)
                .unwrap();
        }
    }

    /// A selector's match and, if it is strict, priority; and the tags that it should select.
    fn selection(&mut self, strict: bool) -> (Flow, Option<u16>, Vec<u64>) {
        let (mut flow, priority) = self.held_rule();
        if !strict {
            let open = self.draw.random.u32(..12);
            for (_, (value, mask)) in flow.0.iter_mut().filter(|(field, _)| field.bits() >= 32) {
                (*value, *mask) = (*value >> open << open, *mask >> open << open);
            }
            flow.0.retain(|_, (_, mask)| *mask != 0);
        }
        let selected = self.reference.rules.iter().filter(|held| match strict {
            true => held.flow == flow && held.priority == priority,
            false => flow.includes(&held.flow),
        });
        let tags = sorted(selected.map(|held| held.value.tag));
        (flow, strict.then_some(priority), tags)
    }

    fn delete(&mut self, strict: bool, undo: bool) {
        let (flow, priority, tags) = self.selection(strict);
        let matcher = flow.matcher();
        let selector = priority
            .map_or(Selector::Within(&matcher), |p| Selector::Strict(&matcher, Priority(p)));
        let deleted = self.table.delete(selector);
        assert_eq!(sorted(deleted.iter().map(|rule| rule.value().tag)), tags);
        assert_eq!(sorted(self.oracle.delete(selector).into_iter().map(Rule::into_value)), tags);
        let gone = deleted.iter().map(|rule| self.reference.remove(rule.value().tag)).collect();
        if undo {
            self.restore(deleted, gone);
        }
    }

    fn modify(&mut self, strict: bool) {
        let (flow, priority, tags) = self.selection(strict);
        let matcher = flow.matcher();
        let selector = priority
            .map_or(Selector::Within(&matcher), |p| Selector::Strict(&matcher, Priority(p)));
        let (importance, idle_timeout) =
            (self.draw.random.u16(..3), self.draw.pick(&[None, Some(1), Some(90)]));
        let change =
            |value: &mut Value| (value.importance, value.idle_timeout) = (importance, idle_timeout);
        let mut seen = Vec::new();
        let count = self.table.modify(selector, |value| {
            seen.push(value.tag);
            value.hits.set(0);
            change(value);
        });
        assert_eq!((count, &sorted(seen)), (tags.len(), &tags));
        assert_eq!(self.oracle.modify(selector, |_| ()), count);
        let values = self.reference.rules.iter_mut().map(|held| &mut held.value);
        values.filter(|value| tags.binary_search(&value.tag).is_ok()).for_each(change);
    }

    fn lookup(&mut self) {
        let (flow, _) =
            if self.draw.random.u8(..4) == 0 { self.new_rule() } else { self.held_rule() };
        let (packet, now) = (self.draw.packet(&flow), self.tick());
        let (key, wanted) = (packet.key(), self.reference.lookup(&packet));
        let found =
            self.table.lookup(&key).map(|rule| (rule.value().tag, self.table.is_spilled(rule)));
        assert_eq!(found, wanted.map(|held| (held.value.tag, held.spilled)), "{packet:x?}");
        assert_eq!(self.oracle.lookup(&key).map(|rule| *rule.value()), found.map(|found| found.0));
        if let Some(Held { value, .. }) = wanted {
            value.last_used.set(now);
            value.hits.set(value.hits.get() + 1);
        }
    }

    fn swap(&mut self, spec: &str) {
        let (prepared, wanted) =
            (self.table.prepare_swap(&spec.parse().unwrap()), self.reference.swapped(spec));
        assert_eq!(prepared.as_ref().err(), wanted.as_ref().err(), "swapping to {spec}");
        if let (Ok(mut prepared), Ok(wanted)) = (prepared, wanted) {
            self.table.swap(&mut prepared);
            self.reference = wanted;
        }
    }

    fn audit(&self) -> TableStats {
        let (stats, rules) = (self.table.stats(), &self.reference.rules);
        let tags = sorted(rules.iter().map(|held| held.value.tag));
        assert_eq!(sorted(self.table.iter().map(|rule| rule.value().tag)), tags);
        assert_eq!((stats.rules, stats.slots), (rules.len(), self.reference.slots()));
        assert_eq!(stats.spilled_rules, rules.iter().filter(|held| held.spilled).count());
        assert_eq!(stats.evictions, self.evicted.len() as u64);
        if self.reference.option("fields").is_some() || self.reference.spec.starts_with("patricia")
        {
            let misfits =
                rules.iter().filter(|held| !held.spilled && !self.reference.fits(&held.flow));
            assert_eq!(stats.side_rules, misfits.count());
        }
        stats
    }

    /// Grows the table, churns it, and at last empties it, changing the kind of rule as it goes.
    fn drive(&mut self, steps: usize, swaps: &[String]) -> TableStats {
        for step in 0..steps {
            if self.draw.random.usize(..steps / 5) == 0 {
                self.draw.change_theme();
            }
            let growing = step < steps * 2 / 3;
            let undo = self.draw.random.u8(..60) == 0;
            match self.draw.random.u8(..200) {
                0..110 if growing => {
                    let rule = self.new_rule();
                    self.add(rule, undo);
                }
                0..130 => self.delete(true, undo),
                130..170 => {
                    let rule = self.new_rule();
                    self.add(rule, undo);
                }
                170..178 => {
                    let rule = self.held_rule();
                    self.add(rule, undo);
                }
                178..188 => {
                    let rule = (self.held_rule().0, self.draw.priority());
                    self.add(rule, undo);
                }
                188 => self.add((Flow::default(), 0), undo),
                189..193 => self.modify(true),
                193..196 => self.modify(false),
                196 => self.delete(false, growing),
                197.. if !swaps.is_empty() => {
                    let spec = self.draw.random.usize(..swaps.len());
                    self.swap(&swaps[spec]);
                }
                _ => drop(self.audit()),
            }
            self.lookup();
        }
        let stats = self.audit();
        while !self.table.is_empty() {
            self.delete(true, false);
            self.lookup();
        }
        assert_eq!(self.audit().side_rules, 0);
        stats
    }
}

/// Runs each backend with `limits`, and returns what the tables had counted.
fn check(limits: &str, seeds: u64, steps: usize, swaps: &[String]) -> Vec<TableStats> {
    let factor = std::env::var("FLOWTABLE_SEEDS").map_or(1, |text| text.parse().expect("a number"));
    let mut seed = limits.bytes().map(u64::from).sum::<u64>() << 32;
    let mut all = Vec::new();
    for backend in backends() {
        // A backend without options is the one that most tables have.
        for _ in 0..factor * seeds * if backend.contains(',') { 1 } else { 4 } {
            seed += 1;
            all.push(Run::new(&format!("{backend}{limits}"), seed).drive(steps, swaps));
        }
    }
    all
}

#[test]
fn unlimited_tables() {
    let stats = check("", 3, 2000, &[]);
    assert!(stats.iter().any(|stats| stats.rules > 500 && stats.side_rules > 0));
}

#[test]
fn full_tables_refuse() {
    assert!(check(",capacity=30", 1, 400, &[]).iter().any(|stats| stats.refusals > 0));
}

#[test]
fn strict_tables_refuse_other_shapes() {
    for limits in [",strict", ",strict,capacity=20,overflow=evict,policy=fifo"] {
        let stats = check(limits, 4, 300, &[]);
        assert!(stats.iter().all(|stats| stats.side_rules == 0));
        assert!(stats.iter().any(|stats| stats.refusals > 0));
    }
}

#[test]
fn full_tables_spill() {
    let stats = check(",capacity=25,overflow=spill", 2, 400, &[]);
    assert!(stats.iter().any(|stats| stats.spilled_rules > 0));
}

#[test]
fn full_tables_evict_by_every_policy() {
    for policy in ["expiry", "lru", "lfu", "fifo", "random,seed=5"] {
        for groups in ["", ",groups=in_port"] {
            let stats =
                check(&format!(",capacity=24,overflow=evict,policy={policy}{groups}"), 2, 300, &[]);
            assert!(stats.iter().any(|stats| stats.evictions > 0));
        }
    }
}

#[test]
fn random_evictions_follow_their_seed() {
    let victims = |seed: u32| {
        let mut run =
            Run::new(&format!("tcam,capacity=9,overflow=evict,policy=random,seed={seed}"), 1);
        run.drive(400, &[]);
        run.evicted.clone()
    };
    assert_eq!(victims(1), victims(1));
    assert_ne!(victims(1), victims(2));
}

#[test]
fn swaps_keep_every_rule_or_change_nothing() {
    let limits = [
        "",
        ",strict",
        ",capacity=60",
        ",capacity=40,overflow=spill",
        ",capacity=150,overflow=evict,policy=lru",
    ];
    let specs = backends()
        .into_iter()
        .flat_map(|backend| limits.map(|limits| format!("{backend}{limits}")));
    let stats = check("", 1, 800, &specs.collect::<Vec<_>>());
    assert!(stats.iter().any(|stats| stats.spilled_rules > 0));
}
