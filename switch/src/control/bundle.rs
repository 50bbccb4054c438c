//! Commits a bundle (`OFPBCT_COMMIT_REQUEST`), in order (`OFPBF_ORDERED`) and atomically
//! (`OFPBF_ATOMIC`).
//!
//! A packet-out must see the tables as they stand at its place in the bundle, yet a bundle that
//! fails must neither send nor count it. So a bundle with packets is first executed without them
//! and rolled back. Then it is executed in full, and the packets' output is held until the end.
//! Both passes happen under one write lock, so no other frame sees a state in between.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::command::{self, Command};
use super::selection::Referent;
use super::state::ControlState;
use super::transaction::Transaction;
use super::{first_packet, flow_mod};
use crate::frame::ETH_HLEN;
use crate::pipeline::{Pipeline, packet_out};
use crate::port::{Port, PortConfig};
use crate::tunnel::TunnelHeader;
use crate::{
    Actions, ControlTask, Egress, Error, Frame, GroupMod, MeterMod, PacketIn, PortNo, Scratch,
    TxMetadata,
};

/// The most memory for the output that one bundle holds.
const MAX_HELD_BYTES: usize = 256 << 20;

/// One message of a bundle.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large variant is by far the most common")]
pub enum BundleStep {
    /// A flow-mod, group-mod or meter-mod.
    Command(Command),
    /// A packet-out.
    Packet {
        /// The port on which the frame is taken to have arrived.
        in_port: PortNo,
        /// The actions to execute.
        actions: Actions,
        /// The frame.
        frame: Bytes,
    },
    /// A port-mod, which affects only the packets that follow it in the bundle. Taking a link down
    /// cannot be rolled back, so the caller makes the lasting change after the commit, with
    /// [`Switch::configure_port`](crate::Switch::configure_port).
    PortConfig {
        /// The port's number.
        number: PortNo,
        /// The port's new configuration.
        config: PortConfig,
        /// The bits of the configuration that change.
        mask: PortConfig,
    },
}

#[derive(Debug)]
pub(super) enum Output {
    Frame { port: PortNo, metadata: TxMetadata, frame: Frame },
    Tunnelled { port: PortNo, header: Box<TunnelHeader>, frame: Frame },
    PacketIn(PacketIn),
    Task(ControlTask),
}

/// The output of one packet-out of a committed bundle.
/// [`Switch::send_held_output`](crate::Switch::send_held_output) sends it.
#[derive(Debug)]
pub struct HeldOutput {
    position: usize,
    pub(super) outputs: Vec<Output>,
}

impl HeldOutput {
    /// The position of the packet-out among the bundle's steps.
    pub fn position(&self) -> usize {
        self.position
    }
}

/// An egress that stores what it is given, up to [`MAX_HELD_BYTES`] in all.
#[derive(Default)]
struct HoldingEgress {
    outputs: Vec<Output>,
    bytes: usize,
}

impl HoldingEgress {
    fn hold(&mut self, footprint: usize, output: Output) {
        self.bytes += size_of::<Output>() + footprint;
        if self.bytes <= MAX_HELD_BYTES {
            self.outputs.push(output);
        }
    }
}

impl Egress for HoldingEgress {
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, original: &Frame) {
        let mut frame = Frame::default();
        frame.copy_from(original);
        self.hold(frame.footprint(), Output::Frame { port: port.number(), metadata, frame });
    }

    fn transmit_tunnelled(&mut self, port: &Port, header: &TunnelHeader, original: &Frame) {
        let (header, mut frame) = (Box::new(header.clone()), Frame::default());
        frame.copy_from(original);
        self.hold(frame.footprint(), Output::Tunnelled { port: port.number(), header, frame });
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.hold(packet.footprint(), Output::PacketIn(packet));
    }

    fn errand(&mut self, task: ControlTask) {
        self.hold(task.footprint(), Output::Task(task));
    }
}

