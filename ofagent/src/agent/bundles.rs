//! Bundles, whose messages take effect together or not at all.

use std::collections::BTreeSet;

use switch::{Action, BundleStep, Command, Time};

use super::bridge::Bridge;
use super::connections::Connections;
use super::context::Context;
use super::modify::{self, OUTPUT_TO_TABLE};
use super::request_forward;
use crate::connection::BundledRequest;
use crate::wire::bundle::{self, BundleCommand, BundleHeader};
use crate::wire::error::OfpError::{self, *};
use crate::wire::header::Header;
use crate::wire::port::PortMod;
use crate::wire::request::Request;

/// The most memory in the open bundles of all connections.
const MAX_BYTES: usize = 256 << 20;

/// Why a commit failed.
struct FailedRequest<'b> {
    message: &'b [u8],
    error: OfpError,
}

/// Handles `OFPT_BUNDLE_ADD_MESSAGE`. Adding to a bundle that does not exist opens it
/// (OpenFlow 1.4.0, 7.3.9.6).
pub(super) fn add(
    connections: &mut Connections,
    bundle: BundleHeader,
    request: BundledRequest,
    context: &Context<'_>,
) -> Result<(), OfpError> {
    validate(&request.request)?;
    let used: usize = connections.iter().map(|connection| connection.bundles.bytes()).sum();
    connections.sender(context)?.bundles.add(bundle, request, MAX_BYTES.saturating_sub(used))
}

/// Refuses a request whose actions are wrong whatever the state of the switch. The bundle keeps its
/// other requests, and can still be committed (OpenFlow 1.4.0, 6.8.3).
fn validate(request: &Request) -> Result<(), switch::Error> {
    match request {
        Request::FlowMod { command, .. } => command.validate(),
        Request::GroupMod(command) => (command.buckets().iter())
            .flat_map(|bucket| &bucket.actions)
            .try_for_each(Action::validate_in_bucket),
        Request::PacketOut(packet) => {
            packet.actions.iter().try_for_each(Action::validate_in_packet_out)
        }
        _ => Ok(()),
    }
}

/// Handles `OFPT_BUNDLE_CONTROL`.
pub(super) fn control(
    bridge: &mut Bridge,
    command: BundleCommand,
    bundle: BundleHeader,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    let open = &mut bridge.connections.sender(context)?.bundles;
    match command {
        BundleCommand::Open => open.open(bundle)?,
        BundleCommand::Close => open.close(bundle)?,
        BundleCommand::Discard => open.discard(bundle.id)?,
        BundleCommand::Commit => {
            let requests = open.take_for_commit(bundle)?;
            if let Err(FailedRequest { message, error }) = commit(bridge, &requests, context) {
                // The failed request gets its own error first (OpenFlow 1.4.0, 7.3.9.8).
                let xid = Header::peek(message).map_or(0, |header| header.xid);
                bridge.connections.sender(context)?.send_error(error, xid, message, context.now);
                return Err(OFPBFC_MSG_FAILED);
            }
            bridge.report_changes(Some(context.origin()), context.now);
        }
    }
    let mut out = bridge.connections.sender(context)?.writer(context.now);
    bundle::put_reply(&mut out, context.xid, command, bundle);
    Ok(())
}

/// Carries out a bundle's requests. Sending a frame and taking a link down cannot be undone, so
/// these are checked first and done last, once every other request has succeeded.
fn commit<'b>(
    bridge: &mut Bridge,
    requests: &'b [BundledRequest],
    context: &mut Context<'_>,
) -> Result<(), FailedRequest<'b>> {
    let failed =
        |position: usize, error| FailedRequest { message: &requests[position].message, error };
    let (mut steps, mut buffer_ids) = (Vec::new(), BTreeSet::new());
    // For each step, the position of the request that it comes from.
    let mut positions = Vec::new();
    for (position, bundled) in requests.iter().enumerate() {
        push_steps(bridge, &bundled.request, &mut steps, &mut buffer_ids, context.now)
            .map_err(|error| failed(position, error))?;
        positions.resize(steps.len(), position);
    }
    let held = bridge
        .switch
        .apply_bundle(steps, context.now)
        .map_err(|(step, error)| failed(positions[step], error.into()))?;
    for id in buffer_ids {
        bridge.buffers.release(id);
    }
    let mut held = held.into_iter().peekable();
    for (position, bundled) in requests.iter().enumerate() {
        match &bundled.request {
            Request::PortMod(request) => modify::port_mod(&mut bridge.switch, request, context)
                .map_err(|error| failed(position, error))?,
            Request::GroupMod(command) => {
                let Bridge { connections, switch, .. } = bridge;
                let xid = Header::peek(&bundled.message).map_or(0, |header| header.xid);
                request_forward::group_mod(connections, switch, command, xid, context)
            }
            Request::MeterMod(_) => {
                request_forward::meter_mod(&mut bridge.connections, &bundled.message, context)
            }
            _ => {}
        }
        if let Some(output) = held.next_if(|output| positions[output.position()] == position) {
            bridge.switch.send_held_output(output, context.egress);
        }
    }
    Ok(())
}

/// Appends what the switch must do for `request` to `steps`, and adds the packet buffer that it
/// uses to `buffer_ids`. A bundle may use each buffer once.
fn push_steps(
    bridge: &Bridge,
    request: &Request,
    steps: &mut Vec<BundleStep>,
    buffer_ids: &mut BTreeSet<u32>,
    now: Time,
) -> Result<(), OfpError> {
    let mut buffered = |id| {
        let packet = bridge.buffers.get(id, now)?;
        if buffer_ids.insert(id) { Ok(packet) } else { Err(OFPBRC_BUFFER_EMPTY) }
    };
    match request {
        Request::FlowMod { command, buffer_id } => {
            steps.push(BundleStep::Command(Command::Flow(command.clone())));
            if let Some(packet) = buffer_id.map(buffered).transpose()? {
                steps.push(BundleStep::Packet {
                    in_port: packet.in_port,
                    actions: [OUTPUT_TO_TABLE].into_iter().collect(),
                    frame: packet.frame.clone(),
                });
            }
        }
        Request::GroupMod(command) => {
            steps.push(BundleStep::Command(Command::Group(command.clone())))
        }
        Request::MeterMod(command) => {
            steps.push(BundleStep::Command(Command::Meter(command.clone())))
        }
        Request::PacketOut(packet) => steps.push(BundleStep::Packet {
            in_port: packet.in_port,
            actions: packet.actions.clone(),
            frame: match packet.buffer {
                Some(id) => buffered(id)?.frame.clone(),
                None => packet.frame.clone(),
            },
        }),
        Request::PortMod(request) => {
            modify::check_port_mod(&bridge.switch, request)?;
            let PortMod { number, config, mask, .. } = *request;
            steps.push(BundleStep::PortConfig { number, config, mask });
        }
        _ => {}
    }
    Ok(())
}
