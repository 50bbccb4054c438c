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
        Request::Ignored => {}
        // OFPT_ERROR
        Request::Error => tracing::info!(
            switch = %bridge.settings.dpid,
            "the peer refused a message of the switch: {}",
            print::describe(context.message, sender.protocol)
        ),
        // OFPT_ECHO_REQUEST
        Request::Echo => sender
            .writer(now)
            .message(OFPT_ECHO_REPLY, xid, |out| _ = out.slice(&context.message[HEADER_LEN..])),
        // OFPT_BARRIER_REQUEST. Earlier messages are in force already, so only their packets are flushed.
        Request::Barrier => {
            context.egress.flush();
            sender.writer(now).message(OFPT_BARRIER_REPLY, xid, |_| {});
        }
        // OFPT_FEATURES_REQUEST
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
        // OFPT_GET_CONFIG_REQUEST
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
        // OFPT_GET_ASYNC_REQUEST
        Request::GetAsync => {
            let config = sender.async_config;
            config.put_reply(&mut sender.writer(now), xid);
        }
        // OFPT_SET_ASYNC
        Request::SetAsync(request) => {
            sender.async_config.apply(&request, sender.protocol.version);
            // As in Open vSwitch, this turns on asynchronous messages for a service controller.
            if !sender.settings.primary && sender.miss_send_len == 0 {
                sender.miss_send_len = OFP_DEFAULT_MISS_SEND_LEN;
            }
            bridge.update_miss_and_fail_mode(now);
        }
        // OFPT_QUEUE_GET_CONFIG_REQUEST
        Request::QueueGetConfig(port) => {
            if port.is_some_and(|number| bridge.switch.port(number).is_none()) {
                return Err(OFPQOFC_BAD_PORT);
            }
            queue::put_config(&mut sender.writer(now), xid, port, &bridge.switch.queues(port));
        }
        // Nicira's NXT_SET_FLOW_FORMAT, NXT_FLOW_MOD_TABLE_ID, NXT_SET_PACKET_IN_FORMAT and
        // NXT_SET_CONTROLLER_ID
        Request::SetFlowFormat(format) => sender.protocol.flow_format = format,
        Request::FlowModTableId { enable } => sender.protocol.flow_mod_table_id = enable,
        Request::SetPacketInFormat(format) => sender.protocol.packet_in_format = format,
        Request::SetControllerId(id) => sender.controller_id = id,
        // NXT_TLV_TABLE_MOD
        Request::TlvTableMod(command) => super::tlv_table::modify(bridge, &command)?,
        // NXT_TLV_TABLE_REQUEST
        Request::GetTlvTable => crate::wire::tlv_table::put_reply(
            &mut sender.writer(now),
            xid,
            &bridge.switch.tlv_table(),
        ),
        // NXT_FLOW_MONITOR_CANCEL
        Request::FlowMonitorCancel(id) => {
            sender.monitors.remove(&id).ok_or(OFPMOFC_UNKNOWN_MONITOR)?;
            bridge.update_flow_reporting();
        }
        // NXT_CT_FLUSH_ZONE and NXT_CT_FLUSH
        Request::CtFlush(flush) => _ = bridge.switch.conntrack().flush(|each| flush.selects(each)),
        Request::Role(request) => bridge.connections.request_role(request, context)?,
        // NXT_ROLE_REQUEST
        Request::NiciraRole(new) => {
            role::put_nicira_reply(&mut sender.writer(now), xid, new);
            bridge.connections.set_role(context.from, new, now);
        }
        // OFPT_PACKET_OUT
        Request::PacketOut(packet) => modify::packet_out(bridge, &packet, context)?,
        // NXT_RESUME
        Request::Resume(resume) => modify::resume(bridge, &resume, context)?,
        // OFPT_FLOW_MOD
        Request::FlowMod { command, buffer_id } => {
            modify::flow_mod(bridge, command, buffer_id, context)?
        }
        // OFPT_GROUP_MOD
        Request::GroupMod(command) => modify::group_mod(bridge, command, context)?,
        // OFPT_METER_MOD
        Request::MeterMod(command) => modify::meter_mod(bridge, command, context)?,
        // OFPT_PORT_MOD
        Request::PortMod(request) => modify::port_mod(&mut bridge.switch, &request, context)?,
        // OFPT_TABLE_MOD
        Request::TableMod(request) => bridge.table_mod(&request, now)?,
        // OFPT_MULTIPART_REQUEST, which was OFPT_STATS_REQUEST before 1.3
        Request::Multipart(part) => super::multipart::handle(bridge, part, context)?,
        // OFPT_BUNDLE_CONTROL
        Request::BundleControl(command, bundle) => {
            bundles::control(bridge, command, bundle, context)?
        }
        // OFPT_BUNDLE_ADD_MESSAGE
        Request::BundleAdd { bundle, request, range } => {
            let request =
                BundledRequest { request: *request, message: context.message[range].into() };
            bundles::add(&mut bridge.connections, bundle, request, context)?;
        }
        // Our own experimenter message, from `flowswitch ctl`, `tables`, `trace` or `top`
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
    bridge.update_miss_and_fail_mode(context.now);
    Ok(())
}
