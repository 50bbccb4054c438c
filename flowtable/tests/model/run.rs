//! One run of random operations on a table, the reference model and the oracle.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use flowtable::{FlowTable, Match, Oracle, Priority, Rule, Selector, Table, TableStats};

use crate::batches;
use crate::flow::{Flow, Masked};
use crate::generator::Generator;
use crate::reference::{ModelRule, Reference, Value};

/// Whether a modification or a deletion is `OFPFC_*_STRICT`.
#[derive(Clone, Copy, PartialEq)]
enum Matching {
    Strict,
    NonStrict,
}

/// What is done with a change after it has been checked.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    Keep,
    Undo,
}

struct NewRule {
    flow: Flow,
    priority: u16,
}

/// The arguments of a selector, and the tags of the rules that it should select.
struct Selection {
    matcher: Match,
    strict_priority: Option<Priority>,
    tags: Vec<u64>,
}

impl Selection {
    fn selector(&self) -> Selector<'_> {
        match self.strict_priority {
            Some(priority) => Selector::Strict(&self.matcher, priority),
            None => Selector::Within(&self.matcher),
        }
    }
}

pub(crate) struct Run {
    table: Table<Value>,
    reference: Reference,
    /// The oracle's values are the rules' tags. It cannot restore a rule with its age, so it is
    /// refilled after an undo.
    oracle: Oracle<u64>,
    generator: Generator,
    /// A counter that rises whenever it is read. It serves as the time, and gives rules their tags
    /// and ages.
    clock: u64,
    /// The tags of the evicted rules, in order.
    pub(crate) evicted: Vec<u64>,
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
    pub(crate) fn new(spec: &str, seed: u64) -> Self {
        Self {
            table: Table::new(&spec.parse().unwrap()),
            reference: Reference::new(spec),
            oracle: Oracle::default(),
            generator: Generator::new(seed),
            clock: 0,
            evicted: Vec::new(),
            name: format!("{spec} with seed {seed}"),
        }
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    fn new_rule(&mut self) -> NewRule {
        NewRule { flow: self.generator.flow(), priority: self.generator.priority() }
    }

    fn existing_rule(&mut self) -> NewRule {
        let rules = &self.reference.rules;
        let stored = rules.get(self.generator.random.usize(..=rules.len()));
        stored
            .map(|stored| NewRule { flow: stored.flow.clone(), priority: stored.priority })
            .unwrap_or_else(|| self.new_rule())
    }

    fn add(&mut self, NewRule { flow, priority }: NewRule, then: Then) {
        let (tag, matcher) = (self.tick(), flow.matcher());
        let value = Value {
            tag,
            importance: self.generator.random.u16(..3),
            idle_timeout: self.generator.pick(&[None, Some(5), Some(50), Some(500)]),
            last_used: Rc::new(Cell::new(tag)),
            hits: Rc::default(),
        };
        let timed = self.reference.option("move-delay").is_some();
        let (predicted, moves) =
            (self.table.insert_time(&matcher, Priority(priority)), self.table.backend().moves());
        let outcome = self.table.insert(matcher.clone(), Priority(priority), value.clone());

        // These are the rules that undoing the insertion must restore.
        let mut removed = Vec::new();
        let mut expected_time = Duration::ZERO;
        if let Some(stored) = self.reference.find(&flow, priority) {
            let inserted = outcome.as_ref().expect("replacing needs no room");
            assert_eq!(
                inserted.replaced.as_ref().map(|old| old.value().tag),
                Some(stored.value.tag)
            );
            assert!(inserted.evicted.is_empty());
            removed.push(stored.clone());
            stored.value = value;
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
                removed.push(self.reference.remove(victim.value().tag));
                self.evicted.push(victim.value().tag);
                self.oracle.delete(Selector::Strict(victim.matcher(), victim.priority()));
            }
            assert!(!self.reference.must_evict_for(&flow), "evicted too little");
            if timed && self.reference.missing_slots(&flow) == 0 {
                let moves = self.table.backend().moves() - moves;
                expected_time = Duration::from_micros(1000 + 20 * moves);
            }
            self.reference.add(ModelRule { flow, priority, age: tag, value, spilled: false });
        }
        // A policy that keeps queues cannot say in advance which slot it will free.
        if !self.reference.has_queue_policy() {
            assert_eq!(predicted, expected_time);
        }
        self.oracle.insert(matcher, Priority(priority), tag).unwrap();

        if then == Then::Undo {
            let inserted = outcome.unwrap();
            // Restoring a replaced rule removes the rule that replaced it.
            if inserted.replaced.is_none() {
                assert_eq!(self.table.remove(inserted.id).map(|rule| rule.value().tag), Some(tag));
            }
            self.reference.remove(tag);
            self.restore(inserted.replaced.into_iter().chain(inserted.evicted).collect(), removed);
        }
    }

