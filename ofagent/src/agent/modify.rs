//! The requests that change the switch or send a packet: flow-mod, group-mod, meter-mod, port-mod
//! and packet-out.

use switch::{Action, Command, FlowMod, Frame, GroupMod, MeterMod, PortNo, Switch};

use super::bridge::Bridge;
use super::context::Context;
use super::request_forward;
use crate::wire::continuation::Resume;
use crate::wire::error::OfpError::{self, *};
use crate::wire::packet_out::PacketOut;
use crate::wire::port::PortMod;
use crate::wire::warning::Warning;

/// The action that sends a packet through the flow tables: an output to `OFPP_TABLE`.
pub(super) const OUTPUT_TO_TABLE: Action = Action::Output(PortNo::TABLE, 0);

fn send_frame(
    bridge: &mut Bridge,
    in_port: PortNo,
    actions: &[Action],
    mut frame: Frame,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    let forwarder = bridge.switch.forwarder();
    bridge.switch.with_packet_out(actions, context.now, || {
        let batch = forwarder.batch(context.now);
        Ok(batch.packet_out(in_port, actions, &mut frame, &mut bridge.scratch, context.egress)?)
    })
}

/// Handles `OFPT_PACKET_OUT`.
pub(super) fn packet_out(
    bridge: &mut Bridge,
    packet: &PacketOut,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    let frame = match packet.buffer {
        Some(id) => Frame::new(&bridge.buffers.get(id, context.now)?.frame),
        None => Frame::new(&packet.frame),
    };
    send_frame(bridge, packet.in_port, &packet.actions, frame, context)?;
    if let Some(id) = packet.buffer {
        bridge.buffers.release(id);
    }
    Ok(())
}

/// Handles `NXT_RESUME`.
pub(super) fn resume(
    bridge: &mut Bridge,
    resume: &Resume,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    if resume.dpid != Some(bridge.settings.dpid) {
        return Err(NXR_STALE);
    }
    let (forwarder, frame) = (bridge.switch.forwarder(), &mut Frame::new(&resume.frame));
    let batch = forwarder.batch(context.now);
    Ok(batch.resume(
        &resume.continuation,
        &resume.fields,
        frame,
        &mut bridge.scratch,
        context.egress,
    )?)
}

/// Notes that a rule came in OpenFlow 1.0, if that gives any of its actions another name in a trace.
fn keep_openflow10_spelling(command: &mut FlowMod) {
    if let FlowMod::Add(.., instructions) | FlowMod::Modify { instructions, .. } = command {
        let has_old_name =
            |action: &Action| matches!(action, Action::PopVlan | Action::SetField(..));
        let is_needed = instructions.all_actions().any(has_old_name);
        instructions.is_openflow10 = is_needed;
    }
}

/// Handles `OFPT_FLOW_MOD`. The buffer is checked first, so that a bad `buffer_id` changes nothing.
pub(super) fn flow_mod(
    bridge: &mut Bridge,
    mut command: FlowMod,
    buffer_id: Option<u32>,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    if bridge.connections.sender(context)?.protocol.version == crate::Version::V10 {
        keep_openflow10_spelling(&mut command);
    }
    let Some(id) = buffer_id else {
        return Ok(bridge.switch.apply(Command::Flow(command), context.now)?);
    };
    let packet = bridge.buffers.get(id, context.now)?;
    let (in_port, frame) = (packet.in_port, Frame::new(&packet.frame));
    bridge.switch.apply(Command::Flow(command), context.now)?;
    bridge.buffers.release(id);
    send_frame(bridge, in_port, &[OUTPUT_TO_TABLE], frame, context)
}

/// Handles `OFPT_GROUP_MOD` and `NXT_GROUP_MOD`.
pub(super) fn group_mod(
    bridge: &mut Bridge,
    command: GroupMod,
    context: &Context<'_>,
) -> Result<(), OfpError> {
    let is_wanted = request_forward::is_group_mod_wanted(&mut bridge.connections, context);
    let forwarded = is_wanted.then(|| command.clone());
    let has_weight_zero = command.buckets().iter().any(|bucket| bucket.weight == 0);
    let inserted_into = match command {
        GroupMod::InsertBuckets(id, ..) if has_weight_zero => Some(id),
        _ => None,
    };
    bridge.switch.apply(Command::Group(command), context.now)?;
    if let Some(id) = inserted_into
        && let [group] = &bridge.switch.groups(Some(id), context.now)[..]
        && group.buckets.iter().any(|(bucket, _)| bucket.weight != 0)
    {
        bridge.warn(Warning::InsertedWeightZero(id));
    }
    if let Some(command) = forwarded {
        let Bridge { connections, switch, .. } = bridge;
        request_forward::group_mod(connections, switch, &command, context.xid, context);
    }
    Ok(())
}

/// Handles `OFPT_METER_MOD`.
pub(super) fn meter_mod(
    bridge: &mut Bridge,
    command: MeterMod,
    context: &Context<'_>,
) -> Result<(), OfpError> {
    bridge.switch.apply(Command::Meter(command), context.now)?;
    request_forward::meter_mod(&mut bridge.connections, context.message, context);
    Ok(())
}

/// Checks that the port exists and has the Ethernet address that the port-mod gives.
pub(super) fn check_port_mod(switch: &Switch, request: &PortMod) -> Result<(), OfpError> {
    let port = switch.port(request.number).ok_or(OFPPMFC_BAD_PORT)?;
    if port.address == request.address { Ok(()) } else { Err(OFPPMFC_BAD_HW_ADDR) }
}

/// Handles `OFPT_PORT_MOD`.
pub(super) fn port_mod(
    switch: &mut Switch,
    request: &PortMod,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    check_port_mod(switch, request)?;
    // The frames of earlier packet-outs must leave before the port may go down.
    context.egress.flush();
    Ok(switch.configure_port(request.number, request.config, request.mask, context.now)?)
}
