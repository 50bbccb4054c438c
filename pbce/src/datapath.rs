//! All that the proxy keeps of one switch.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use flowtable::Priority;
use ofagent::controller::Message;
use switch::port::PortInfo;
use switch::{Dpid, PortNo, Time};

use super::fixtures::Held;
use super::line::Line;
use super::links::Peer;
use super::monitor::History;
use super::plan::Eviction;
use super::requests::Progress;
use super::rule::RuleId;
use super::slots::{Key, Slots};
use super::{Map, Sw};
use controller::process::ChannelId;

/// OpenFlow 1.3's defaults: the reasons for packet-ins, port statuses and flow-removeds.
pub(super) const USUAL_SUBSCRIPTIONS: [[u32; 2]; 3] = [[0b11, 0], [0b111, 0b111], [0b1111, 0]];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    Offline,
    /// Its ports and rules are being read.
    Loading,
    /// It has eviction rules from before, and their neighbours are waited for until then.
    Waiting(Time),
    Recovering,
    Serving,
}

/// A piece of a switch's work. The method of the same name says what it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Sync,
    Plan,
    Prepare,
    Copy,
    Divert,
    Release,
    Finish,
    Tidy,
    Decide,
    Vacate { host: Sw, is_forced: bool },
    Loaded,
    Recover,
    Open,
}

pub(super) struct Port {
    pub(super) info: PortInfo,
    pub(super) peer: Option<Peer>,
    pub(super) history: History,
}

#[derive(Default)]
pub(super) struct Datapath {
    pub(super) dpid: Dpid,
    pub(super) phase: Phase,
    pub(super) line: Line,
    pub(super) ports: BTreeMap<PortNo, Port>,

    pub(super) controller: Option<ChannelId>,
    /// Whether the hellos with the controller are through.
    pub(super) is_heard: bool,
    /// Why the controller was last not reached, so that this is logged once.
    pub(super) complaint: Option<String>,
    pub(super) subscriptions: [[u32; 2]; 3],
    /// A slave may change nothing, so neither may the proxy.
    pub(super) is_slave: bool,
    pub(super) inbox: VecDeque<Message>,
    pub(super) progress: Progress,
    /// How many of the controller's messages have been dealt with.
    pub(super) served: u64,
    /// The number of the last one that was answered with an error.
    pub(super) refused: Option<u64>,
    /// The ports of the latest buffered packets.
    pub(super) buffers: VecDeque<(u32, PortNo)>,

    /// The controller's rules of table 0.
    pub(super) index: Map<Key, RuleId>,
    pub(super) by_port: BTreeSet<(Option<PortNo>, Priority, RuleId)>,
    /// Whether table 0 has a rule that we cannot read, and whose overlaps we so cannot know.
    pub(super) is_opaque: bool,
    pub(super) slots: Slots,
    pub(super) capacity: usize,
    /// The cycle in which to read the capacity again.
    pub(super) capacity_due: u64,
    /// The room that evictions which are decided but not yet carried out will take here.
    pub(super) promised: usize,
    pub(super) evictions: BTreeMap<PortNo, Eviction>,
    /// The proxy's own rules that are in place for this switch's sake, here or on neighbours.
    pub(super) fixtures: Map<(Sw, Key), Held>,

    pub(super) steps: VecDeque<Step>,
    /// Work that waits until the switch is settled.
    pub(super) chores: VecDeque<Step>,
    /// The answers that the next step waits for: from whom, and to which message.
    pub(super) awaited: BTreeSet<(Sw, u64)>,
    /// The switches that have been written to for this one since the last barrier.
    pub(super) dirty: BTreeSet<Sw>,
    /// The rules whose copies may not be as wanted.
    pub(super) work: BTreeSet<RuleId>,
    /// The rules that have a retired copy.
    pub(super) lingering: BTreeSet<RuleId>,
    pub(super) is_unsettled: bool,
    /// How often planning has started over since it was last asked for.
    pub(super) attempts: u32,
    /// The switches that wait for this one to take its guests off them.
    pub(super) visitors: BTreeSet<Sw>,
    /// The switches that this one so waits for.
    pub(super) hosts_for: BTreeSet<Sw>,

    pub(super) grace: u32,
    /// The last cycle in which no port could be evicted in an emergency.
    pub(super) hopeless: Option<u64>,
    /// Whether it has been logged that the table cannot be relieved, or a neighbour is full.
    pub(super) is_stuck: bool,
    pub(super) is_overflowing: bool,
}

impl Datapath {
    /// Without the local one.
    pub(super) fn port_count(&self) -> usize {
        self.ports.len() - usize::from(self.ports.contains_key(&PortNo::LOCAL))
    }

    /// The entries that are here for its own sake.
    pub(super) fn own_use(&self) -> usize {
        self.slots.taken - self.slots.guests
    }

    pub(super) fn room(&self) -> usize {
        self.capacity.saturating_sub(self.slots.taken)
    }

    /// The room for guests, which leaves some for its own rules.
    pub(super) fn spare(&self) -> usize {
        self.room().saturating_sub(self.capacity / 20 + self.promised)
    }

    pub(super) fn may_take_part(&self) -> bool {
        !matches!(self.phase, Phase::Offline | Phase::Loading) && !self.is_opaque && !self.is_slave
    }
}
