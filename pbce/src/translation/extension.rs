//! Experimenter messages. The proxy carries out bundles and the forms of `OFPT_SET_ASYNC`, and
//! passes on the messages that cannot concern it. Any other might change or show table 0 without
//! its knowledge, as a flow monitor does, and is refused.

use std::collections::BTreeSet;

use ofagent::controller::{BundleTask, ErrorCode, Extension, OpenBundles, PacketIn, ToSwitch};

use super::bundle::Commit;
use super::held_packets::HeldPackets;
use super::packet_in::BufferPorts;
use super::request::{Handled, Request};
use crate::connection::{Io, Purpose, with_needed_reasons};
use crate::ids::SwitchId;

/// The most kinds of refused message that are logged for one switch.
const MAX_LOGGED: usize = 16;

#[derive(Default)]
pub(super) struct Extensions {
    pub(super) bundles: OpenBundles,
    /// The bundle that is being carried out.
    pub(super) commit: Option<Box<Commit>>,
    /// Whether it has been, so that only its commit request is left to be taken off the queue.
    is_committed: bool,
    held_packets: HeldPackets,
    /// The experimenter ids and subtypes that have been logged.
    logged: BTreeSet<[u32; 2]>,
}

impl Extensions {
    pub(super) fn handle(
        &mut self,
        extension: Extension,
        request: &mut Request,
        buffer_ports: &BufferPorts,
    ) -> Handled {
        let switch = request.switch;
        let controller = request.io.connections.controller_mut(switch);
        match extension {
            Extension::Bundle if std::mem::take(&mut self.is_committed) => Handled::Done,
            // The switch gives a slave its error.
            Extension::Bundle if controller.is_slave() && self.commit.is_none() => {
                request.forward()
            }
            Extension::Bundle => self.handle_bundle(request, buffer_ports),
            Extension::Harmless => request.forward(),
            Extension::SetAsync(masks) => {
                let config = controller.async_config.as_flattened_mut();
                for (mask, new) in config.iter_mut().zip(masks.as_flattened()) {
                    *mask = new.unwrap_or(*mask);
                }
                let needed = ToSwitch::SetAsync(with_needed_reasons(controller.async_config));
                request.forward();
                request.io.send(switch, &needed, Purpose::NoReply);
                Handled::Done
            }
            Extension::Other { experimenter, subtype } => {
                if self.logged.len() < MAX_LOGGED && self.logged.insert([experimenter, subtype]) {
                    tracing::warn!(
                        switch = %request.io.dpid(switch),
                        "the controller sent an experimenter message (id {experimenter:#x}, subtype \
                         {subtype}) that might change or show rules without the proxy's knowledge, \
                         so it gets an error (have the controller do without it)"
                    );
                }
                request.refuse(ErrorCode::BAD_EXPERIMENTER)
            }
        }
    }

    /// Takes a packet that a hold rule has sent. One from an earlier proxy's rule is dropped,
    /// because it would meet that rule again.
    pub(super) fn receive_held_packet(&mut self, switch: SwitchId, packet: &PacketIn, io: &mut Io) {
        if io.connections.is_serving(switch) {
            self.held_packets.hold(packet);
            if !self.commit.as_ref().is_some_and(|commit| commit.is_holding()) {
                self.held_packets.release(switch, io);
            }
        }
    }

    /// Continues the bundle that is being carried out.
    pub(super) fn resume(&mut self, request: &mut Request, buffer_ports: &BufferPorts) {
        self.is_committed =
            self.commit.is_some() && self.handle_bundle(request, buffer_ports) == Handled::Done;
    }

    fn handle_bundle(&mut self, request: &mut Request, buffer_ports: &BufferPorts) -> Handled {
        let commit = match &mut self.commit {
            Some(commit) => commit,
            None => match self.bundles.receive(request.message) {
                BundleTask::Nothing => return Handled::Done,
                BundleTask::Answer(answer) => {
                    request.io.relay(request.switch, answer.xid(), &answer);
                    return Handled::Done;
                }
                BundleTask::Commit(bundle) => self.commit.insert(Commit::new(bundle).into()),
            },
        };
        let handled = commit.advance(request, buffer_ports);
        if handled == Handled::Done {
            self.commit = None;
            self.held_packets.release(request.switch, request.io);
        }
        handled
    }
}
