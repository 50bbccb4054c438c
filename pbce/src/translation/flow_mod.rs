//! `OFPT_FLOW_MOD`, carried out on the virtual table 0.

use std::collections::BTreeSet;
use std::sync::Arc;

use ofagent::controller::{ErrorCode, PacketOut, ToSwitch};
use switch::{
    Action, FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, Instructions, PortNo,
    TableId,
};

use super::fipm::Learners;
use super::packet_in::BufferPorts;
use super::recall::Recall;
use super::request::{Handled, Request, includes_table_0};
use crate::ids::{Key, MAX_RULES, in_port_of};
use crate::mechanism::{
    Buffer, FlowModSource, Modification, PortEviction, Relief, Room, reports_misses,
};

/// Handles a flow-mod. `buffer` is its `buffer_id`.
pub(super) fn handle(
    request: &mut Request,
    command: FlowMod,
    buffer: Option<u32>,
    buffer_ports: &BufferPorts,
) -> Handled {
    match command {
        _ if request.progress.has_changed_rules => {
            let matched_port = match &command {
                FlowMod::Add(_, matcher, ..) => in_port_of(matcher),
                _ => None,
            };
            let in_port = buffer.and_then(|id| buffer_ports.get(id)).or(matched_port);
            release_buffer(request, buffer, in_port.unwrap_or(PortNo::CONTROLLER))
        }
        FlowMod::Add(TableId::FIRST, matcher, priority, settings, instructions) => {
            let mut info = FlowInfo::default();
            info.matcher = matcher;
            info.priority = priority;
            info.settings = settings;
            info.instructions = instructions.into();
            add(request, info, buffer)
        }
        FlowMod::Modify { filter, instructions, reset_counts, .. } if includes_table_0(&filter) => {
            let modification =
                Modification { instructions: Arc::new(instructions), resets_counts: reset_counts };
            match modify(request, &filter, &modification) {
                Handled::Done => continue_with_buffer(request, buffer),
                Handled::Later => Handled::Later,
            }
        }
        FlowMod::Delete(filter) if includes_table_0(&filter) => delete(request, &filter),
        _ => request.forward(),
    }
}

/// A flow-mod with a `buffer_id` is not done until its packet has been sent through the table.
fn continue_with_buffer(request: &mut Request, buffer: Option<u32>) -> Handled {
    request.progress.has_changed_rules = true;
    request.progress.has_sent_barrier = false;
    if buffer.is_some() { Handled::Later } else { Handled::Done }
}

/// Sends a flow-mod's buffered packet to `OFPP_TABLE` when the rule is in force, wherever it is.
fn release_buffer(request: &mut Request, buffer: Option<u32>, in_port: PortNo) -> Handled {
    if request.waits_for_barrier() {
        return Handled::Later;
    }
    if !request.io.connections.controller(request.switch).has_refused(request.number) {
        let actions = [Action::Output(PortNo::TABLE, 0)].into_iter().collect();
        let packet = PacketOut { buffer, in_port, actions, frame: Default::default() };
        request.io.forward_as(request.switch, request.message, &ToSwitch::PacketOut(packet));
    }
    Handled::Done
}

/// Handles `OFPFC_ADD`.
fn add(request: &mut Request, info: FlowInfo, buffer: Option<u32>) -> Handled {
    match request.recall(request.rules_exposed_by(&info)) {
        Recall::Done => {}
        Recall::Started => return Handled::Later,
        Recall::NoRoom => return request.refuse(ErrorCode::TABLE_FULL),
    }
    let (switch, rules) = (request.switch, &request.mechanism.tables().rules);
    let cause = request.fipm.cause_of(switch, &info, buffer);
    let port = in_port_of(&info.matcher).or(cause.as_ref().map(|arrival| arrival.port));
    let existing = rules.id_of(switch, &Key::of(&info));
    if let Some(rule) = existing.and_then(|id| rules.get(id)) {
        if rule.unconfirmed_writes > 0 && request.waits_for_barrier() {
            return Handled::Later;
        }
    } else if info.settings.flags.contains(FlowFlags::CHECK_OVERLAP)
        && rules.has_overlap(switch, &info)
    {
        // OFPFF_CHECK_OVERLAP gives OFPFMFC_OVERLAP, unless the switch refuses the other rule.
        return match request.waits_for_barrier() {
            true => Handled::Later,
            false => request.refuse(ErrorCode::OVERLAP),
        };
    } else if rules.len(switch) >= MAX_RULES {
        return request.refuse(ErrorCode::TABLE_FULL);
    } else if waits_for_room(request, &info, port) {
        return Handled::Later;
    } else {
        request.topology.note_flow_arrival(switch, &info.matcher);
    }
    let source = FlowModSource { message: request.message, number: request.number };
    let id = request.mechanism.record_add(switch, existing, info, source, request.io.now());
    let Request { fipm, mechanism, topology, io, .. } = request;
    fipm.note_rule(id, cause, &mut Learners { mechanism, topology, io });
    match request.mechanism.write_added_rule(switch, id, buffer, request.topology, request.io) {
        Buffer::Sent => Handled::Done,
        Buffer::NotSent => continue_with_buffer(request, buffer),
    }
}

