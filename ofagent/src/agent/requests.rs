//! What each request does.

use bytes::BytesMut;
use switch::{Action, Command, FlowMod, Frame, GroupMod, MeterMod, PortNo};

use super::Agent;
use super::input::Context;
use crate::connection::Connection;
use crate::wire::asynchronous::Topic;
use crate::wire::packet::{INVALID_TTL, PacketOut};
use crate::wire::port::PortMod;
use crate::wire::session::{self, Config};
use crate::wire::{Fault, HEADER, Out, Reader, Request, Warning, group, kind, queue};
use crate::{Role, Version, console};

impl Agent {
    /// The connection that a request came from.
    pub(super) fn asker(&mut self, context: &Context<'_>) -> Result<&mut Connection, Fault> {
        self.connections.get_mut(&context.from).ok_or(Fault::NotPermitted)
    }

    pub(super) fn handle(
        &mut self,
        request: Request,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let (xid, now) = (context.xid, context.now);
        let connection = self.connections.get_mut(&context.from).ok_or(Fault::NotPermitted)?;
        let is_slave = connection.status.role == Role::Slave;
        if is_slave && request.changes_the_switch() {
            return Err(Fault::IsSlave);
        }
        match request {
            Request::Nothing => {}
            Request::Error => {
                let mut body = Reader::new(&context.message[HEADER..], connection.dialect.version);
                let (kind, code) = (body.u16().unwrap_or_default(), body.u16().unwrap_or_default());
                tracing::info!(switch = %self.settings.dpid, "a controller reports error type {kind}, code {code}");
            }
            Request::Echo => connection
                .out(now)
                .message(kind::ECHO_REPLY, xid, |out| _ = out.slice(&context.message[HEADER..])),
            Request::Barrier => {
                context.egress.flush();
                connection.out(now).message(kind::BARRIER_REPLY, xid, |_| {});
            }
            Request::Features => {
                let (settings, ports) = (&self.settings, self.switch.ports());
                session::put_features(
                    &mut connection.out(now),
                    xid,
                    settings.dpid,
                    settings.buffers,
                    &ports,
                );
            }
            Request::GetConfig => {
                let invalid_ttl =
                    Some(connection.subscriptions.wants(Topic::PacketIn, INVALID_TTL, false));
                let config = Config {
                    fragments: self.switch.fragments(),
                    invalid_ttl,
                    miss_send_len: connection.miss_send_len,
                };
                session::put_config(&mut connection.out(now), kind::GET_CONFIG_REPLY, xid, config);
            }
            Request::SetConfig(config) => {
                connection.miss_send_len = config.miss_send_len;
                config
                    .invalid_ttl
                    .inspect(|&wanted| connection.subscriptions.want_invalid_ttl(wanted));
                if !is_slave {
                    self.switch.set_fragments(config.fragments);
                } else if config.fragments != self.switch.fragments() {
                    self.warn(Warning::FragmentModeOfSlave);
                }
                self.settle(now);
            }
            Request::GetAsync => {
                connection.subscriptions.clone().put(&mut connection.out(now), xid)
            }
            Request::SetAsync(update) => {
                connection.subscriptions.apply(&update, connection.dialect.version);
                // A tool that asks for events gets them, as from Open vSwitch.
                if !connection.settings.primary && connection.miss_send_len == 0 {
                    connection.miss_send_len = 128;
                }
                self.settle(now);
            }
            Request::QueueConfig(Some(number)) if self.switch.port(number).is_none() => {
                return Err(Fault::QueuePort);
            }
            Request::QueueConfig(number) => queue::put_config(
                &mut connection.out(now),
                xid,
                number,
                &self.switch.queues(number),
            ),
            Request::UseNiciraMatches(on) => connection.dialect.nicira_matches = on,
            Request::UseTableIds(on) => connection.dialect.table_ids = on,
            Request::PacketOut(packet) => self.packet_out(&packet, context)?,
            Request::FlowMod(command, buffer) => self.flow_mod(command, buffer, context)?,
            Request::GroupMod(command) => self.group_mod(command, context)?,
            Request::MeterMod(command) => self.meter_mod(command, context)?,
            Request::PortMod(change) => self.port_mod(&change, context)?,
            Request::TableMod(change) => self.table_mod(&change, now)?,
            Request::UsePacketIns(format) => connection.dialect.packet_ins = format,
            Request::SetControllerId(id) => connection.controller_id = id,
            Request::CancelMonitor(id) => {
                connection.monitors.remove(&id).ok_or(Fault::UnknownMonitor)?;
                self.watch_flows();
            }
            Request::Console(request) => {
                let outcome = self.serve(&request, now);
                console::put(&mut self.asker(context)?.out(now), xid, &outcome);
            }
            Request::Multipart(part) => self.multipart(part, context)?,
            Request::Role(role, generation) => self.role_request(role, generation, context)?,
            Request::NiciraRole(role) => self.nicira_role_request(role, context)?,
            Request::BundleControl(step, label) => self.bundle_control(step, label, context)?,
            Request::BundleAdd(label, request, place) => {
                self.bundle_add(label, *request, &context.message[place], context)?
            }
        }
        Ok(())
    }

