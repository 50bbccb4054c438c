//! The [`Switch`] type, with its methods for commands, timers, tasks and switch-wide settings.

use std::sync::Arc;

use parking_lot::RwLock;

use super::bundle::{self, BundleStep, HeldOutput, Output};
use super::change::Change;
use super::command::{self, Command};
use super::state::ControlState;
use super::transaction::Transaction;
use super::{first_packet, flow_mod, learn, link_protocols, usage};
use crate::conntrack::Conntrack;
use crate::control_task::Task;
use crate::pipeline::Pipeline;
use crate::tunnel::TunnelHeader;
use crate::{
    Action, ControlTask, Egress, Error, Forwarder, FragHandling, Frame, PortNo, TableId, Time,
    TxMetadata,
};

/// One OpenFlow switch: its flow tables, groups, meters and ports.
pub struct Switch {
    pub(super) pipeline: Arc<RwLock<Pipeline>>,
    pub(super) state: ControlState,
}

impl Default for Switch {
    fn default() -> Self {
        let (pipeline, mut state) = (Pipeline::new(), ControlState::new());
        state.learned_rules.limits = pipeline.learn_limits.clone();
        Self { pipeline: Arc::new(RwLock::new(pipeline)), state }
    }
}

impl Switch {
    /// The most rules in all tables of a switch.
    pub const MAX_RULES: usize = usage::MAX_RULES;

    /// Returns a handle that forwards frames through this switch.
    pub fn forwarder(&self) -> Forwarder {
        Forwarder(self.pipeline.clone())
    }

    /// Executes a command. While one that changes many rules runs, frames are still forwarded.
    pub fn apply(&mut self, command: Command, now: Time) -> Result<(), Error> {
        self.with_transaction(now, |transaction| command::execute(transaction, command))
    }

    /// Executes all of `commands` or none, and no frame sees a state in between. An error comes
    /// with the position of the command that caused it.
    pub fn apply_all(
        &mut self,
        commands: impl IntoIterator<Item = Command>,
        now: Time,
    ) -> Result<(), (usize, Error)> {
        self.apply_bundle(commands.into_iter().map(BundleStep::Command).collect(), now).map(drop)
    }

    /// Executes all of `steps` in order or none, and no other frame sees a state in between.
    /// It returns the output of each packet-out, which is not sent yet. An error comes with the
    /// position of the step that caused it.
    pub fn apply_bundle(
        &mut self,
        steps: Vec<BundleStep>,
        now: Time,
    ) -> Result<Vec<HeldOutput>, (usize, Error)> {
        bundle::prepare(&self.pipeline.read(), &mut self.state, &steps);
        let result =
            bundle::commit(Transaction::atomic(&self.pipeline, &mut self.state, now), steps);
        self.after_change(now);
        result
    }

    /// Runs `send`, which executes the `actions` of a packet-out. If the packet is the first that a
    /// new rule matches, the rule's eviction policy does not count it as a hit.
    #[doc(hidden)]
    pub fn with_packet_out<R>(
        &mut self,
        actions: &[Action],
        now: Time,
        send: impl FnOnce() -> R,
    ) -> R {
        let transaction = &mut Transaction::incremental(&self.pipeline, &mut self.state, now);
        first_packet::send(transaction, actions, |_| send())
    }

    /// Sends the output of one packet-out of a bundle.
    pub fn send_held_output(&self, held: HeldOutput, egress: &mut dyn Egress) {
        for output in held.outputs {
            match output {
                Output::Frame { port, metadata, frame } => {
                    self.transmit(port, metadata, &frame, egress)
                }
                Output::Tunnelled { port, header, frame } => {
                    self.transmit_tunnelled(port, &header, &frame, egress)
                }
                Output::PacketIn(packet) => egress.packet_in(packet),
                Output::Task(task) => egress.errand(task),
            }
        }
    }

    /// Does the work that a forwarding thread has passed to [`Egress::errand`].
    pub fn run_task(&mut self, task: ControlTask, now: Time, egress: &mut dyn Egress) {
        match task.0 {
            Task::Learn(flow) => {
                self.with_transaction(now, |transaction| learn::learn(transaction, *flow))
            }
            Task::FinTimeout(flow) => self
                .with_transaction(now, |transaction| learn::shorten_timeouts(transaction, &flow)),
            Task::TransmitTunnelled { port, header, frame } => {
                self.transmit_tunnelled(port, &header, &frame, egress)
            }
            Task::Transmit { port, metadata, frame } => {
                self.transmit(port, metadata, &frame, egress)
            }
            Task::Sample { collector_set, sample } => {
                if let Some(exporters) = &mut self.state.exporters {
                    exporters.add_sample(collector_set, *sample, now);
                }
            }
            Task::WakeExporters => {
                if let Some(exporters) = &mut self.state.exporters {
                    exporters.wake(now);
                }
            }
            Task::LinkFrame(frame) => {
                link_protocols::receive(&self.pipeline, &mut self.state, frame, now)
            }
        }
    }

