//! Carrying out a committed bundle, in stages with barriers between them.

use std::collections::{BTreeSet, VecDeque};

use ofagent::controller::{self, ErrorCode, FromSwitch, Message, ToSwitch};
use switch::{FlowFilter, FlowInfo, FlowRemovedReason, TableId, Time};

use super::changes::{Draft, Failure, Item, needs_dump};
use super::order::{Order, is_deletion, is_for_table_miss, report_table_miss_as_deleted};
use crate::connection::{BundleError, Purpose, table_0_dump};
use crate::ids::{Address, HashMap, Key};
use crate::mechanism::{FlowModSource, LocalCommit};
use crate::scheduler::Step;
use crate::tables::Location;
use crate::translation::fipm::Learners;
use crate::translation::flow_mod;
use crate::translation::packet_in::BufferPorts;
use crate::translation::request::{Handled, Progress, Request};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Preparing,
    /// The rule that holds the packets has been sent.
    Holding,
    AddingNewRules,
    /// The switch has been sent a bundle's messages.
    FillingBundle,
    /// The switch was told to commit them at this time.
    Committing(Time),
    ChangingRules,
    /// The hold rule is being deleted.
    Releasing,
}

pub(in crate::translation) struct Commit {
    bundle: controller::Commit,
    stage: Stage,
    /// The tables with entries that the proxy does not store, once they are known.
    other_tables: Option<BTreeSet<TableId>>,
    items: Vec<Item>,
    /// The location of each rule, if the switch commits everything itself.
    locations: Option<HashMap<Key, Location>>,
    /// Whether the switch has refused to do that for lack of room.
    is_too_large: bool,
    /// The changes that are made one by one before the switch's own bundle, and those after it.
    first: VecDeque<Item>,
    last: VecDeque<Item>,
    /// The progress of the change that is being made.
    progress: Progress,
    /// The rules that must be removed if the bundle fails.
    added: Vec<Key>,
    hold_rule: Option<Address>,
    has_failed: bool,
    /// The flow-removeds that arrived before the proxy had recorded what the switch committed.
    early_removals: Vec<(FlowInfo, FlowRemovedReason)>,
}

impl Commit {
    pub(in crate::translation) fn new(bundle: controller::Commit) -> Self {
        Self {
            bundle,
            stage: Stage::Preparing,
            other_tables: None,
            items: Vec::new(),
            locations: None,
            is_too_large: false,
            first: VecDeque::new(),
            last: VecDeque::new(),
            progress: Progress::default(),
            added: Vec::new(),
            hold_rule: None,
            has_failed: false,
            early_removals: Vec::new(),
        }
    }

    pub(in crate::translation) fn is_holding(&self) -> bool {
        self.hold_rule.is_some()
    }

    /// Returns the progress of the change that is being made, which may wait for a reply.
    pub(in crate::translation) fn progress(&mut self) -> &mut Progress {
        &mut self.progress
    }

    /// Returns where a flow-removed must be kept for now, if it must.
    pub(in crate::translation) fn early_removals(
        &mut self,
    ) -> Option<&mut Vec<(FlowInfo, FlowRemovedReason)>> {
        matches!(self.stage, Stage::Committing(_)).then_some(&mut self.early_removals)
    }

