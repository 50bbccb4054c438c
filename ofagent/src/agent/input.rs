//! Processing a connection's messages in order.
//!
//! A connection gets a limited amount of work per turn, so that a busy controller cannot keep the
//! others waiting. A flow-mod for an emulated TCAM also waits for that table's insert delay, and
//! one for a full table may wait for its eviction policy.

use bytes::Buf;
use switch::{Egress, FlowMod, Switch, Time};

use super::bridge::Bridge;
use super::context::Context;
use super::insert_delay::InsertDelays;
use super::{console, policy_wait, requests};
use crate::connection::ConnectionId;
use crate::wire::bundle::BundleCommand;
use crate::wire::error::OfpError;
use crate::wire::header::{HEADER_LEN, Header};
use crate::wire::out_of_scope;
use crate::wire::request::{self, Request};
use crate::wire::warning::Warning;
use crate::{Role, print};

/// The work that a connection gets in one turn. A simple message costs 1.
const TURN_BUDGET: u32 = 2048;
/// The cost of a message that may visit every rule.
const SCAN_COST: u32 = 256;

fn flow_mod_cost(command: &FlowMod) -> u32 {
    match command {
        FlowMod::Delete(filter) | FlowMod::Modify { filter, .. } if filter.strict.is_none() => {
            SCAN_COST
        }
        _ => 1,
    }
}

fn cost(request: &Request) -> u32 {
    match request {
        Request::FlowMod { command, .. } => flow_mod_cost(command),
        Request::Multipart(_) | Request::Console(_) | Request::BundleControl(..) => SCAN_COST,
        Request::GroupMod(_) | Request::MeterMod(_) | Request::TableMod(_) => SCAN_COST / 8,
        _ => 1,
    }
}

/// Refuses an output to a port that can never be valid (OpenFlow 1.3.5, 6.4), which the decoder has
/// noted in `warnings`. A port that a user of the library has added with such a number is valid.
fn check_out_ports(switch: &Switch, warnings: &mut Vec<Warning>) -> Result<(), OfpError> {
    warnings.retain(|warning| match *warning {
        Warning::ImpossibleOutPort(number) => switch.port(number).is_none(),
        _ => true,
    });
    if warnings.iter().any(|warning| matches!(warning, Warning::ImpossibleOutPort(_))) {
        return Err(OfpError::OFPBAC_BAD_OUT_PORT);
    }
    Ok(())
}

/// Gives the connection `id` one turn.
pub(super) fn process(
    bridge: &mut Bridge,
    delays: &mut InsertDelays,
    id: ConnectionId,
    now: Time,
    egress: &mut dyn Egress,
) {
    let mut spent = 0;
    while let Some(connection) = bridge.connections.get_mut(id)
        && connection.resume_at.is_none_or(|resume_at| resume_at <= now)
    {
        connection.resume_at = None;
        if !connection.has_message() || connection.is_congested() {
            break;
        }
        if spent >= TURN_BUDGET {
            connection.resume_at = Some(now);
            break;
        }
        let mut input = connection.take_input();
        let Some(header) = Header::peek(&input) else { break };
        let length = header.length.max(HEADER_LEN);
        let mut context =
            Context { from: id, xid: header.xid, message: &input[..length], now, egress };
        if let Some(cost) = process_message(bridge, delays, header, &mut context) {
            spent += cost;
            input.advance(length);
        }
        if let Some(connection) = bridge.connections.get_mut(id) {
            connection.return_input(input);
        }
    }
    egress.flush();
    bridge.connections.limit_output();
}

/// Handles one message and returns its cost, or returns `None` if the message has to wait.
fn process_message(
    bridge: &mut Bridge,
    delays: &mut InsertDelays,
    header: Header,
    context: &mut Context<'_>,
) -> Option<u32> {
    let (id, message, now) = (context.from, context.message, context.now);
    let was_delayed = std::mem::take(&mut bridge.connections.get_mut(id)?.is_delayed);
    if !was_delayed {
        bridge.connections.show_messages(id, message, &bridge.settings, now);
    }
    let connection = bridge.connections.get_mut(id)?;
    if connection.preprocess(header, message, now) {
        bridge.update_miss_and_fail_mode(now);
        return Some(1);
    }
    let (protocol, mut warnings) = (connection.protocol, Vec::new());
    let request = request::decode(message, protocol, &mut warnings)
        .and_then(|request| check_out_ports(&bridge.switch, &mut warnings).map(|()| request));
    let console_flow_mod = match &request {
        Ok(Request::Console(request)) => console::flow_mod(&bridge.switch, request).ok().flatten(),
        _ => None,
    };
    if !was_delayed
        && connection.status.role != Role::Slave
        && let Ok(request) = &request
    {
        let arrived = connection.input_waiting_since;
        let mut reserve = |command| delays.reserve(&bridge.switch, command, arrived);
        let done = match request {
            Request::FlowMod { command, .. } => reserve(command),
            Request::Console(_) => console_flow_mod.as_ref().and_then(reserve),
            Request::BundleControl(BundleCommand::Commit, bundle) => {
                connection.bundles.flow_mods(bundle.id).filter_map(reserve).max()
            }
            _ => None,
        };
        if done.is_some_and(|done| done > now) {
            (connection.resume_at, connection.is_delayed) = (done, true);
            return None;
        }
    }
    let flow_mod = match &request {
        _ if connection.status.role == Role::Slave => None,
        Ok(Request::FlowMod { command, buffer_id }) => {
            buffer_id.is_none_or(|id| bridge.buffers.get(id, now).is_ok()).then_some(command)
        }
        _ => console_flow_mod.as_ref(),
    };
    if policy_wait::postpone(bridge, id, flow_mod, now) {
        return None;
    }
    let cost =
        console_flow_mod.as_ref().map_or_else(|| request.as_ref().map_or(1, cost), flow_mod_cost);
    if let Err(error) = request.and_then(|request| requests::handle(bridge, request, context)) {
        warnings.retain(|warning| warning.explains_refusal());
        warnings.extend(out_of_scope::find(message, error).map(Warning::OutOfScope));
        if error.code(protocol.version).is_none() {
            warnings.push(Warning::Unencodable(error));
        }
        tracing::info!(switch = %bridge.settings.dpid, "refused with {}: {}", error.ovs_name(), print::describe(message, protocol));
        bridge.connections.get_mut(id)?.send_error(error, context.xid, message, now);
    }
    for warning in warnings {
        bridge.warn(warning);
    }
    bridge.report_changes(Some(context.origin()), now);
    Some(cost)
}
