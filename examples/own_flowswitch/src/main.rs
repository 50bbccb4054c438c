//! Builds your own `flowswitch`, with one more backend and one more eviction policy.
//!
//! The result is the whole program, with every subcommand, and the new names work in every spec:
//!
//! ```sh
//! cd examples/own_flowswitch
//! cargo build --release
//! own=target/release/own_flowswitch
//! $own replay model:agh_2015 --capacity 1000 --policy lru,second-chance
//! $own compare flows.txt
//! sudo $own run --table 0=partition,field=in_port,capacity=100,overflow=evict,policy=second-chance -- mn
//! ```
//!
//! This package is not part of flowswitch's workspace. To start your own, copy its directory.

use std::collections::{BTreeMap, HashMap};
use std::process::ExitCode;

use flowtable::{
    Backend, Candidates, Entry, EvictionPolicy, Field, Key, Match, RemovalCause, RuleId, RuleView,
    SpecError, SpecOptions,
};

/// Divides the rules by their value of one field, and scans only the lists that can match.
struct Partition {
    field: Field,
    /// The rules for each value. Those that do not match the field exactly are under `None`.
    lists: BTreeMap<Option<u128>, BTreeMap<Entry, Match>>,
}

impl Partition {
    fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
        let field = options.value("field", "the name of a field", Field::from_name)?;
        Ok(Box::new(Self { field: field.unwrap_or(Field::InPort), lists: BTreeMap::new() }))
    }

    /// Returns the greatest entry of one list that matches `key`.
    fn scan(&self, value: Option<u128>, key: &Key) -> Option<Entry> {
        let mut best_first = self.lists.get(&value)?.iter().rev();
        best_first.find(|(_, matcher)| matcher.matches(key)).map(|(&entry, _)| entry)
    }
}

impl Backend for Partition {
    fn name(&self) -> &'static str {
        "partition"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.lists.entry(matcher.exact(self.field)).or_default().insert(entry, matcher.clone());
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let value = matcher.exact(self.field);
        let list = self.lists.entry(value).or_default();
        list.remove(&entry);
        if list.is_empty() {
            self.lists.remove(&value);
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.scan(Some(key.get(self.field)), key).max(self.scan(None, key))
    }

    fn memory(&self) -> usize {
        self.lists.values().map(BTreeMap::len).sum::<usize>() * size_of::<(Entry, Match)>()
    }

    fn fits_every_match(&self) -> bool {
        true
    }
}

/// The second-chance algorithm. Rules wait in a queue, and the first is evicted, unless it has
/// matched a packet since it joined the queue: then it moves to the back.
#[derive(Default)]
struct SecondChance {
    /// The rules by their position in the queue.
    queue: BTreeMap<u64, RuleId>,
    rules: HashMap<RuleId, Queued>,
    next_position: u64,
}

struct Queued {
    position: u64,
    /// The rule's packet count when it joined the queue.
    hits: u64,
}

impl SecondChance {
    fn move_to_back(&mut self, rule: &RuleView<'_>) {
        let queued = Queued { position: self.next_position, hits: rule.usage.hits() };
        self.next_position += 1;
        self.queue.insert(queued.position, rule.id);
        if let Some(old) = self.rules.insert(rule.id, queued) {
            self.queue.remove(&old.position);
        }
    }
}

impl EvictionPolicy for SecondChance {
    fn installed(&mut self, rule: &RuleView<'_>) {
        self.move_to_back(rule);
    }

    fn removed(&mut self, rule: &RuleView<'_>, _cause: RemovalCause) {
        if let Some(queued) = self.rules.remove(&rule.id) {
            self.queue.remove(&queued.position);
        }
    }

    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        // A switch does not forward while it evicts, so the counters do not change, and each rule
        // moves to the back at most once.
        loop {
            let first = self.queue.values().find_map(|&id| candidates.get(id))?;
            if first.usage.hits() == self.rules[&first.id].hits {
                return Some(first.id);
            }
            self.move_to_back(&first);
        }
    }
}

fn main() -> Result<ExitCode, SpecError> {
    flowtable::register_backend("partition", Partition::build)?;
    flowtable::register_policy("second-chance", |_limits| Box::<SecondChance>::default())?;
    Ok(flowswitch::main())
}
