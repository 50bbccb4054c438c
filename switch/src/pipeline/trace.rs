//! The record of one packet's processing, as `flowswitch trace` and `ofproto/trace` print it.
//!
//! One record covers one pass through one switch. Where the packet goes on, through a patch port or
//! after `ct`, the record holds a [`Snapshot`], from which the caller starts the next pass. So no
//! pass holds the locks of two switches.

use std::sync::Arc;

use flowtable::{Field, Key};

use crate::frame::{Snapshot, ether_type};
use crate::{Action, Ct, FlowInfo, FlowMod, Instructions, PortNo, Subfield, TableId};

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
    /// A line that holds values, such as `using bucket 1`.
    Line(TraceLine, String),
    /// The execution of the bucket with this id began.
    Bucket(u32),
    /// The execution of the action set began.
    ActionSet,
    /// The actions that the action set would execute, before and after the
    /// [`Instructions`](Self::Instructions) that are the next step.
    #[doc(hidden)]
    ActionSetChange { before: Vec<Action>, after: Vec<Action> },
    /// An action left this value in a subfield.
    #[doc(hidden)]
    Written(Subfield, u128),
    /// A `learn` action made this rule.
    #[doc(hidden)]
    Learned(Box<FlowMod>),
    /// The whole packet that the next step, a [`Sent`](Self::Sent), sends to this port.
    #[doc(hidden)]
    Output(PortNo, Box<Snapshot>),
    /// Something other than an output was done to this packet. The text is that of Open vSwitch's
    /// datapath action, such as `trunc(100)`.
    #[doc(hidden)]
    Datapath(String, Box<Snapshot>),
    /// A `ct` action was executed without looking at the connections.
    #[doc(hidden)]
    Conntrack(Box<TracedCt>),
    /// The packet is a fragment, and the switch is set to drop those.
    #[doc(hidden)]
    FragmentDropped,
    /// The packet exceeded a limit, which has this name in Open vSwitch.
    #[doc(hidden)]
    Overrun(&'static str),
}

/// The kind of a [`TraceStep::Line`], which decides how it is marked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceLine {
    /// It is printed like an action.
    Plain,
    /// What an action did. It is marked with `->`, as a [`TraceStep::Remark`] is.
    Detail,
    /// Why an action did nothing. It is marked with `>>`.
    Warning,
    /// Why the packet was given up. It is marked with `>>>>`.
    Error,
}

/// A `ct` action and the packet that reached it.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct TracedCt {
    pub action: Ct,
    pub zone: u16,
    /// The packet, with the mark and the label that `exec` has left.
    pub packet: Snapshot,
    /// The value of each destination of `exec`, after its action.
    pub written: Vec<u128>,
    /// The number of the pass in which a copy continues, if the action names a table.
    pub recirculation: Option<u32>,
    /// The action set and the stack of `push`, which that copy keeps.
    pub action_set: Vec<Action>,
    pub stack: Vec<u128>,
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
    #[doc(hidden)]
    pub first_packet: Snapshot,
    #[doc(hidden)]
    pub last_packet: Snapshot,
    /// Whether later steps are missing, because the record had reached its limit of 16 MiB.
    pub is_cut_short: bool,
}

/// Where a pass starts.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum TraceStart<'a> {
    /// At the packet's `in_port`.
    Port,
    /// In this table, after this `ct` action.
    Table(TableId, &'a TracedCt),
    /// With the actions of a packet-out.
    Actions(&'a [Action]),
}

/// What all passes of one trace share.
#[doc(hidden)]
#[derive(Debug)]
pub struct Tracer {
    /// Whether the packet is learned from, as a real one is.
    pub has_side_effects: bool,
    /// Whether `ct` leaves it to the caller to choose a state, and to start the next pass.
    pub stops_at_conntrack: bool,
    /// The steps of the current pass.
    steps: Vec<(u32, TraceStep)>,
    /// How many more bytes the steps may take.
    room: usize,
    recirculations: u32,
}

impl Default for Tracer {
    fn default() -> Self {
        Self {
            has_side_effects: false,
            stops_at_conntrack: false,
            steps: Vec::new(),
            room: 16 << 20,
            recirculations: 0,
        }
    }
}

impl Tracer {
    pub fn is_full(&self) -> bool {
        self.room == 0
    }

    #[cold]
    pub(super) fn record(&mut self, depth: u32, step: impl FnOnce() -> TraceStep) {
        /// About what a step takes, with its line of text.
        const STEP_BYTES: usize = 512;
        if self.is_full() {
            return;
        }
        let step = step();
        let footprint = |actions: &[Action]| actions.iter().map(Action::footprint).sum::<usize>();
        let held = match &step {
            TraceStep::Action(action) => action.footprint(),
            TraceStep::Instructions(list) => footprint(list.write.as_deref().unwrap_or_default()),
            TraceStep::ActionSetChange { before, after } => footprint(before) + footprint(after),
            TraceStep::Output(_, packet) | TraceStep::Datapath(_, packet) => packet.bytes().len(),
            TraceStep::Conntrack(ct) => {
                let kept = footprint(&ct.action_set) + size_of_val(&ct.stack[..]);
                ct.packet.bytes().len() + ct.action.footprint() + kept
            }
            _ => 0,
        };
        self.room = self.room.saturating_sub(STEP_BYTES + held);
        self.steps.push((depth, step));
    }

    /// Returns the next `recirc_id`. They are numbered from 1 in each trace.
    pub(super) fn next_recirculation(&mut self) -> u32 {
        self.recirculations += 1;
        self.recirculations
    }

    /// Ends a pass that has turned `first` into `last`.
    pub(super) fn finish(&mut self, first: Snapshot, mut last: Snapshot) -> Trace {
        let mut steps = std::mem::take(&mut self.steps);
        // A packet that is described without `dl_type` has type 0, as in Open vSwitch. Parsing its
        // frame again after a rewrite turns that into the type of an 802.3 frame. This reverses
        // that, so that the trace does not show a change that no action made.
        if first.key.get(Field::EthType) == 0 {
            let keys = steps.iter_mut().filter_map(|(_, step)| match step {
                TraceStep::Sent(_, key) => Some(&mut **key),
                TraceStep::Output(_, packet) => Some(&mut packet.key),
                _ => None,
            });
            for key in keys.chain([&mut last.key]) {
                if key.get(Field::EthType) == ether_type::NONE.into() {
                    key.set(Field::EthType, 0);
                }
            }
        }
        Trace {
            first: first.key.clone(),
            steps,
            last: last.key.clone(),
            first_packet: first,
            last_packet: last,
            is_cut_short: self.is_full(),
        }
    }
}
