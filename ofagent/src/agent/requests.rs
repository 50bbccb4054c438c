//! Dispatching a decoded request to its handler. The requests that concern only their own
//! connection are handled here.

use super::bridge::Bridge;
use super::context::Context;
use super::settings::Settings;
use super::{bundles, modify};
use crate::connection::BundledRequest;
use crate::wire::async_config::AsyncType;
use crate::wire::error::OfpError::{self, *};
use crate::wire::header::{HEADER_LEN, OFPT_BARRIER_REPLY, OFPT_ECHO_REPLY, OFPT_GET_CONFIG_REPLY};
use crate::wire::packet_in::OFPR_INVALID_TTL;
use crate::wire::request::Request;
use crate::wire::switch_config::{self, OFP_DEFAULT_MISS_SEND_LEN, SwitchConfig};
use crate::wire::warning::Warning;
use crate::wire::{handshake, queue, role};
use crate::{Role, print};

/// Carries out a request and writes its reply. The caller sends the error, if there is one.
pub(super) fn handle(
    bridge: &mut Bridge,
    request: Request,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    let (xid, now) = (context.xid, context.now);
    let sender = bridge.connections.sender(context)?;
    if sender.status.role == Role::Slave && request.changes_the_switch() {
        return Err(OFPBRC_IS_SLAVE);
    }
    match request {
        Request::Nothing => {}
        Request::Error => tracing::info!(
            switch = %bridge.settings.dpid,
            "the peer refused a message of the switch: {}",
            print::describe(context.message, sender.protocol)
        ),
        Request::Echo => sender
            .writer(now)
            .message(OFPT_ECHO_REPLY, xid, |out| _ = out.slice(&context.message[HEADER_LEN..])),
        Request::Barrier => {
            context.egress.flush();
            sender.writer(now).message(OFPT_BARRIER_REPLY, xid, |_| {});
        }
        Request::Features => {
            let Settings { dpid, buffers, .. } = bridge.settings;
            handshake::put_features(
                &mut sender.writer(now),
                xid,
                dpid,
                buffers,
                &bridge.switch.ports(),
            );
        }
        Request::GetConfig => {
            let invalid_ttl =
                sender.async_config.is_enabled(AsyncType::PacketIn, OFPR_INVALID_TTL, Role::Master);
            let config = SwitchConfig {
                fragments: bridge.switch.frag_handling(),
                invalid_ttl: Some(invalid_ttl),
                miss_send_len: sender.miss_send_len,
            };
            switch_config::put(&mut sender.writer(now), OFPT_GET_CONFIG_REPLY, xid, config);
        }
        Request::SetConfig(config) => set_config(bridge, config, context)?,
        Request::GetAsync => {
            let config = sender.async_config;
            config.put_reply(&mut sender.writer(now), xid);
        }
        Request::SetAsync(request) => {
            sender.async_config.apply(&request, sender.protocol.version);
            // As in Open vSwitch, this turns on asynchronous messages for a service controller.
            if !sender.settings.primary && sender.miss_send_len == 0 {
                sender.miss_send_len = OFP_DEFAULT_MISS_SEND_LEN;
            }
            bridge.follow_connections(now);
        }
        Request::QueueGetConfig(port) => {
            if port.is_some_and(|number| bridge.switch.port(number).is_none()) {
                return Err(OFPQOFC_BAD_PORT);
            }
            queue::put_config(&mut sender.writer(now), xid, port, &bridge.switch.queues(port));
        }
        Request::SetFlowFormat(format) => sender.protocol.flow_format = format,
        Request::FlowModTableId { enable } => sender.protocol.flow_mod_table_id = enable,
        Request::SetPacketInFormat(format) => sender.protocol.packet_in_format = format,
        Request::SetControllerId(id) => sender.controller_id = id,
        Request::FlowMonitorCancel(id) => {
            sender.monitors.remove(&id).ok_or(OFPMOFC_UNKNOWN_MONITOR)?;
            bridge.follow_monitors();
        }
        Request::Role(request) => bridge.connections.request_role(request, context)?,
        Request::NiciraRole(new) => {
            role::put_nicira_reply(&mut sender.writer(now), xid, new);
            bridge.connections.set_role(context.from, new, now);
        }
        Request::PacketOut(packet) => modify::packet_out(bridge, &packet, context)?,
        Request::FlowMod { command, buffer_id } => {
            modify::flow_mod(bridge, command, buffer_id, context)?
        }
        Request::GroupMod(command) => modify::group_mod(bridge, command, context)?,
        Request::MeterMod(command) => modify::meter_mod(bridge, command, context)?,
        Request::PortMod(request) => modify::port_mod(&mut bridge.switch, &request, context)?,
        Request::TableMod(request) => bridge.table_mod(&request, now)?,
        Request::Multipart(part) => super::multipart::handle(bridge, part, context)?,
        Request::BundleControl(command, bundle) => {
            bundles::control(bridge, command, bundle, context)?
        }
        Request::BundleAdd { bundle, request, range } => {
            let request =
                BundledRequest { request: *request, message: context.message[range].into() };
            bundles::add(&mut bridge.connections, bundle, request, context)?;
        }
        Request::Console(request) => {
            let outcome = super::console::serve(bridge, &request, now);
            crate::console::put(
                &mut bridge.connections.sender(context)?.writer(now),
                xid,
                &outcome,
            );
        }
    }
    Ok(())
}

/// Handles `OFPT_SET_CONFIG`. The fragment mode is the whole switch's, so a slave cannot change it.
fn set_config(
    bridge: &mut Bridge,
    config: SwitchConfig,
    context: &Context<'_>,
) -> Result<(), OfpError> {
    let sender = bridge.connections.sender(context)?;
    sender.miss_send_len = config.miss_send_len;
    if let Some(is_enabled) = config.invalid_ttl {
        sender.async_config.set_invalid_ttl(is_enabled);
    }
    if sender.status.role != Role::Slave {
        bridge.switch.set_frag_handling(config.fragments);
    } else if config.fragments != bridge.switch.frag_handling() {
        bridge.warn(Warning::FragmentModeOfSlave);
    }
    bridge.follow_connections(context.now);
    Ok(())
}