    fn restore(&mut self, rules: Vec<Rule<Value>>, stored: Vec<ModelRule>) {
        for (rule, stored) in rules.into_iter().zip(stored).rev() {
            self.table.restore(rule);
            self.reference.add(stored);
        }
        let mut by_age: Vec<_> = self.reference.rules.iter().collect();
        by_age.sort_by_key(|stored| stored.age);
        self.oracle = Oracle::default();
        for stored in by_age {
            self.oracle
                .insert(stored.flow.matcher(), Priority(stored.priority), stored.value.tag)
                .unwrap();
        }
    }

    fn selection(&mut self, matching: Matching) -> Selection {
        let strict = matching == Matching::Strict;
        let NewRule { mut flow, priority } = self.existing_rule();
        if !strict {
            let wildcard_bits = self.generator.random.u32(..12);
            for (_, Masked { value, mask }) in
                flow.fields.iter_mut().filter(|(field, _)| field.bits() >= 32)
            {
                (*value, *mask) = (
                    *value >> wildcard_bits << wildcard_bits,
                    *mask >> wildcard_bits << wildcard_bits,
                );
            }
            flow.fields.retain(|_, masked| masked.mask != 0);
        }
        let selected = self.reference.rules.iter().filter(|stored| match strict {
            true => stored.flow == flow && stored.priority == priority,
            false => flow.covers(&stored.flow),
        });
        let tags = sorted(selected.map(|stored| stored.value.tag));
        Selection {
            matcher: flow.matcher(),
            strict_priority: strict.then_some(Priority(priority)),
            tags,
        }
    }

    fn delete(&mut self, matching: Matching, then: Then) {
        let selection = self.selection(matching);
        let (selector, tags) = (selection.selector(), selection.tags.clone());
        let deleted = self.table.delete(selector);
        assert_eq!(sorted(deleted.iter().map(|rule| rule.value().tag)), tags);
        assert_eq!(sorted(self.oracle.delete(selector).into_iter().map(Rule::into_value)), tags);
        let removed = deleted.iter().map(|rule| self.reference.remove(rule.value().tag)).collect();
        if then == Then::Undo {
            self.restore(deleted, removed);
        }
    }

    fn modify(&mut self, matching: Matching) {
        let selection = self.selection(matching);
        let (selector, tags) = (selection.selector(), selection.tags.clone());
        let (importance, idle_timeout) =
            (self.generator.random.u16(..3), self.generator.pick(&[None, Some(1), Some(90)]));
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
        let values = self.reference.rules.iter_mut().map(|stored| &mut stored.value);
        for value in values.filter(|value| tags.binary_search(&value.tag).is_ok()) {
            change(value);
        }
    }

    fn lookup(&mut self) {
        let NewRule { flow, .. } =
            if self.generator.random.u8(..4) == 0 { self.new_rule() } else { self.existing_rule() };
        let (packet, now) = (self.generator.packet(&flow), self.tick());
        let (key, expected) = (packet.key(), self.reference.lookup(&packet));
        let found =
            self.table.lookup(&key).map(|rule| (rule.value().tag, self.table.is_spilled(rule)));
        assert_eq!(found, expected.map(|stored| (stored.value.tag, stored.spilled)), "{packet:x?}");
        assert_eq!(self.oracle.lookup(&key).map(|rule| *rule.value()), found.map(|(tag, _)| tag));
        if let Some(ModelRule { value, .. }) = expected {
            value.last_used.set(now);
            value.hits.set(value.hits.get() + 1);
        }
        // A policy must cope with uses that are reported and with uses that are not.
        if now % 3 == 0
            && let Some(id) = self.table.lookup(&key).map(Rule::id)
        {
            self.table.report_use(id);
        }
    }

