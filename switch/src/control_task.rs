//! Work that a forwarding thread passes to the control side, because it changes the switch.

use flowtable::{Match, Priority};

use crate::learn_limit::{Reservation, RuleKey, TableCookie};
use crate::link_protocols::LinkProtocols;
use crate::monitoring::IpfixSample;
use crate::tunnel::TunnelHeader;
use crate::{FinTimeouts, FlowMod, FlowSettings, Frame, Instructions, PortNo, TableId, TxMetadata};

/// Work that a packet caused and that only the control side can do, such as adding a learned rule.
///
/// Pass each task to [`Switch::run_task`](crate::Switch::run_task), in the order of arrival.
#[derive(Debug)]
pub struct ControlTask(pub(crate) Task);

#[derive(Debug)]
pub(crate) enum Task {
    /// Add or modify the rule that a `learn` action made.
    Learn(Box<LearnedFlow>),
    /// Shorten the timeouts of a rule, for a `fin_timeout` action.
    FinTimeout(Box<FinishedFlow>),
    /// Send a frame that has executed a `learn` action. It waits until the learned rule is in its
    /// table, because otherwise the reply to the frame could arrive first and miss that rule.
    Transmit { port: PortNo, metadata: TxMetadata, frame: Frame },
    /// The same, for a tunnel port.
    TransmitTunnelled { port: PortNo, header: Box<TunnelHeader>, frame: Frame },
    /// Process a frame of spanning tree, LACP or BFD.
    LinkFrame(LinkFrame),
    /// Export a packet that a `sample` action has chosen.
    Sample { collector_set: u32, sample: Box<IpfixSample> },
    /// Empty the queues of sFlow, NetFlow and IPFIX soon.
    WakeExporters,
}

/// A frame that `port` has received for one of the protocols that it speaks with its neighbour.
#[derive(Debug)]
pub(crate) struct LinkFrame {
    pub(crate) protocol: LinkProtocols,
    pub(crate) port: PortNo,
    pub(crate) frame: Box<[u8]>,
}

/// The rule that a `learn` action made from one packet.
#[derive(Debug)]
pub(crate) struct LearnedFlow {
    pub(crate) table: TableId,
    pub(crate) matcher: Match,
    pub(crate) priority: Priority,
    pub(crate) settings: FlowSettings,
    pub(crate) instructions: Instructions,
    /// The `limit` of the action, or 0.
    pub(crate) limit: u32,
    pub(crate) reservation: Option<Reservation>,
    /// Whether the action is in a rule and has `delete_learned`.
    pub(crate) needs_owner: bool,
}

impl LearnedFlow {
    pub(crate) fn table_cookie(&self) -> TableCookie {
        TableCookie { table: self.table, cookie: self.settings.cookie }
    }
}

/// A rule with a `fin_timeout` action that has matched a TCP segment with FIN or RST.
#[derive(Debug)]
pub(crate) struct FinishedFlow {
    pub(crate) table: TableId,
    pub(crate) rule: RuleKey,
    pub(crate) timeouts: FinTimeouts,
}

impl LearnedFlow {
    pub(crate) fn to_flow_mod(&self) -> FlowMod {
        let (matcher, instructions) = (self.matcher.clone(), self.instructions.clone());
        FlowMod::Add(self.table, matcher, self.priority, self.settings, instructions)
    }
}

impl ControlTask {
    /// The bytes of memory that the task holds.
    pub(crate) fn footprint(&self) -> usize {
        match &self.0 {
            Task::Learn(flow) => size_of::<LearnedFlow>() + flow.instructions.footprint(),
            Task::FinTimeout(_) => size_of::<FinishedFlow>(),
            Task::Transmit { frame, .. } | Task::TransmitTunnelled { frame, .. } => {
                frame.footprint()
            }
            Task::LinkFrame(received) => received.frame.len(),
            Task::Sample { .. } => size_of::<IpfixSample>(),
            Task::WakeExporters => 0,
        }
    }
}
