//! Checks that the lookups of common pipelines are predicted. That a batch gives the same results
//! as single frames is tested with flow text, in the `ofagent` crate.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{Backend, Entry, Field, Key, Limits, Match, Priority, Spec, Table};

use super::state::large_table_rules;
use crate::port::{Port, PortInfo};
use crate::{
    Action, Command, ControlTask, Egress, FlowMod, Frame, Instructions, Operand, PacketIn, PortNo,
    Scratch, Snapshot, Subfield, Switch, TableId, Time, TxMetadata,
};

const FRAMES: usize = 45;

/// A backend that counts the lookups that are not batched.
struct Counting(Box<dyn Backend>, Arc<AtomicUsize>);

impl Backend for Counting {
    fn name(&self) -> &'static str {
        "counting"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.0.insert(matcher, entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.0.remove(matcher, entry);
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.1.fetch_add(1, Relaxed);
        self.0.lookup(key)
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        self.0.lookup_batch(keys, found);
    }

    fn memory(&self) -> usize {
        0
    }
}

struct Sent(usize);

impl Egress for Sent {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {
        self.0 += 1;
    }
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, _: ControlTask) {}
}

fn later() -> TableId {
    TableId::new(3).unwrap()
}

fn host(number: usize) -> Match {
    Match::any().with(Field::EthType, 0x0800).with(Field::Ipv4Dst, number as u128)
}

fn add(switch: &mut Switch, table: TableId, matcher: Match, instructions: Instructions) {
    let add = FlowMod::Add(table, matcher, Priority(1), Default::default(), instructions);
    switch.apply(Command::Flow(add), Time::ZERO).unwrap();
}

fn add_host(switch: &mut Switch, number: usize) {
    add(switch, later(), host(number), Instructions::apply_actions([Action::Output(PortNo(2), 0)]));
}

fn then_goto(actions: impl IntoIterator<Item = Action>) -> Instructions {
    Instructions { goto: Some(later()), ..Instructions::apply_actions(actions) }
}

#[test]
fn a_large_later_table_is_searched_in_batches_if_its_keys_can_be_predicted() {
    let (mut switch, singles) = (Switch::default(), Arc::new(AtomicUsize::new(0)));
    for port in [1, 2] {
        switch.add_port(PortInfo::new(PortNo(port), "eth"), Arc::new(()), Time::ZERO).unwrap();
    }
    let backend = Box::new(Counting("hash".parse::<Spec>().unwrap().build(), singles.clone()));
    let forwarder = switch.forwarder();
    forwarder.0.write().tables[later().index()].rules =
        Some(Box::new(Table::with_backend(backend, Limits::default())));
    // This returns the single lookups in the later table, with `first` as the rule of table 0.
    let single_lookups = |switch: &mut Switch, first: Instructions| {
        add(switch, TableId::FIRST, Match::any().with(Field::EthType, 0x0800), first);
        let frame =
            |n| Frame::new(Snapshot::compose(&host(n).with(Field::IpTtl, 9), &[]).unwrap().bytes());
        let (frames, mut sent) = (&mut Vec::from_iter((1..=FRAMES).map(frame)), Sent(0));
        let (batch, scratch) = (forwarder.batch(Time::ZERO), &mut Scratch::default());
        assert_eq!(batch.receive_batch(PortNo(1), frames, scratch, &mut sent, |_| false), FRAMES);
        assert_eq!(sent.0, FRAMES);
        singles.swap(0, Relaxed)
    };

    for number in 1..large_table_rules(later()) {
        add_host(&mut switch, number);
    }
    assert_eq!(single_lookups(&mut switch, then_goto([])), FRAMES, "the table is not large yet");
    add_host(&mut switch, 0);
    let [address, register] =
        [Field::Ipv4Dst, Field::Reg0].map(|field| Subfield::whole(Operand::Field(field)));
    for first in [
        then_goto([]),
        Instructions { metadata: Some((0x50, 0xf0)), ..then_goto([]) },
        Instructions::apply_actions([
            Action::Load(register, 7),
            Action::Resubmit(None, Some(later())),
        ]),
        then_goto([Action::PushVlan(0x8100), Action::SetField(Field::VlanVid, 0x1005)]),
        then_goto([Action::SetVlanVid(5), Action::PopVlan]),
        then_goto([Action::DecIpTtl, Action::SetField(Field::EthSrc, 5)]),
    ] {
        assert_eq!(single_lookups(&mut switch, first.clone()), 0, "{first:?}");
    }
    assert_eq!(single_lookups(&mut switch, then_goto([Action::Move(address, register)])), FRAMES);
    // The packets have no such field, so this prediction is wrong. It would find no rule.
    let wrong = then_goto([Action::SetFieldIfPresent(Field::ArpTpa, u32::MAX.into())]);
    assert_eq!(single_lookups(&mut switch, wrong), FRAMES);
}
