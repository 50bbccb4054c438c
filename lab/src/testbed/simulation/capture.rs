//! A capture of the frames and OpenFlow messages that are sent in a simulation.

use std::time::Duration;

use switch::Time;

use crate::testbed::layout::Node;

/// A frame or a batch of OpenFlow messages that was sent in a simulation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Captured {
    /// A frame that the first node sent to the second.
    Frame(Node, Node, Vec<u8>),
    /// Whole OpenFlow messages that the switch with this index sent to its controller.
    FromSwitch(usize, Vec<u8>),
    /// Whole OpenFlow messages that the controller sent to the switch with this index.
    ToSwitch(usize, Vec<u8>),
}

/// Keeps nothing until [`Self::take`] is first called.
#[derive(Default)]
pub(super) struct Capture(Option<Vec<(Duration, Captured)>>);

impl Capture {
    pub(super) fn add(&mut self, now: Time, entry: impl FnOnce() -> Captured) {
        if let Some(entries) = &mut self.0 {
            entries.push((now.since(Time::ZERO), entry()));
        }
    }

    pub(super) fn take(&mut self) -> Vec<(Duration, Captured)> {
        self.0.replace(Vec::new()).unwrap_or_default()
    }
}
