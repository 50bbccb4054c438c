//! The index's answers are compared with a plain scan. Its cost is the number of rules that it reads.

use std::cell::Cell;

use fastrand::Rng;

use super::*;
use crate::Field::{CtLabel, EthType, InPort, Ipv4Dst, Ipv4Src, Ipv6Dst, Metadata};
use crate::{Field, Match, Priority};

#[derive(Clone, Default)]
struct TestRule {
    table: u8,
    priority: Priority,
    matcher: Match,
    cookie: u64,
    ports: Vec<u32>,
    groups: Vec<u32>,
}

#[derive(Default)]
struct Rules {
    slots: Vec<Option<TestRule>>,
    reads: Cell<usize>,
}

impl IndexedRules for Rules {
    type Rule = TestRule;

    fn scan_cost(&self, _table: Option<u8>) -> usize {
        self.slots.len()
    }

    fn scan(&self, _table: Option<u8>) -> impl Iterator<Item = (u32, &TestRule)> {
        (0..self.slots.len() as u32).filter_map(|number| Some((number, self.rule(number)?)))
    }

    fn rule(&self, number: u32) -> Option<&TestRule> {
        self.reads.set(self.reads.get() + 1);
        self.slots[number as usize].as_ref()
    }

    fn fields(_number: u32, rule: &TestRule) -> RuleFields<'_> {
        let TestRule { table, priority, ref matcher, cookie, .. } = *rule;
        RuleFields { table, priority, matcher, cookie }
    }

    fn visit_references(rule: &TestRule, kind: ReferenceKind, mut visit: impl FnMut(u32)) {
        for &id in if kind == ReferenceKind::Port { &rule.ports } else { &rule.groups } {
            visit(id);
        }
    }
}

#[derive(Default)]
struct Indexed {
    rules: Rules,
    index: RuleIndex,
}

impl Indexed {
    fn of(rules: impl Iterator<Item = TestRule>) -> Self {
        let mut indexed = Self::default();
        indexed.rules.slots.extend(rules.map(Some));
        indexed
    }

    fn set(&mut self, number: u32, rule: Option<TestRule>) {
        match rule {
            Some(_) => self.index.rule_changed(number),
            None => self.index.rule_removed(number),
        }
        let slots = &mut self.rules.slots;
        slots.resize(slots.len().max(number as usize + 1), None);
        slots[number as usize] = rule;
        self.index.discard_old_trees();
    }

    fn select(&mut self, query: &RuleQuery<'_>) -> Vec<u32> {
        self.index.select(&self.rules, query)
    }

    fn plain_scan(&self, query: &RuleQuery<'_>) -> Vec<u32> {
        let is_selected = |rule: &TestRule| {
            let is_match_selected = match query.relation {
                Relation::Within => query.matcher.covers(&rule.matcher),
                Relation::Overlaps(at) => {
                    at == rule.priority && rule.matcher.overlaps(query.matcher)
                }
            };
            is_match_selected
                && query.table.is_none_or(|table| table == rule.table)
                && rule.cookie & query.cookie_mask == query.cookie & query.cookie_mask
                && query.out_port.is_none_or(|port| rule.ports.contains(&port))
                && query.out_group.is_none_or(|group| rule.groups.contains(&group))
        };
        let slots = (0..).zip(&self.rules.slots);
        slots.filter(|(_, slot)| slot.as_ref().is_some_and(is_selected)).map(|(n, _)| n).collect()
    }
}

