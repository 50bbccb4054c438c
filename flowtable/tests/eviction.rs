//! Eviction among groups of equal size, and the contract with a registered eviction policy.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use flowtable::Field::{EthDst, EthSrc, InPort};
use flowtable::{
    Candidates, EvictionPolicy, FlowTable, Match, Priority, Refusal, RemovalCause, RuleId,
    RuleView, Selector, Spec, Table, register_backend, register_policy,
};

fn new_table(spec: &str) -> Table<u16> {
    Table::new(&spec.parse().unwrap())
}

fn port(number: u16) -> Match {
    Match::any().with(InPort, number.into())
}

/// Adds a rule whose value is its priority, and returns the priorities of the evicted rules.
fn add(table: &mut Table<u16>, matcher: Match, priority: u16) -> Result<Vec<u16>, Refusal> {
    let inserted = table.insert(matcher, Priority(priority), priority)?;
    Ok(inserted.evicted.iter().map(|rule| *rule.value()).collect())
}

#[test]
fn among_groups_of_equal_size_the_oldest_rule_is_evicted() {
    for ports in [[1, 2, 3], [3, 2, 1], [2, 3, 1]] {
        let mut table = new_table("tuple,capacity=3,overflow=evict,policy=fifo,groups=in_port");
        for number in ports {
            add(&mut table, port(number), number).unwrap();
        }
        for (new, oldest) in (4..).zip(ports) {
            assert_eq!(add(&mut table, port(new), new), Ok(vec![oldest]));
        }
    }
}

#[test]
fn the_random_policy_draws_evenly_from_all_the_largest_groups() {
    let mut evictions = BTreeMap::<u16, u32>::new();
    for seed in 0..400 {
        let spec =
            format!("tuple,capacity=5,overflow=evict,policy=random,seed={seed},groups=in_port");
        let mut table = new_table(&spec);
        for (priority, number) in (1..).zip([1, 1, 2, 2, 3]) {
            add(&mut table, port(number), priority).unwrap();
        }
        *evictions.entry(add(&mut table, port(4), 6).unwrap()[0]).or_default() += 1;
    }
    assert_eq!(Vec::from_iter(evictions.keys().copied()), [1, 2, 3, 4]);
    assert!(evictions.values().all(|count| (70..130).contains(count)), "{evictions:?}");
}

type Log = Arc<Mutex<Vec<String>>>;

/// Evicts the candidate of lowest priority, unless that is 50 or more, and logs what it is told.
struct Logger(Log);

impl Logger {
    fn log(&self, event: &str, rule: &RuleView<'_>) {
        self.0.lock().unwrap().push(format!("{event} {}", rule.priority.0));
    }
}

impl EvictionPolicy for Logger {
    fn installed(&mut self, rule: &RuleView<'_>) {
        self.log("installed", rule);
    }

    fn modified(&mut self, rule: &RuleView<'_>) {
        self.log("modified", rule);
    }

    fn removed(&mut self, rule: &RuleView<'_>, cause: RemovalCause) {
        self.log(if cause == RemovalCause::Evicted { "evicted" } else { "deleted" }, rule);
    }

    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        let lowest = candidates.iter().min_by_key(|rule| rule.priority)?;
        (lowest.priority < Priority(50)).then_some(lowest.id)
    }
}

/// Registers a [`Logger`], and returns a function that takes what it has logged since the last
/// call.
fn register_logger(name: &'static str) -> impl Fn() -> String {
    let log = Log::default();
    let shared = log.clone();
    register_policy(name, move |_| Box::new(Logger(shared.clone()))).unwrap();
    move || std::mem::take(&mut *log.lock().unwrap()).join(", ")
}

#[test]
fn a_policy_is_told_once_of_each_change_except_those_to_the_table_miss_rule() {
    let events = register_logger("changes");
    let mut table = new_table("tuple,capacity=3,overflow=evict,policy=changes");
    for (matcher, priority) in [(Match::any(), 0), (Match::any(), 0), (port(1), 9), (port(1), 2)] {
        add(&mut table, matcher, priority).unwrap();
    }
    assert_eq!(events(), "installed 9, installed 2");
    assert_eq!(add(&mut table, port(1), 9), Ok(vec![]));
    assert_eq!(add(&mut table, port(1), 5), Ok(vec![2]));
    assert_eq!(events(), "modified 9, evicted 2, installed 5");
    table.delete(Selector::Within(&Match::any()));
    assert_eq!(events(), "deleted 9, deleted 5");
}