    fn lookup_batch(&mut self) {
        let length = batches::LENGTHS[self.generator.random.usize(..batches::LENGTHS.len())];
        let (mut keys, mut expected) = (Vec::new(), Vec::new());
        for position in 0..length {
            let rule = if position % 4 == 3 { self.new_rule() } else { self.existing_rule() };
            let packet = self.generator.packet(&rule.flow);
            keys.push(packet.key());
            expected.push(self.reference.lookup(&packet).map(|stored| stored.value.tag));
        }
        let found = batches::lookup(&self.table, &keys).into_iter();
        assert_eq!(Vec::from_iter(found.map(|rule| Some(rule?.value().tag))), expected);
        let found = batches::lookup(&self.oracle, &keys).into_iter();
        assert_eq!(Vec::from_iter(found.map(|rule| Some(*rule?.value()))), expected);
        batches::check_backend(&self.table, &keys);
    }

    fn swap(&mut self, spec: &str) {
        let (prepared, expected) =
            (self.table.prepare_swap(&spec.parse().unwrap()), self.reference.swapped(spec));
        assert_eq!(prepared.as_ref().err(), expected.as_ref().err(), "swapping to {spec}");
        if let (Ok(mut prepared), Ok(expected)) = (prepared, expected) {
            self.table.swap(&mut prepared);
            self.reference = expected;
        }
    }

    fn check_stats(&self) -> TableStats {
        let (stats, rules) = (self.table.stats(), &self.reference.rules);
        let tags = sorted(rules.iter().map(|stored| stored.value.tag));
        assert_eq!(sorted(self.table.iter().map(|rule| rule.value().tag)), tags);
        assert_eq!((stats.rules, stats.slots), (rules.len(), self.reference.slots()));
        assert_eq!(stats.spilled_rules, rules.iter().filter(|stored| stored.spilled).count());
        assert_eq!(stats.evictions, self.evicted.len() as u64);
        if self.reference.option("fields").is_some() || self.reference.spec.starts_with("patricia")
        {
            let other_shapes =
                rules.iter().filter(|stored| !stored.spilled && !self.reference.fits(&stored.flow));
            assert_eq!(stats.side_rules, other_shapes.count());
        }
        stats
    }

    /// Fills the table, changes its rules at random and finally empties it. The kind of rule
    /// changes from time to time.
    pub(crate) fn run(&mut self, steps: usize, swaps: &[String]) -> TableStats {
        for step in 0..steps {
            if self.generator.random.usize(..steps / 5) == 0 {
                self.generator.change_distribution();
            }
            let growing = step < steps * 2 / 3;
            let then = if self.generator.random.u8(..60) == 0 { Then::Undo } else { Then::Keep };
            match self.generator.random.u8(..200) {
                0..110 if growing => {
                    let rule = self.new_rule();
                    self.add(rule, then);
                }
                0..130 => self.delete(Matching::Strict, then),
                130..170 => {
                    let rule = self.new_rule();
                    self.add(rule, then);
                }
                170..178 => {
                    let rule = self.existing_rule();
                    self.add(rule, then);
                }
                178..188 => {
                    let rule = NewRule {
                        flow: self.existing_rule().flow,
                        priority: self.generator.priority(),
                    };
                    self.add(rule, then);
                }
                188 => self.add(NewRule { flow: Flow::default(), priority: 0 }, then),
                189..193 => self.modify(Matching::Strict),
                193..196 => self.modify(Matching::NonStrict),
                196 if growing => self.delete(Matching::NonStrict, Then::Undo),
                196 => self.delete(Matching::NonStrict, Then::Keep),
                197.. if !swaps.is_empty() => {
                    let spec = self.generator.random.usize(..swaps.len());
                    self.swap(&swaps[spec]);
                }
                _ => drop(self.check_stats()),
            }
            self.lookup();
            if self.generator.random.u8(..250) == 0 {
                self.lookup_batch();
            }
        }
        self.lookup_batch();
        let stats = self.check_stats();
        while !self.table.is_empty() {
            self.delete(Matching::Strict, Then::Keep);
            self.lookup();
        }
        self.lookup_batch();
        assert_eq!(self.check_stats().side_rules, 0);
        stats
    }
}