/// Makes rules whose values and masks are from small sets, so that queries often select some.
struct Generator {
    random: Rng,
    masks: Vec<u128>,
    /// The bits in which values differ.
    varying: u128,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mask = |_| match random.u8(..4) {
            0 => u128::MAX,
            1 => random.u128(..),
            _ => u128::MAX << random.u32(..32),
        };
        let masks = (0..[1, 3, 40][seed as usize % 3]).map(mask).collect();
        let sparse = random.u128(..) & random.u128(..) & random.u128(..);
        Self { random, masks, varying: [0xfff, sparse, 0xc000_0303, 7][seed as usize % 4] }
    }

    fn value(&mut self) -> u128 {
        let outlier = if self.random.u8(..50) == 0 { 1 << self.random.u32(..64) } else { 0 };
        (self.random.u128(..) & self.varying | 0x0a50_0000) ^ outlier
    }

    fn mask(&mut self) -> u128 {
        self.masks[self.random.usize(..self.masks.len())]
    }

    fn rule(&mut self) -> TestRule {
        let mut matcher = Match::any();
        for field in [Ipv4Src, Ipv4Dst, Ipv6Dst, Metadata, CtLabel] {
            if self.random.u8(..4) < if field == Ipv4Dst { 3 } else { 1 } {
                matcher.set(field, self.value(), self.mask());
            }
        }
        let mut ids = || Vec::from_iter((0..self.random.u8(..3)).map(|_| self.random.u32(..30)));
        let (ports, groups) = (ids(), ids());
        let (table, priority) = (self.random.u8(..3), Priority(self.random.u16(..4)));
        TestRule { table, priority, matcher, cookie: self.value() as u64, ports, groups }
    }

    /// A query with some of a rule's properties. The bits of `shape` say which.
    fn query<'a>(&mut self, shape: u8, like: &'a TestRule, any: &'a Match) -> RuleQuery<'a> {
        let has = |bit: u8| shape >> bit & 1 != 0;
        RuleQuery {
            table: has(0).then_some(like.table),
            matcher: if has(1) { &like.matcher } else { any },
            relation: if has(2) { Relation::Overlaps(like.priority) } else { Relation::Within },
            cookie: like.cookie,
            cookie_mask: if has(3) { self.mask() as u64 } else { 0 },
            out_port: like.ports.first().copied().filter(|_| has(4)),
            out_group: like.groups.first().copied().filter(|_| has(5)),
            meter: None,
            limit: if self.random.u8(..8) == 0 { 1 } else { usize::MAX },
        }
    }
}

#[test]
fn random_queries_between_random_changes_select_what_a_scan_does() {
    let seeds = std::env::var("FLOWTABLE_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let (any, mut most_trees, mut selected) = (&Match::any(), 0, 0);
    for seed in 0..seeds {
        let mut generator = Generator::new(seed);
        let mut indexed = Indexed::of((0..500).map(|_| generator.rule()));
        let shapes = Vec::from_iter((0..2 + seed % 5 * 6).map(|_| generator.random.u8(..64)));
        for _ in 0..1000 {
            for _ in 0..generator.random.u8(..4) {
                let rule = (generator.random.u8(..3) > 0).then(|| generator.rule());
                indexed.set(generator.random.u32(..700), rule);
            }
            let stored = indexed.rules.slots[generator.random.usize(..500)].clone();
            let like = stored.unwrap_or_else(|| generator.rule());
            let shape = shapes[generator.random.usize(..shapes.len())];
            let query = generator.query(shape, &like, any);
            if generator.random.u8(..10) == 0 {
                indexed.index.prepare(&indexed.rules, &query);
            }
            let (found, expected) = (indexed.select(&query), indexed.plain_scan(&query));
            assert_eq!(found.len(), expected.len().min(query.limit), "seed {seed}: {query:?}");
            assert!(found.is_sorted_by(|a, b| a < b), "seed {seed}: {query:?}");
            assert!(found.iter().all(|n| expected.binary_search(n).is_ok()), "seed {seed}");
            most_trees = most_trees.max(indexed.index.trees.len());
            selected += found.len();
        }
    }
    assert_eq!(most_trees, MAX_TREES);
    assert!(selected > 1000 * seeds as usize);
}

const RULES: u32 = 8192;

fn prefix(matcher: Match, field: Field, address: u32, length: u32) -> Match {
    matcher.with(EthType, 0x800).with_masked(field, address.into(), u128::MAX << (32 - length))
}

fn route(number: u32) -> TestRule {
    TestRule {
        table: (number % 200) as u8,
        matcher: prefix(Match::any(), Ipv4Dst, 0x0a00_0000 + number, 32),
        cookie: u64::from(number / 2) << 40 | 7,
        ports: vec![1, 100 + number / 4],
        groups: vec![1],
        ..TestRule::default()
    }
}

/// Calls `ask` with each number below 1,000 twice. It returns how many rules it has selected. The
/// second time, it may read only a few more than those.
fn assert_is_cheap(indexed: &mut Indexed, ask: impl Fn(&mut Indexed, u32) -> usize) {
    let mut reads_of_round = || {
        indexed.rules.reads.set(0);
        let selected: usize = (0..1000).map(|number| ask(indexed, number)).sum();
        indexed.rules.reads.get().saturating_sub(3 * selected)
    };
    let (first, second) = (reads_of_round(), reads_of_round());
    assert!(first < 50 * RULES as usize && second < 1000 * FREE_STEPS, "{first}, then {second}");
}

#[test]
fn each_kind_of_query_reads_little_more_than_it_selects() {
    fn all(any: &Match) -> RuleQuery<'_> {
        RuleQuery::within(any)
    }
    let queries: [fn(&Match, u32) -> RuleQuery<'_>; 8] = [
        |any, n| RuleQuery { cookie: route(n).cookie, cookie_mask: u64::MAX, ..all(any) },
        |any, n| RuleQuery { cookie: route(n).cookie, cookie_mask: 0xfff << 40, ..all(any) },
        |any, n| RuleQuery { cookie: u64::from(n) + 8, cookie_mask: 0xffff, ..all(any) },
        |any, n| RuleQuery { out_port: Some(100 + n), ..all(any) },
        |any, n| RuleQuery { out_group: Some(2 + n), ..all(any) },
        |any, n| RuleQuery { out_port: Some(100 + n), out_group: Some(1), ..all(any) },
        |any, n| RuleQuery { out_port: Some(1), out_group: Some(2 + n), ..all(any) },
        |any, n| RuleQuery { out_port: Some(1), cookie: n.into(), cookie_mask: !0, ..all(any) },
    ];
    for query in queries {
        let indexed = &mut Indexed::of((0..RULES).map(route));
        assert_is_cheap(indexed, |indexed, n| indexed.select(&query(&Match::any(), n)).len());
    }
    let matches: [fn(u32) -> Match; 3] = [
        |n| prefix(Match::any(), Ipv4Dst, 0x0a00_0000 + 8 * n, 27 + n % 6),
        |n| prefix(Match::any(), Ipv4Dst, 0x0b00_0000 + n, 8 + n % 25),
        |n| Match::any().with(InPort, n.into()),
    ];
    for matcher in matches {
        let indexed = &mut Indexed::of((0..RULES).map(route));
        assert_is_cheap(indexed, |indexed, n| indexed.select(&all(&matcher(n))).len());
    }
}

