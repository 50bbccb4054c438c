//! A backend added from outside the crate: one sorted list of rules for each input port.
//!
//! Run it with `cargo run -p flowtable --example by_port`. The backend only answers lookups.
//! Replacement, deletion, capacity and eviction come from `Table`.

use std::collections::BTreeMap;

use flowtable::{
    Backend, Entry, Field, FlowTable, Key, Match, Oracle, Priority, Spec, Table, trace,
};

/// Keeps a list of rules for each port. The rules that match any port are under `None`.
#[derive(Default)]
struct ByPort {
    lists: BTreeMap<Option<u128>, BTreeMap<Entry, Match>>,
}

impl Backend for ByPort {
    fn name(&self) -> &'static str {
        "by-port"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.lists.entry(matcher.exact(Field::InPort)).or_default().insert(entry, matcher.clone());
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.lists.entry(matcher.exact(Field::InPort)).or_default().remove(&entry);
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        let best_of =
            |port| self.lists.get(&port)?.iter().rev().find(|(_, rule)| rule.matches(key));
        [Some(key.get(Field::InPort)), None]
            .into_iter()
            .filter_map(best_of)
            .map(|(&entry, _)| entry)
            .max()
    }

    fn memory(&self) -> usize {
        self.lists.values().map(BTreeMap::len).sum::<usize>() * size_of::<(Entry, Match)>()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut limits = Spec::default().limits;
    limits.capacity = Some(1000);
    let mut table = Table::with_backend(Box::new(ByPort::default()), limits);
    let mut oracle = Oracle::default();

    let mut rules = Vec::new();
    for number in 0..500 {
        let host = Match::any().with(Field::EthDst, number % 70);
        let rule = if number % 9 == 0 { host } else { host.with(Field::InPort, number % 8) };
        let priority = Priority(number as u16 % 3);
        table.insert(rule.clone(), priority, number as u32)?;
        oracle.insert(rule.clone(), priority, number as u32)?;
        rules.push(rule);
    }

    let lookups = 10_000;
    for key in trace::keys(&rules, 1).take(lookups) {
        let (found, expected) = (table.lookup(&key), oracle.lookup(&key));
        assert_eq!(found.map(|rule| rule.value()), expected.map(|rule| rule.value()));
    }
    let name = table.backend().name();
    println!("{name} holds {} rules, and agreed with the oracle on {lookups} lookups", table.len());
    Ok(())
}
