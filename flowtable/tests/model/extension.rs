//! Rules with extension fields, in a user's backend and in a strict table.

use flowtable::Field::{CtLabel, CtMark, EthDst};
use flowtable::{
    Backend, Entry, FlowTable, Key, Limits, Match, Priority, Refusal, Selector, Spec, Table,
};

use crate::batches;

/// A backend that was written when there were no extension fields and no batched lookups.
#[derive(Default)]
struct Scan(Vec<(Match, Entry)>);

impl Backend for Scan {
    fn name(&self) -> &'static str {
        "scan"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        assert!(!matcher.has_extension());
        self.0.push((matcher.clone(), entry));
    }

    fn remove(&mut self, _: &Match, entry: Entry) {
        self.0.retain(|&(_, other)| other != entry);
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        let accepts = |matcher: &Match| {
            matcher.words().all(|word| key.words()[word.index] & word.mask == word.value)
        };
        self.0.iter().filter(|(matcher, _)| accepts(matcher)).map(|&(_, entry)| entry).max()
    }

    fn memory(&self) -> usize {
        0
    }
}

#[test]
fn a_table_keeps_such_rules_away_from_a_users_backend() {
    let mut table = Table::with_backend(Box::<Scan>::default(), Limits::default());
    let (plain, labelled) = (Match::any().with(EthDst, 1), Match::any().with(CtLabel, 1 << 100));
    table.insert(plain.clone(), Priority(1), "plain").unwrap();
    table.insert(labelled.clone(), Priority(2), "labelled").unwrap();
    table.insert(plain.with(CtLabel, 0), Priority(0), "hidden").unwrap();
    let key = Key::default().with(EthDst, 1);
    let found =
        |table: &Table<_>, label| *table.lookup(&key.clone().with(CtLabel, label)).unwrap().value();
    assert_eq!([found(&table, 0), found(&table, 1 << 100)], ["plain", "labelled"]);
    assert_eq!((table.backend().name(), table.stats().side_rules, table.slots()), ("scan", 2, 3));
    table.delete(Selector::Within(&labelled));
    assert_eq!(found(&table, 1 << 100), "plain");
}

#[test]
fn a_users_backend_answers_batches_with_and_without_such_rules() {
    let mut table = Table::with_backend(Box::<Scan>::default(), Limits::default());
    table.insert(Match::any().with(EthDst, 1), Priority(1), "plain").unwrap();
    let key = |n: usize| Key::default().with(EthDst, n as u128 % 3).with(CtMark, n as u128 % 2);
    for marked in [None, Some("marked")] {
        if let Some(name) = marked {
            table.insert(Match::any().with(CtMark, 1), Priority(2), name).unwrap();
        }
        for length in batches::LENGTHS {
            let keys = Vec::from_iter((0..length).map(key));
            for (n, rule) in batches::lookup(&table, &keys).into_iter().enumerate() {
                let expected = marked.filter(|_| n % 2 == 1).or((n % 3 == 1).then_some("plain"));
                assert_eq!(rule.map(|rule| *rule.value()), expected);
            }
            batches::check_backend(&table, &keys);
        }
    }
}

#[test]
fn they_fit_only_the_general_backends_and_take_a_tcams_slots() {
    let marked = Match::any().with(CtMark, 1).with(CtLabel, 1);
    for (spec, expected) in [
        ("hash,strict", Err(Refusal::Shape)),
        ("patricia,strict", Err(Refusal::Shape)),
        ("hash", Ok([1, 1])),
        ("tuple,strict", Ok([1, 0])),
        ("tcam,width=80", Ok([2, 0])),
    ] {
        let mut table = Table::new(&spec.parse().unwrap());
        let result = table.insert(marked.clone(), Priority(1), ());
        assert_eq!(result.map(|_| [table.slots(), table.stats().side_rules]), expected, "{spec}");
    }
    let error = "hash,fields=ct_mark".parse::<Spec>().unwrap_err();
    assert!(error.to_string().contains("cannot hash ct_mark"), "{error}");
}