#[test]
fn a_few_trees_serve_hundreds_of_masks() {
    let random = &mut Rng::with_seed(1);
    let rule = |_| {
        let source = prefix(Match::any(), Ipv4Src, random.u32(..), random.u32(12..=32));
        let matcher = prefix(source, Ipv4Dst, random.u32(..), random.u32(12..=32));
        TestRule { matcher, ..TestRule::default() }
    };
    let rules = Vec::from_iter((0..RULES + 1000).map(rule));
    for relation in [Relation::Within, Relation::Overlaps(Priority(0))] {
        let indexed = &mut Indexed::of(rules[500..][..RULES as usize].iter().cloned());
        assert_is_cheap(indexed, |indexed, number| {
            let query = RuleQuery::within(&rules[number as usize].matcher);
            indexed.select(&RuleQuery { relation, ..query }).len()
        });
    }
}

#[test]
fn a_table_that_grows_between_queries_stays_cheap() {
    let (mut indexed, any) = (Indexed::default(), &Match::any());
    for number in 0..RULES {
        let cookie = u64::from(number / 16);
        if number % 16 == 0 {
            let query = RuleQuery { cookie, cookie_mask: u64::MAX, ..RuleQuery::within(any) };
            assert_eq!(indexed.select(&query), []);
        }
        indexed.set(number, Some(TestRule { cookie, ..route(number) }));
    }
    assert!(indexed.rules.reads.get() < 20 * RULES as usize, "{:?}", indexed.rules.reads);
}

#[test]
fn trees_exist_only_while_queries_need_them() {
    let (mut indexed, any) = (Indexed::of((0..RULES).map(route)), &Match::any());
    let (ip, subnet) =
        (Match::any().with(EthType, 0x800), prefix(Match::any(), Ipv4Dst, 0x0a00_0000, 31));
    let by_subnet = RuleQuery::within(&subnet);
    for query in [RuleQuery::within(any), RuleQuery::within(&ip), RuleQuery::within(&ip), by_subnet]
    {
        indexed.select(&query);
        assert!(indexed.index.trees.is_empty());
    }
    assert_eq!(indexed.select(&by_subnet), [0, 1]);
    assert_eq!(indexed.index.trees.len(), 1);
    for number in (0..RULES).chain(0..RULES) {
        indexed.set(number, Some(route(number)));
    }
    assert!(indexed.index.trees.is_empty());
}

#[test]
fn a_prepared_query_builds_nothing_more() {
    let (mut indexed, any) = (Indexed::of((0..RULES).map(route)), &Match::any());
    let query = RuleQuery { out_port: Some(101), ..RuleQuery::within(any) };
    indexed.index.prepare(&indexed.rules, &query);
    indexed.rules.reads.set(0);
    assert_eq!(indexed.select(&query), [4, 5, 6, 7]);
    assert!(indexed.rules.reads.get() <= FREE_STEPS);
}