    pub(in crate::translation) fn advance(
        &mut self,
        request: &mut Request,
        buffer_ports: &BufferPorts,
    ) -> Handled {
        let error = request.io.connections.switch_mut(request.switch).bundle_error.take();
        match (self.stage, error) {
            (Stage::Preparing, _) => self.prepare(request, buffer_ports),
            (Stage::Holding, Some(error)) => {
                request.mechanism.forget_hold_rule(self.hold_rule.take());
                self.fail(request, error)
            }
            (Stage::Holding | Stage::AddingNewRules, _) => {
                self.add_new_rules(request, buffer_ports)
            }
            (Stage::FillingBundle, Some(error)) => {
                request.io.send_verbatim(
                    request.switch,
                    &Message::discard_bundle(),
                    Purpose::NoReply,
                );
                self.fail(request, error)
            }
            (Stage::FillingBundle, None) => {
                let purpose = Purpose::Bundled { position: None };
                request.io.send_verbatim(request.switch, &Message::commit_bundle(), purpose);
                self.wait_for_switch(request, Stage::Committing(request.io.now()))
            }
            (Stage::Committing(time), error) => self.end_switch_bundle(request, time, error),
            (Stage::ChangingRules, _) => self.change_rules(request, buffer_ports),
            (Stage::Releasing, _) => self.answer(request),
        }
    }

    /// Has `stage` begin when the switch has handled all that was sent, before any plan is made.
    fn wait_for_switch(&mut self, request: &mut Request, stage: Stage) -> Handled {
        self.stage = stage;
        request.io.scheduler.note_write(request.switch, request.switch);
        request.io.scheduler.push_steps(request.switch, &[Step::Barrier, Step::ResumeMessage]);
        Handled::Later
    }

    fn prepare(&mut self, request: &mut Request, buffer_ports: &BufferPorts) -> Handled {
        let (switch, messages) = (request.switch, &self.bundle.messages);
        if waits_for_writes(request) {
            return Handled::Later;
        }
        let tables = request.mechanism.tables();
        if self.other_tables.is_none() && messages.iter().any(|it| needs_dump(it, switch, tables)) {
            let Some(entries) = request.read_flows(&FlowFilter::default(), []) else {
                return Handled::Later;
            };
            self.other_tables = Some(entries.iter().map(|entry| entry.info.table).collect());
        }
        let other_tables = self.other_tables.get_or_insert_default().clone();
        let draft = Draft::new(switch, request.mechanism.tables(), other_tables);
        self.items = match draft.apply(messages, buffer_ports) {
            Ok(items) => items,
            Err(Failure { position, error }) => {
                return self.fail(request, BundleError::of(position, error));
            }
        };
        let changes: Vec<_> = self.items.iter().filter_map(|item| item.change.as_ref()).collect();
        let is_one_change = changes.len() == 1 && self.items.len() == 1;
        match request.mechanism.plan_local_commit(switch, &changes, request.topology, request.io) {
            _ if is_one_change => {
                self.first = std::mem::take(&mut self.items).into();
                self.add_new_rules(request, buffer_ports)
            }
            LocalCommit::Possible(locations) if !self.is_too_large => {
                let Request { mechanism, topology, io, .. } = request;
                if mechanism.waits_for_old_copies(switch, &changes, topology, io) {
                    io.scheduler.hold_messages(switch, io.now());
                    return Handled::Later;
                }
                self.locations = Some(locations);
                self.fill_switch_bundle(request)
            }
            LocalCommit::AfterRecall(ids) if request.progress.recalled.is_empty() => {
                request.recall(ids);
                Handled::Later
            }
            // The hold rule needs an entry.
            _ if flow_mod::waits_for_room(request, &FlowInfo::default(), None) => Handled::Later,
            _ => self.hold_packets(request),
        }
    }

    fn hold_packets(&mut self, request: &mut Request) -> Handled {
        let (switch, changes) = (request.switch, self.items.iter().flat_map(|item| &item.change));
        let highest = changes.map(|change| change.rule.priority).max().unwrap_or_default();
        match Order::take_from(&mut self.items, switch, request.mechanism.tables()) {
            Ok(Order { first, last }) => (self.first, self.last) = (first, last),
            Err(Failure { position, error }) => {
                return self.fail(request, BundleError::of(position, error));
            }
        }
        self.hold_rule = request.mechanism.hold_packets(switch, highest, request.io);
        self.wait_for_switch(request, Stage::Holding)
    }

