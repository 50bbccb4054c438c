//! The control side of bridging: settings, learned addresses, spanning tree, and errands.

use super::{Command, Switch};
use crate::bridging::stp::SpanningTree;
use crate::pipeline::Task;
use crate::port::PortConfig;
use crate::{
    BridgeSettings, ControlTask, Count, Egress, Frame, MacEntry, PortNo, StpStatus, Time,
    TxMetadata,
};

impl Switch {
    /// Changes how it acts as a bridge.
    pub fn configure_bridge(&mut self, settings: BridgeSettings, now: Time) {
        let mut guard = self.pipeline.write();
        let pipeline = &mut *guard;
        pipeline.bridge.configure(settings, &mut pipeline.ports, now);
        drop(guard);
        self.replant(now);
    }

    /// The addresses that `NORMAL` has learned, the longest unseen first.
    pub fn mac_entries(&self, now: Time) -> Vec<MacEntry> {
        self.pipeline.read().bridge.addresses.list(now)
    }

    /// Forgets them.
    pub fn flush_mac_table(&mut self) {
        self.pipeline.read().bridge.addresses.clear();
    }

    /// What the mirror with this name has copied.
    pub fn mirror_stats(&self, name: &str) -> Option<Count> {
        let pipeline = self.pipeline.read();
        pipeline.bridge.mirrors.iter().find(|m| m.settings.name == name).map(|m| m.counter.get())
    }

    /// The state of spanning tree, if it runs.
    pub fn spanning_tree(&self) -> Option<StpStatus> {
        self.books.spanning_tree.as_ref().map(SpanningTree::status)
    }

    /// Does what forwarding has left to the control side.
    pub fn run_task(&mut self, errand: ControlTask, now: Time, egress: &mut dyn Egress) {
        match errand.0 {
            // A table counts the rules that it refuses, and there is nobody else to tell.
            Task::Learn(command) => _ = self.apply(Command::Flow(*command), now),
            Task::Release(port, marks, frame) => self.send(port, marks, &frame, egress),
            Task::Bpdu(port, frame) => {
                if let Some(tree) = &mut self.books.spanning_tree {
                    tree.receive(port, &frame, now);
                    self.follow_tree();
                }
            }
        }
    }

    pub(super) fn send(
        &self,
        number: PortNo,
        marks: TxMetadata,
        frame: &Frame,
        egress: &mut dyn Egress,
    ) {
        if let Some(port) = self.pipeline.read().port(number) {
            egress.transmit(port, marks, frame);
        }
    }

    /// Tells spanning tree of a change to the settings or the ports.
    pub(super) fn replant(&mut self, now: Time) {
        let pipeline = self.pipeline.read();
        let tree = &mut self.books.spanning_tree;
        match &pipeline.bridge.settings.spanning_tree {
            Some(settings) => {
                // OFPPC_NO_STP takes a port out of the tree (OpenFlow 1.0, 5.2.1).
                let ports = pipeline
                    .ports
                    .iter()
                    .filter(|port| !port.info.config.contains(PortConfig::NO_STP));
                let members = ports.filter_map(|port| {
                    Some((&port.info, port.bridging.settings.spanning_tree.as_ref()?))
                });
                tree.get_or_insert_with(|| SpanningTree::new(settings.clone(), now))
                    .configure(settings, members, now);
            }
            None if tree.take().is_none() => return,
            None => {}
        }
        drop(pipeline);
        self.follow_tree();
    }

    pub(super) fn tend_tree(&mut self, now: Time, egress: &mut dyn Egress) {
        let tree = self.books.spanning_tree.as_mut();
        let Some(tree) = tree.filter(|tree| tree.next_deadline().is_some_and(|due| due <= now))
        else {
            return;
        };
        for (port, frame) in tree.tick(now) {
            self.send(port, TxMetadata::default(), &Frame::new(&frame), egress);
        }
        self.follow_tree();
    }

    fn follow_tree(&mut self) {
        if self.books.spanning_tree.as_mut().is_some_and(|tree| std::mem::take(&mut tree.stale)) {
            self.flush_mac_table();
        }
        let (pipeline, tree) = (self.pipeline.read(), self.books.spanning_tree.as_ref());
        let changes: Vec<_> = (pipeline.ports.iter())
            .map(|port| (&port.info, tree.and_then(|tree| tree.state(port.info.number))))
            .filter(|(info, state)| info.spanning_tree != *state)
            .map(|(info, state)| (info.number, state))
            .collect();
        drop(pipeline);
        for (number, state) in changes {
            self.change_port(number, |info| info.spanning_tree = state);
        }
    }
}