/// Does the work for `steps` that reads whole tables, while frames are still forwarded.
pub(super) fn prepare(pipeline: &Pipeline, state: &mut ControlState, steps: &[BundleStep]) {
    for step in steps {
        let BundleStep::Command(command) = step else { continue };
        // The tree for one group or meter also serves `OFPG_ALL` and `OFPM_ALL`.
        let referent = match command {
            Command::Flow(command) => {
                flow_mod::prepare(pipeline, state, command);
                None
            }
            Command::Group(GroupMod::Delete(id)) => {
                id.or(pipeline.groups.keys().next().copied()).map(Referent::Group)
            }
            Command::Meter(MeterMod::Delete(id)) => {
                id.or(pipeline.meters.keys().next().copied()).map(Referent::Meter)
            }
            _ => None,
        };
        if let Some(referent) = referent {
            state.selection.prepare_users_of(pipeline, referent);
        }
    }
}

/// Executes all of `steps` in an atomic transaction, or rolls it back. An error comes with the
/// position of the step that caused it.
pub(super) fn commit(
    mut transaction: Transaction<'_>,
    steps: Vec<BundleStep>,
) -> Result<Vec<HeldOutput>, (usize, Error)> {
    if steps.iter().any(|step| matches!(step, BundleStep::Packet { .. })) {
        let checked = check_steps(&mut transaction, &steps);
        transaction.roll_back();
        checked?;
    }
    let mut earlier_configs = BTreeMap::new();
    let result = execute_steps(&mut transaction, steps, &mut earlier_configs);
    for (number, config) in earlier_configs {
        set_port_config(&mut transaction, number, config, PortConfig::all());
    }
    if result.is_err() {
        transaction.roll_back();
    }
    result
}

/// The first pass: executes the commands, and checks each packet-out without forwarding it.
fn check_steps(
    transaction: &mut Transaction<'_>,
    steps: &[BundleStep],
) -> Result<(), (usize, Error)> {
    for (position, step) in steps.iter().enumerate() {
        let result = match step {
            BundleStep::Command(command) => command::execute(transaction, command.clone()),
            BundleStep::Packet { actions, frame, .. } => transaction.read(|pipeline| {
                pipeline.check_actions(actions)?;
                let is_usable = frame.len() >= ETH_HLEN || actions.is_empty();
                if is_usable { Ok(()) } else { Err(Error::BadPacket) }
            }),
            BundleStep::PortConfig { .. } => Ok(()),
        };
        result.map_err(|error| (position, error))?;
    }
    Ok(())
}

/// The second pass. `earlier_configs` gets the configuration that each changed port had before.
fn execute_steps(
    transaction: &mut Transaction<'_>,
    steps: Vec<BundleStep>,
    earlier_configs: &mut BTreeMap<PortNo, PortConfig>,
) -> Result<Vec<HeldOutput>, (usize, Error)> {
    let (egress, scratch) = (&mut HoldingEgress::default(), &mut Scratch::default());
    let (mut held, now) = (Vec::new(), transaction.now());
    for (position, step) in steps.into_iter().enumerate() {
        let at_position = |error| (position, error);
        match step {
            BundleStep::Command(command) => {
                command::execute(transaction, command).map_err(at_position)?
            }
            BundleStep::Packet { in_port, actions, frame } => {
                let frame = &mut Frame::new(&frame);
                let sent = first_packet::send(transaction, &actions, |transaction| {
                    transaction.read(|pipeline| {
                        packet_out(pipeline, in_port, &actions, frame, scratch, egress, now)
                    })
                });
                sent.map_err(at_position)?;
                if egress.bytes > MAX_HELD_BYTES {
                    return Err(at_position(Error::BundleOutput));
                }
                held.push(HeldOutput { position, outputs: std::mem::take(&mut egress.outputs) });
            }
            BundleStep::PortConfig { number, config, mask } => {
                if let Some(earlier) = set_port_config(transaction, number, config, mask) {
                    earlier_configs.entry(number).or_insert(earlier);
                }
            }
        }
    }
    Ok(held)
}

/// Returns the configuration that the port had, if there is such a port.
fn set_port_config(
    transaction: &mut Transaction<'_>,
    number: PortNo,
    config: PortConfig,
    mask: PortConfig,
) -> Option<PortConfig> {
    transaction.write(|pipeline, _| {
        let current = &mut pipeline.port_mut(number)?.info.config;
        Some(std::mem::replace(current, (*current - mask) | (config & mask)))
    })
}
