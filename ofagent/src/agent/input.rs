//! Working through a connection's input: in order, in turns, and at the tables' pace.

use std::time::Duration;

use bytes::Buf;
use switch::{Egress, FlowMod, Time};

use super::{Agent, ConnectionId};
use crate::console;
use crate::wire::{self, HEADER, Header, Request, Warning};

/// What a connection may do in one turn, in units of one simple message.
const TURN: u32 = 2048;
/// The cost of a message that may read every rule.
const SCAN: u32 = 256;

/// A message being dealt with.
pub(super) struct Context<'a> {
    pub(super) from: ConnectionId,
    pub(super) xid: u32,
    pub(super) message: &'a [u8],
    pub(super) now: Time,
    pub(super) egress: &'a mut dyn Egress,
}

fn cost(request: &Request) -> u32 {
    match request {
        Request::FlowMod(FlowMod::Delete(filter) | FlowMod::Modify { filter, .. }, _)
            if filter.strict.is_none() =>
        {
            SCAN
        }
        Request::Console(console::Request::AddFlow(_)) => 1,
        Request::Multipart(_) | Request::Console(_) | Request::BundleControl(..) => SCAN,
        Request::GroupMod(_) | Request::MeterMod(_) | Request::TableMod(_) => SCAN / 8,
        _ => 1,
    }
}

impl Agent {
    pub(super) fn work_through_input(
        &mut self,
        id: ConnectionId,
        now: Time,
        egress: &mut dyn Egress,
    ) {
        let mut spent = 0;
        while let Some(connection) = self.connections.get_mut(&id)
            && connection.resume.is_none_or(|resume| resume <= now)
        {
            connection.resume = None;
            if !connection.has_message() || connection.is_congested() {
                break;
            }
            if spent >= TURN {
                connection.resume = Some(now);
                break;
            }
            let mut input = connection.take_input();
            let Some(header) = Header::peek(&input) else { break };
            let length = header.length.max(HEADER);
            let mut context =
                Context { from: id, xid: header.xid, message: &input[..length], now, egress };
            if let Some(cost) = self.take_message(header, &mut context) {
                spent += cost;
                input.advance(length);
            }
            if let Some(connection) = self.connections.get_mut(&id) {
                connection.return_input(input);
            }
        }
        egress.flush();
        self.bound_output();
    }

    /// Deals with one message and returns its cost, unless it has to wait.
    fn take_message(&mut self, header: Header, context: &mut Context<'_>) -> Option<u32> {
        if !self.connections.get(&context.from)?.paid {
            self.snoop(context.from, context.message, context.now);
        }
        let connection = self.connections.get_mut(&context.from)?;
        if connection.screen(header, context.message, context.now) {
            self.settle(context.now);
            return Some(1);
        }
        let (version, mut warnings) = (connection.dialect.version, Vec::new());
        let request = wire::decode(context.message, connection.dialect, &mut warnings);
        if !std::mem::take(&mut connection.paid)
            && let Ok(request) = &request
            && self.must_wait(request, context)
        {
            return None;
        }
        let cost = request.as_ref().map_or(1, cost);
        if let Err(fault) = request.and_then(|request| self.handle(request, context)) {
            // A refused message does nothing, so only the warning that gives the cause holds.
            warnings.retain(|warning| matches!(warning, Warning::SelectionMethod(_)));
            if fault.code(version).is_none() {
                warnings.push(Warning::Unencodable(fault));
            }
            tracing::info!(switch = %self.settings.dpid, "refused a message of type {}: {fault:?}", header.kind);
            fault.put(
                &mut self.connections.get_mut(&context.from)?.out(context.now),
                context.xid,
                context.message,
            );
        }
        for warning in warnings {
            self.warn(warning);
        }
        self.publish_changes(Some((context.from, context.xid)), context.now);
        Some(cost)
    }

    /// Books the time that emulated hardware takes over `request`, and holds the connection
    /// until it has passed. A table works on one rule at a time, starting when the message
    /// arrived, so late timers do not add up.
    fn must_wait(&mut self, request: &Request, context: &Context<'_>) -> bool {
        let typed = match request {
            Request::Console(console::Request::AddFlow(text)) => self.addition(text).ok(),
            _ => None,
        };
        let Some(connection) = self.connections.get_mut(&context.from) else { return false };
        let mut ready = None;
        let mut book = |command: &FlowMod| {
            let (table, time): (_, Duration) = self.switch.insert_time(command)?;
            let busy_until = self.busy_until.entry(table).or_default();
            *busy_until = connection.waiting_since.max(*busy_until) + time;
            ready = ready.max(Some(*busy_until));
            Some(())
        };
        match request {
            _ if connection.status.role == crate::Role::Slave => {}
            Request::FlowMod(command, _) => _ = book(command),
            Request::Console(_) => _ = typed.as_ref().map(book),
            Request::BundleControl(wire::bundle::Step::Commit, label) => {
                connection.bundles.flow_mods(label.id).for_each(|command| _ = book(command));
            }
            _ => {}
        }
        connection.resume = ready.filter(|&ready| ready > context.now);
        connection.paid = connection.resume.is_some();
        connection.paid
    }
}