    /// Works on one change as if it had come alone.
    fn make_change(
        &mut self,
        item: &Item,
        request: &mut Request,
        buffer_ports: &BufferPorts,
    ) -> Handled {
        let Some(ToSwitch::Flow(command, _)) = item.message.to_switch() else {
            return Handled::Done;
        };
        let Request { switch, number, fipm, mechanism, engine, topology, io, .. } = request;
        let (switch, number, message, progress) =
            (*switch, *number, &item.message, &mut self.progress);
        let mut part =
            Request { switch, message, number, progress, fipm, mechanism, engine, topology, io };
        let handled = flow_mod::handle(&mut part, command, None, buffer_ports);
        if handled == Handled::Done {
            mechanism.end_withdrawal(switch);
            mechanism.end_recall(switch, &std::mem::take(&mut self.progress).recalled, io);
        }
        handled
    }

    fn add_new_rules(&mut self, request: &mut Request, buffer_ports: &BufferPorts) -> Handled {
        self.stage = Stage::AddingNewRules;
        let is_refused =
            request.io.connections.controller(request.switch).has_refused(request.number);
        if !is_refused && let Some(item) = self.first.pop_front() {
            match self.make_change(&item, request, buffer_ports) {
                Handled::Later => self.first.push_front(item),
                Handled::Done if !self.is_holding() => {}
                Handled::Done => self.added.extend(item.change.map(|change| Key::of(&change.rule))),
            }
            return Handled::Later;
        }
        if waits_for_writes(request) {
            Handled::Later
        } else if is_refused {
            self.undo(request)
        } else if self.items.is_empty() && self.last.iter().all(is_deletion) {
            self.change_rules(request, buffer_ports)
        } else {
            self.fill_switch_bundle(request)
        }
    }

    fn fill_switch_bundle(&mut self, request: &mut Request) -> Handled {
        let Request { switch, mechanism, io, .. } = request;
        io.send_verbatim(*switch, &Message::open_bundle(), Purpose::Bundled { position: None });
        let mut add = |item: &Item, message: &Message| {
            let purpose = Purpose::Bundled { position: Some(item.position) };
            io.send_verbatim(*switch, &message.in_bundle(), purpose);
        };
        for item in &self.items {
            match item.change.as_ref().zip(self.locations.as_ref()) {
                Some((change, locations)) => {
                    add(
                        item,
                        &change.message_for(locations[&Key::of(&change.rule)], &item.message),
                    );
                }
                None => add(item, &item.message),
            }
        }
        for item in self.last.iter().filter(|item| !is_deletion(item)) {
            let trial =
                item.change.iter().flat_map(|change| mechanism.trial_of(*switch, &change.rule));
            for command in trial {
                add(item, &Message::encode(0, &ToSwitch::Flow(command, None)));
            }
        }
        self.wait_for_switch(request, Stage::FillingBundle)
    }

    fn end_switch_bundle(
        &mut self,
        request: &mut Request,
        time: Time,
        error: Option<BundleError>,
    ) -> Handled {
        let (switch, locations) = (request.switch, self.locations.take());
        if let Some(locations) = locations.as_ref().filter(|_| error.is_none()) {
            for Item { message, change, .. } in &self.items {
                let Some(change) = change else { continue };
                let Request { number, fipm, mechanism, topology, io, .. } = request;
                let (source, location) =
                    (FlowModSource { message, number: *number }, locations[&Key::of(&change.rule)]);
                if let Some(id) =
                    mechanism.record_change(switch, change, location, source, time, io)
                {
                    topology.note_flow_arrival(switch, &change.rule.matcher);
                    let cause = fipm.cause_of(switch, &change.rule, None);
                    fipm.note_rule(id, cause, &mut Learners { mechanism, topology, io });
                }
            }
        }
        self.stage = Stage::ChangingRules;
        for (entry, reason) in std::mem::take(&mut self.early_removals) {
            request.mechanism.receive_flow_removed(switch, &entry, reason, request.io);
        }
        let is_for_table_0 = |message: &Message| message.table_written() == Some(TableId::FIRST);
        let Some(error) = error else {
            // A dump shows the rules that the proxy could not decode.
            if self.items.iter().any(|item| item.change.is_none() && is_for_table_0(&item.message))
            {
                request.io.query(switch, table_0_dump(), Some(switch));
            }
            return Handled::Later;
        };
        // The table is smaller than the switch has said. Adding rules one by one finds its size.
        let failed = error.position.map(|position| &self.bundle.messages[position]);
        if locations.is_some()
            && error.code == ErrorCode::TABLE_FULL
            && failed.is_some_and(is_for_table_0)
            && request.topology.ports(switch).values().any(|port| port.has_link())
        {
            (self.stage, self.is_too_large) = (Stage::Preparing, true);
            return Handled::Later;
        }
        self.fail(request, error)
    }