/// Returns whether a new rule must wait while other rules are moved to make room for it.
pub(super) fn waits_for_room(request: &mut Request, new: &FlowInfo, port: Option<PortNo>) -> bool {
    let Request { switch, progress, mechanism, engine, topology, io, .. } = request;
    let relief = if progress.has_asked_for_room { Relief::Tried } else { Relief::Possible };
    match mechanism.check_room(*switch, new, port, relief, topology, io) {
        Room::Enough => false,
        Room::AfterSteps => true,
        Room::Later => {
            io.scheduler.hold_messages(*switch, io.now());
            true
        }
        Room::Scarce => {
            progress.has_asked_for_room = true;
            mechanism.delegate_waiting_rules(*switch, topology, io)
                || engine.make_room(&mut PortEviction::new(*switch, mechanism, topology, io), 1)
                || waits_for_room(request, new, port)
        }
    }
}

/// Makes sure that the rules within `filter` are known and confirmed, including any that were added
/// directly. Returns the tables that have other entries within it, or `None` if it must wait.
fn refresh_rules(request: &mut Request, filter: &FlowFilter) -> Option<BTreeSet<TableId>> {
    let key = Key::of_strict(filter).filter(|_| filter.table.is_some());
    if let Some(rule) =
        key.and_then(|key| request.mechanism.tables().rules.find(request.switch, &key))
    {
        let must_wait = rule.unconfirmed_writes > 0 && request.waits_for_barrier();
        return (!must_wait).then(BTreeSet::new);
    }
    Some(request.read_flows(filter, [])?.iter().map(|entry| entry.info.table).collect())
}

/// The reply that [`refresh_rules`] has used up is requested again after a recall.
fn wait_for_recall(request: &mut Request) -> Handled {
    request.progress.has_sent_query = false;
    Handled::Later
}

/// Handles `OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT`.
fn modify(request: &mut Request, filter: &FlowFilter, modification: &Modification) -> Handled {
    let Some(other_tables) = refresh_rules(request, filter) else { return Handled::Later };
    let selected = request.mechanism.tables().rules.select(request.switch, filter);
    let mut table_miss = FlowInfo::default();
    table_miss.instructions = modification.instructions.clone();
    if !reports_misses(&table_miss) {
        match request.recall(request.rules_that_need_table_miss(&selected)) {
            Recall::Done => {}
            Recall::Started => return wait_for_recall(request),
            Recall::NoRoom => return request.refuse(ErrorCode::TABLE_FULL),
        }
    }
    let (switch, tables) = (request.switch, request.mechanism.tables());
    let key = Key { matcher: filter.matcher.clone(), priority: filter.strict.unwrap_or_default() };
    // If no rule is selected, the switch must still say whether the instructions are valid. It gets
    // a strict modify that selects no entry.
    let only_validates = other_tables.is_empty()
        && selected.is_empty()
        && tables.physical[switch].get(&key).is_none();
    if only_validates || !other_tables.is_empty() {
        let mut filter = filter.clone();
        if only_validates {
            filter.strict = Some(key.priority);
        }
        let command = FlowMod::Modify {
            filter,
            instructions: Instructions::clone(&modification.instructions),
            cookie: None,
            reset_counts: modification.resets_counts,
            or_add: None,
        };
        request.io.forward_as(switch, request.message, &ToSwitch::Flow(command, None));
    }
    let source = FlowModSource { message: request.message, number: request.number };
    for id in selected {
        request.mechanism.modify_rule(id, modification, source, request.io);
    }
    Handled::Done
}

/// Handles `OFPFC_DELETE` and `OFPFC_DELETE_STRICT`.
fn delete(request: &mut Request, filter: &FlowFilter) -> Handled {
    let Some(other_tables) = refresh_rules(request, filter) else { return Handled::Later };
    let selected = request.mechanism.tables().rules.select(request.switch, filter);
    let mut exposed = request.rules_that_need_table_miss(&selected);
    exposed.retain(|id| selected.binary_search(id).is_err());
    // A deletion cannot be refused. If the rules do not fit, the next plan removes some.
    if request.recall(exposed) == Recall::Started {
        return wait_for_recall(request);
    }
    for id in selected {
        request.mechanism.remove_rule(id, Some(FlowRemovedReason::Delete), request.io);
    }
    // Table 0 is among these only if it has entries that the proxy cannot decode, and then the
    // switch takes no part in delegation.
    for table in other_tables {
        let mut filter = filter.clone();
        filter.table = Some(table);
        let command = ToSwitch::Flow(FlowMod::Delete(filter), None);
        request.io.forward_as(request.switch, request.message, &command);
    }
    Handled::Done
}
