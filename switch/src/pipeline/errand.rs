//! Work that a forwarding thread finds, and only the control side may do.

use crate::{FlowMod, Frame, PortNo, TxMetadata};

/// To be passed to [`Switch::run_task`](crate::Switch::run_task), in order.
#[derive(Debug)]
pub struct ControlTask(pub(crate) Task);

#[derive(Debug)]
pub(crate) enum Task {
    Learn(Box<FlowMod>),
    /// A frame that must not leave until the rule that it taught is in force. Otherwise the
    /// answer to it could come back first, and miss that rule.
    Release(PortNo, TxMetadata, Frame),
    Bpdu(PortNo, Box<[u8]>),
}

impl ControlTask {
    /// The memory that it holds.
    pub(crate) fn footprint(&self) -> usize {
        match &self.0 {
            Task::Learn(_) => size_of::<FlowMod>(),
            Task::Release(_, _, frame) => frame.footprint(),
            Task::Bpdu(_, bytes) => bytes.len(),
        }
    }
}