#[test]
fn a_table_that_changes_to_a_policy_reports_its_rules_oldest_first() {
    let events = register_logger("swap");
    let mut table = new_table("tuple");
    for priority in [2, 7, 4] {
        add(&mut table, port(1), priority).unwrap();
    }
    let mut spec: Spec = "hash,capacity=2,overflow=evict,policy=swap".parse().unwrap();
    spec.limits.tolerate_excess = true;
    let mut swap = table.prepare_swap(&spec).unwrap();
    table.swap(&mut swap);
    assert_eq!(table.evict_excess().len(), 1);
    assert_eq!(events(), "installed 2, installed 7, installed 4, evicted 2");
    assert_eq!(table.limits().policy_name(), "swap");
}

#[test]
fn a_policy_chooses_among_the_largest_groups() {
    let _events = register_logger("groups");
    let mut table = new_table("tuple,capacity=3,overflow=evict,policy=groups,groups=in_port");
    for (number, priority) in [(1, 1), (2, 8), (2, 7)] {
        add(&mut table, port(number), priority).unwrap();
    }
    assert_eq!(add(&mut table, port(3), 9), Ok(vec![7]));
    assert_eq!(add(&mut table, port(4), 9), Ok(vec![1]));
}

#[test]
fn a_policy_that_frees_too_few_slots_leaves_the_table_unchanged() {
    let events = register_logger("declines");
    let mut table = new_table("tcam,width=48,capacity=2,overflow=evict,policy=declines");
    add(&mut table, port(1), 1).unwrap();
    add(&mut table, port(2), 50).unwrap();
    events();
    let two_slots = Match::any().with(EthSrc, 1).with(EthDst, 2);
    assert_eq!(add(&mut table, two_slots, 3), Err(Refusal::Full));
    assert_eq!(events(), "evicted 1, installed 1");
    assert_eq!((table.len(), table.stats().evictions), (2, 0));
    assert_eq!(add(&mut table, port(3), 3), Ok(vec![1]));
}

#[test]
fn a_victim_that_is_not_a_candidate_is_not_evicted() {
    struct Fixed(RuleId);
    impl EvictionPolicy for Fixed {
        fn victim(&mut self, _: &Candidates<'_>) -> Option<RuleId> {
            Some(self.0)
        }
    }
    register_policy("fixed", |limits| Box::new(Fixed(RuleId(limits.seed as u32)))).unwrap();
    // Rule 0 is the table-miss rule, and there is no rule 99.
    for id in [0, 99] {
        let mut table =
            new_table(&format!("tuple,capacity=2,overflow=evict,policy=fixed,seed={id}"));
        add(&mut table, Match::any(), 0).unwrap();
        add(&mut table, port(1), 1).unwrap();
        assert_eq!(add(&mut table, port(2), 2), Err(Refusal::Full));
    }
}

#[test]
fn a_name_that_is_taken_or_cannot_be_written_in_a_spec_is_not_registered() {
    let backend = |name| register_backend(name, |_| Ok(Spec::default().build()));
    let policy = |name| register_policy(name, |_| Box::new(Logger(Log::default())));
    assert_eq!((backend("twice"), policy("twice")), (Ok(()), Ok(())));
    for result in [backend("twice"), backend("tcam"), policy("twice"), policy("lru")] {
        assert!(result.unwrap_err().to_string().contains("the name is taken"));
    }
    for name in ["", "a,b", "a=b", "s1:a", "a b"] {
        assert!(backend(name).is_err() && policy(name).is_err(), "{name:?}");
    }
}

#[test]
fn a_policy_that_is_registered_as_clock_takes_the_place_of_the_built_in_one() {
    let events = register_logger("clock");
    let mut table = new_table("tuple,capacity=2,overflow=evict,policy=clock,seed=1");
    add(&mut table, port(1), 9).unwrap();
    add(&mut table, port(2), 2).unwrap();
    assert_eq!(add(&mut table, port(3), 5), Ok(vec![2]));
    assert_eq!(events(), "installed 9, installed 2, evicted 2, installed 5");
    assert_eq!(flowtable::policy_names().filter(|&name| name == "clock").count(), 1);
    assert!(register_policy("clock", |_| Box::new(Logger(Log::default()))).is_err());
}