    /// The time at which [`tick`](Self::tick) next has work to do.
    pub fn next_deadline(&self) -> Option<Time> {
        let link_deadline = link_protocols::next_deadline(&self.state);
        let export_deadline =
            self.state.exporters.as_ref().map(|exporters| exporters.next_deadline());
        self.state
            .timers
            .next_deadline()
            .into_iter()
            .chain(link_deadline)
            .chain(export_deadline)
            .min()
    }

    /// Runs the timers of spanning tree and its kin, and removes the rules whose idle or hard timeout
    /// has passed. If there are very many, some are left for the next call.
    pub fn tick(&mut self, now: Time, egress: &mut dyn Egress) {
        self.state.bfd.tick(&self.pipeline, now, egress);
        for sent in link_protocols::tick(&self.pipeline, &mut self.state, now) {
            self.transmit(sent.port, TxMetadata::default(), &Frame::new(&sent.frame), egress);
        }
        if let Some(exporters) = &mut self.state.exporters {
            let bonds = || self.state.lacp.iter().map(|(name, lacp)| lacp.status(name)).collect();
            exporters.tick(&self.pipeline.read().ports, bonds, now);
        }
        self.with_transaction(now, flow_mod::expire);
    }

    /// Takes the oldest change that has not been collected yet.
    pub fn next_change(&mut self) -> Option<Change> {
        let change = self.state.changes.pop_front();
        if change.is_none() {
            self.state.changes.shrink_to(16);
        }
        change
    }

    /// Sets whether every change to a rule is reported as a [`Change`], as flow monitors need.
    pub fn report_all_flows(&mut self, enabled: bool) {
        self.state.report_all_flows = enabled;
    }

    /// Sets whether a miss in a table with [`TableMiss::Unset`](crate::TableMiss::Unset) causes a
    /// packet-in. Controllers expect that before OpenFlow 1.3.
    pub fn set_packet_in_on_miss(&mut self, enabled: bool) {
        self.pipeline.write().packet_in_on_miss = enabled;
    }

    /// Sets whether the switch ignores its tables and acts as a learning bridge, as it does in
    /// "fail standalone mode" when it has lost its controllers.
    pub fn set_fail_open(&mut self, enabled: bool) {
        self.pipeline.write().fail_open = enabled;
    }

    /// The table of connections that the switch's `ct` actions use.
    pub fn conntrack(&self) -> Conntrack {
        self.pipeline.read().conntrack.clone()
    }

    /// Makes the switch use a table of connections that other switches may share, as the bridges of
    /// one Open vSwitch datapath do. A new switch has a table of its own.
    pub fn set_conntrack(&mut self, conntrack: Conntrack) {
        self.pipeline.write().conntrack = conntrack;
    }

    /// How the switch handles IP fragments.
    pub fn frag_handling(&self) -> FragHandling {
        self.pipeline.read().frag_handling
    }

    /// Sets how the switch handles IP fragments (`OFPT_SET_CONFIG`).
    pub fn set_frag_handling(&mut self, handling: FragHandling) {
        self.pipeline.write().frag_handling = handling;
    }

    /// Runs `work` in an incremental transaction.
    pub(super) fn with_transaction<R>(
        &mut self,
        now: Time,
        work: impl FnOnce(&mut Transaction<'_>) -> R,
    ) -> R {
        let result = work(&mut Transaction::incremental(&self.pipeline, &mut self.state, now));
        self.after_change(now);
        result
    }

    fn transmit_tunnelled(
        &self,
        to: PortNo,
        header: &TunnelHeader,
        frame: &Frame,
        egress: &mut dyn Egress,
    ) {
        if let Some(port) = self.pipeline.read().port(to) {
            egress.transmit_tunnelled(port, header, frame);
        }
    }

    fn after_change(&mut self, now: Time) {
        learn::delete_orphaned(&mut Transaction::incremental(&self.pipeline, &mut self.state, now));
        self.state.selection.discard_old_trees();
        let usage = &self.state.usage;
        debug_assert!(
            usage.has_rules() || usage.is_zero() || !self.pipeline.read().groups.is_empty(),
            "a switch without rules and groups must have no resources in use"
        );
        let free_percent = |id: TableId| self.pipeline.read().tables[id.index()].free_percent();
        self.state.vacancy_events.check(free_percent, &mut self.state.changes);
    }

    fn transmit(&self, to: PortNo, metadata: TxMetadata, frame: &Frame, egress: &mut dyn Egress) {
        if let Some(port) = self.pipeline.read().port(to) {
            egress.transmit(port, metadata, frame);
        }
    }
}
