//! Bundles that hold packets as well as commands.
//!
//! A packet must see the tables as they stand at its place in the bundle, yet a bundle that fails
//! must neither send nor count it. So a bundle with packets is first tried without them and undone.
//! Then it is carried out in order, and the packets' output is held until the end. Both passes
//! happen under one write lock, so no other frame sees a state in between.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::edit::Edit;
use super::{Command, Switch};
use crate::frame::ETHERNET;
use crate::port::{Port, PortConfig};
use crate::{
    Actions, ControlTask, Egress, Error, Frame, PacketIn, PortNo, Scratch, Time, TxMetadata,
};

/// The most memory for the output that one bundle holds.
const MAX_HELD_BYTES: usize = 256 << 20;

/// One message of a bundle.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub enum BundleStep {
    /// Changes the rules, groups or meters.
    Command(Command),
    /// Applies a controller's actions to a frame.
    Packet {
        /// The port on which the frame is taken to have arrived.
        in_port: PortNo,
        /// The actions.
        actions: Actions,
        /// The frame.
        frame: Bytes,
    },
    /// Shows a change of a port's settings to the packets that follow it in the bundle. Switching
    /// a link off cannot be undone, so the caller makes the lasting change after the commit, with
    /// [`Switch::configure_port`].
    PortConfig {
        /// Which port.
        number: PortNo,
        /// Its new settings.
        config: PortConfig,
        /// Which of them change.
        mask: PortConfig,
    },
}

#[derive(Debug)]
enum Output {
    Frame { port: PortNo, marks: TxMetadata, frame: Frame },
    PacketIn(PacketIn),
    ControlTask(ControlTask),
}

/// What one packet of a committed bundle gave rise to. [`Switch::send_held_output`] sends it.
#[derive(Debug)]
pub struct HeldOutput {
    position: usize,
    outputs: Vec<Output>,
}

impl HeldOutput {
    /// The position of the packet among the bundle's steps.
    pub fn position(&self) -> usize {
        self.position
    }
}

/// An egress that keeps what it is given, up to [`MAX_HELD_BYTES`] in all.
#[derive(Default)]
struct Holder {
    outputs: Vec<Output>,
    bytes: usize,
}

impl Holder {
    fn hold(&mut self, footprint: usize, output: Output) {
        self.bytes += size_of::<Output>() + footprint;
        if self.bytes <= MAX_HELD_BYTES {
            self.outputs.push(output);
        }
    }
}

impl Egress for Holder {
    fn transmit(&mut self, port: &Port, marks: TxMetadata, original: &Frame) {
        let mut frame = Frame::default();
        frame.copy_from(original);
        self.hold(frame.footprint(), Output::Frame { port: port.number(), marks, frame });
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.hold(packet.frame.len(), Output::PacketIn(packet));
    }

    fn errand(&mut self, errand: ControlTask) {
        self.hold(errand.footprint(), Output::ControlTask(errand));
    }
}

impl Switch {
    /// Carries out all of `steps` in order or none, and no other frame sees a state in between.
    /// It returns the output of each packet, which is not sent yet. An error comes with the
    /// position of the step that caused it.
    pub fn apply_bundle(
        &mut self,
        steps: Vec<BundleStep>,
        now: Time,
    ) -> Result<Vec<HeldOutput>, (usize, Error)> {
        let mut edit = Edit::atomic(&self.pipeline, &mut self.books, now);
        let result = edit.bundle(steps);
        if result.is_err() {
            edit.roll_back();
        }
        drop(edit);
        self.check_vacancies();
        result
    }

    /// Sends the output of one packet of a bundle.
    pub fn send_held_output(&self, held: HeldOutput, egress: &mut dyn Egress) {
        for output in held.outputs {
            match output {
                Output::Frame { port, marks, frame } => self.send(port, marks, &frame, egress),
                Output::PacketIn(packet) => egress.packet_in(packet),
                Output::ControlTask(errand) => egress.errand(errand),
            }
        }
    }
}

impl Edit<'_> {
    fn bundle(&mut self, steps: Vec<BundleStep>) -> Result<Vec<HeldOutput>, (usize, Error)> {
        let is_packet = |step: &BundleStep| matches!(step, BundleStep::Packet { .. });
        if steps.iter().any(is_packet) {
            for (position, step) in steps.iter().enumerate() {
                self.try_step(step).map_err(|error| (position, error))?;
            }
            self.roll_back();
        }
        let mut earlier_configs = BTreeMap::new();
        let result = self.run_steps(steps, &mut earlier_configs);
        for (number, config) in earlier_configs {
            self.set_port_config(number, config, PortConfig::all());
        }
        result
    }

    /// Carries out a command, or finds whatever is wrong with a packet without forwarding it.
    fn try_step(&mut self, step: &BundleStep) -> Result<(), Error> {
        match step {
            BundleStep::Command(command) => self.apply(command.clone()),
            BundleStep::Packet { actions, frame, .. } => {
                self.read(|pipeline| pipeline.check(actions, true))?;
                let is_usable = frame.len() >= ETHERNET || actions.is_empty();
                if is_usable { Ok(()) } else { Err(Error::BadPacket) }
            }
            BundleStep::PortConfig { .. } => Ok(()),
        }
    }

    /// `earlier_configs` gets the settings that each changed port had before the bundle.
    fn run_steps(
        &mut self,
        steps: Vec<BundleStep>,
        earlier_configs: &mut BTreeMap<PortNo, PortConfig>,
    ) -> Result<Vec<HeldOutput>, (usize, Error)> {
        let (mut holder, mut scratch) = (Holder::default(), Scratch::default());
        let (mut held, now) = (Vec::new(), self.ledger.now);
        for (position, step) in steps.into_iter().enumerate() {
            match step {
                BundleStep::Command(command) => {
                    self.apply(command).map_err(|error| (position, error))?
                }
                BundleStep::Packet { in_port, actions, frame } => {
                    let frame = &mut Frame::new(&frame);
                    self.read(|pipeline| {
                        pipeline.packet_out(
                            in_port,
                            &actions,
                            frame,
                            &mut scratch,
                            &mut holder,
                            now,
                        )
                    })
                    .map_err(|error| (position, error))?;
                    if holder.bytes > MAX_HELD_BYTES {
                        return Err((position, Error::BundleOutput));
                    }
                    held.push(HeldOutput {
                        position,
                        outputs: std::mem::take(&mut holder.outputs),
                    });
                }
                BundleStep::PortConfig { number, config, mask } => {
                    if let Some(earlier) = self.set_port_config(number, config, mask) {
                        earlier_configs.entry(number).or_insert(earlier);
                    }
                }
            }
        }
        Ok(held)
    }

    /// Returns the settings that the port had, if there is such a port.
    fn set_port_config(
        &mut self,
        number: PortNo,
        config: PortConfig,
        mask: PortConfig,
    ) -> Option<PortConfig> {
        self.write(|pipeline, _| {
            let position = pipeline.port_position(number).ok()?;
            let current = &mut pipeline.ports[position].info.config;
            Some(std::mem::replace(current, (*current - mask) | (config & mask)))
        })
    }
}
