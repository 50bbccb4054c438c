//! How a table tells a user's policy of uses.

use std::sync::{Arc, Mutex};

use flowtable::{Candidates, EvictionPolicy, RuleId, RuleView, Table};

use crate::cache::{Cache, Mode, spec};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Use {
    serial: u64,
    packets: u64,
}

/// Evicts the oldest rule, and records the uses that it is told of.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<Vec<Use>>>);

impl Recorder {
    fn cache(&self, capacity: usize, mode: Mode) -> Cache {
        Cache::with_table(Table::with_policy(&spec("lru", capacity), Box::new(self.clone())), mode)
    }

    fn take(&self) -> Vec<Use> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl EvictionPolicy for Recorder {
    fn wants_uses(&self) -> bool {
        true
    }

    fn used(&mut self, rule: &RuleView<'_>, packets: u64) {
        self.0.lock().unwrap().push(Use { serial: rule.serial, packets });
    }

    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        candidates.iter().min_by_key(|rule| rule.serial).map(|rule| rule.id)
    }
}

#[test]
fn a_replay_reports_each_packet_but_the_one_that_installs_the_rule() {
    let recorder = Recorder::default();
    recorder.cache(2, Mode::Replay).run([0, 1, 1, 0, 1, 2]);
    assert_eq!(recorder.take(), [1, 0, 1].map(|serial| Use { serial, packets: 1 }));
}

#[test]
fn an_insertion_reports_the_used_rules_in_order_of_last_use() {
    let recorder = Recorder::default();
    let mut cache = recorder.cache(3, Mode::Live);
    cache.run([0, 1, 2, 0, 2, 0]);
    assert_eq!(recorder.take(), []);
    assert_eq!(cache.table.used_rules(), [2, 0].map(RuleId));
    cache.packet(3);
    assert_eq!(recorder.take(), [Use { serial: 2, packets: 1 }, Use { serial: 0, packets: 2 }]);
}

#[test]
fn an_insertion_into_a_large_table_reads_few_rules_but_every_packet_is_reported_once() {
    let recorder = Recorder::default();
    let mut cache = recorder.cache(6400, Mode::Live);
    cache.run((0..6400).chain(0..6400));
    let mut packets = 0;
    for flow in 6400..6500 {
        cache.packet(flow);
        let uses = recorder.take();
        // The evicted rule's packets may be reported too.
        assert!(uses.len() <= 65);
        packets += uses.iter().map(|reported| reported.packets).sum::<u64>();
    }
    assert_eq!(packets, 6400);
}