    fn change_rules(&mut self, request: &mut Request, buffer_ports: &BufferPorts) -> Handled {
        self.stage = Stage::ChangingRules;
        let (switch, rules) = (request.switch, &request.mechanism.tables().rules);
        if let Some(item) = self.last.pop_front() {
            let is_added_again =
                is_for_table_miss(&item) && is_deletion(&item) && !self.last.is_empty();
            if is_added_again && rules.has_learned_ports(switch) {
                report_table_miss_as_deleted(self.last.front_mut(), request);
            } else if self.make_change(&item, request, buffer_ports) == Handled::Later {
                self.last.push_front(item);
            }
            return Handled::Later;
        }
        if self.hold_rule.is_some() && waits_for_writes(request) {
            return Handled::Later;
        }
        if request.io.connections.controller(switch).has_refused(request.number) {
            tracing::warn!(
                switch = %request.io.dpid(switch),
                "a rule that a bundle changed no longer fits in table 0, so the controller got an \
                 error for that message, and the rest of the bundle took effect"
            );
        }
        self.release(request)
    }

    /// Sends the error of the message that has failed, and undoes the bundle.
    fn fail(&mut self, request: &mut Request, error: BundleError) -> Handled {
        let switch = request.switch;
        if let Some(message) = error.position.map(|position| &self.bundle.messages[position]) {
            request.io.note_refusal(switch, error.code, message.bytes());
            let data = [&error.experimenter[..], message.bytes()].concat().into();
            request.io.send_to_controller(
                switch,
                message.xid(),
                &FromSwitch::Error(error.code, data),
            );
        } else {
            request.io.note_refused_bundle(switch, error.code);
        }
        self.undo(request)
    }

    fn undo(&mut self, request: &mut Request) -> Handled {
        self.has_failed = true;
        for key in std::mem::take(&mut self.added) {
            if let Some(id) = request.mechanism.tables().rules.id_of(request.switch, &key) {
                request.mechanism.remove_rule(id, None, request.io);
            }
        }
        self.last.clear();
        self.stage = Stage::ChangingRules;
        match self.is_holding() && waits_for_writes(request) {
            true => Handled::Later,
            false => self.release(request),
        }
    }

    fn release(&mut self, request: &mut Request) -> Handled {
        match &self.hold_rule {
            Some(address) => {
                request.mechanism.delete_hold_rule(address, request.io);
                self.wait_for_switch(request, Stage::Releasing)
            }
            None => self.answer(request),
        }
    }

    fn answer(&mut self, request: &mut Request) -> Handled {
        request.io.connections.switch_mut(request.switch).bundle_positions = HashMap::default();
        let answer = if self.has_failed { &self.bundle.failure } else { &self.bundle.success };
        request.io.relay(request.switch, answer.xid(), answer);
        Handled::Done
    }
}

/// Returns whether some writes are not in force yet. If so, a barrier has been queued.
fn waits_for_writes(request: &mut Request) -> bool {
    request.progress.has_sent_barrier = false;
    request.waits_for_barrier()
}