    pub(super) fn packet_out(
        &mut self,
        packet: &PacketOut,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let mut frame = match packet.buffer {
            Some(id) => Frame::new(&self.buffers.get(id, context.now)?.frame),
            None => Frame::new(&packet.frame),
        };
        self.inject(packet.in_port, &packet.actions, &mut frame, context)?;
        packet.buffer.inspect(|&id| self.buffers.release(id));
        Ok(())
    }

    fn inject(
        &mut self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let forwarder = self.switch.forwarder();
        Ok(forwarder.batch(context.now).inject(
            in_port,
            actions,
            frame,
            &mut self.scratch,
            context.egress,
        )?)
    }

    fn flow_mod(
        &mut self,
        command: FlowMod,
        buffer: Option<u32>,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        buffer.map(|id| self.buffers.get(id, context.now)).transpose()?;
        self.switch.apply(Command::Flow(command), context.now)?;
        buffer.map_or(Ok(()), |id| self.replay(id, context))
    }

    /// Sends a buffered packet through the tables again.
    pub(super) fn replay(&mut self, buffer: u32, context: &mut Context<'_>) -> Result<(), Fault> {
        let packet = self.buffers.get(buffer, context.now)?;
        let (in_port, mut frame) = (packet.in_port, Frame::new(&packet.frame));
        self.buffers.release(buffer);
        self.inject(in_port, &[Action::Output(PortNo::TABLE, 0)], &mut frame, context)
    }

    fn group_mod(&mut self, command: GroupMod, context: &Context<'_>) -> Result<(), Fault> {
        // Nicira's group-mod is passed on in the standard form, which OpenFlow 1.4 expects.
        let mut standard = BytesMut::new();
        let is_nicira = self.asker(context)?.dialect.version == Version::V10;
        if is_nicira {
            group::put_mod(&mut Out::new(&mut standard, Version::V14), context.xid, &command);
        }
        self.switch.apply(Command::Group(command), context.now)?;
        let message = if is_nicira { &standard } else { context.message };
        self.forward_request(context.from, message, context.now);
        Ok(())
    }

    fn meter_mod(&mut self, command: MeterMod, context: &Context<'_>) -> Result<(), Fault> {
        self.switch.apply(Command::Meter(command), context.now)?;
        self.forward_request(context.from, context.message, context.now);
        Ok(())
    }

    pub(super) fn check_port_mod(&self, change: &PortMod) -> Result<(), Fault> {
        let port = self.switch.port(change.number).ok_or(Fault::PortModPort)?;
        if port.address == change.address { Ok(()) } else { Err(Fault::PortModAddress) }
    }

    pub(super) fn port_mod(
        &mut self,
        change: &PortMod,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        self.check_port_mod(change)?;
        context.egress.flush();
        Ok(self.switch.configure_port(change.number, change.config, change.mask, context.now)?)
    }
}
