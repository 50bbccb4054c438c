//! Work that a forwarding thread finds, and only the control side may do.

use crate::{FlowMod, Frame, Marks, PortNo};

/// To be passed to [`Switch::run_errand`](crate::Switch::run_errand), in order.
#[derive(Debug)]
pub struct Errand(pub(crate) Task);

#[derive(Debug)]
pub(crate) enum Task {
    Learn(Box<FlowMod>),
    /// A frame that must not leave until the rule that it taught is in force. Otherwise the
    /// answer to it could come back first, and miss that rule.
    Release(PortNo, Marks, Frame),
    Bpdu(PortNo, Box<[u8]>),
}

impl Errand {
    /// The memory that it holds.
    pub(crate) fn footprint(&self) -> usize {
        match &self.0 {
            Task::Learn(_) => size_of::<FlowMod>(),
            Task::Release(_, _, frame) => frame.footprint(),
            Task::Bpdu(_, bytes) => bytes.len(),
        }
    }
}
