//! The record of one packet's processing, as `flowswitch trace` and `ofproto/trace` print it.

use std::sync::Arc;

use flowtable::{Field, Key};

use crate::frame::ether_type;
use crate::{Action, FlowInfo, Instructions, PortNo, TableId};

/// One event in the processing of a packet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TraceStep {
    /// The packet matched this rule.
    Hit(FlowInfo),
    /// The packet matched no rule in this table.
    Miss(TableId),
    /// The execution of this action began.
    Action(Action),
    /// A rule's applied actions are done, and its other instructions are executed next.
    Instructions(Arc<Instructions>),
    /// The packet was sent to a port or to the controllers, with these fields.
    Sent(PortNo, Box<Key>),
    /// An explanation of why something did or did not happen.
    Remark(&'static str),
    /// A line that holds values, such as `generated hash 0x5`.
    Line(TraceLine, String),
    /// Something other than an output was done to the packet, which had these fields before. The
    /// text is that of Open vSwitch's datapath action, such as `trunc(100)`.
    Datapath(String, Box<Key>),
}

/// The kind of a [`TraceStep::Line`], which decides how it is marked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceLine {
    /// It is printed like an action, as `bucket 0` is.
    Plain,
    /// What an action did. It is marked with `->`, as a [`TraceStep::Remark`] is.
    Detail,
    /// Why an action did nothing. It is marked with `>>`.
    Warning,
    /// Why the packet was given up. It is marked with `>>>>`.
    Error,
}

/// What a switch does with one packet. [`Batch::trace`](crate::Batch::trace) makes it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The packet's fields at the start.
    pub first: Key,
    /// The events in order, each with the number of resubmits and groups that it is nested in.
    pub steps: Vec<(u32, TraceStep)>,
    /// The packet's fields at the end.
    pub last: Key,
}

impl Trace {
    /// A packet that is described without `dl_type` has type 0, as in Open vSwitch. Parsing its
    /// frame again after a rewrite turns that into the type of an 802.3 frame. This reverses that,
    /// so that the trace does not show a change that no action made.
    pub(super) fn restore_unspecified_eth_type(&mut self) {
        if self.first.get(Field::EthType) != 0 {
            return;
        }
        let sent = self.steps.iter_mut().filter_map(|(_, step)| match step {
            TraceStep::Sent(_, key) => Some(&mut **key),
            _ => None,
        });
        for key in sent.chain([&mut self.last]) {
            if key.get(Field::EthType) == ether_type::NONE.into() {
                key.set(Field::EthType, 0);
            }
        }
    }
}
