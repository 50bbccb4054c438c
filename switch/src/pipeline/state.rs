//! The state that the forwarding threads read and the control side writes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use flowtable::{FlowTable, Match, Priority, Rule, Table};

use crate::bridging::Bridge;
use crate::conntrack::Conntrack;
use crate::flow::Flow;
use crate::group::Group;
use crate::in_band::InBand;
use crate::learn_limit::LearnLimits;
use crate::meter::Meter;
use crate::monitoring::Monitor;
use crate::port::Port;
use crate::table::PipelineTable;
use crate::tunnel::TlvTable;
use crate::{Action, Error, GroupId, MeterId, PortNo, TableId};

/// Returns the number of rules from which a table is *large*, so that it pays to look the frames of
/// a batch up together. A later table needs more, because the way to it must be predicted too.
#[doc(hidden)]
pub fn large_table_rules(id: TableId) -> usize {
    if id == TableId::FIRST { 1024 } else { 16_384 }
}

/// How the switch handles IP fragments (`OFPC_FRAG_MASK`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FragHandling {
    /// `OFPC_FRAG_NORMAL`: the transport ports of every fragment are matched as zero, so that all
    /// fragments of a packet match the same rules.
    #[default]
    Normal,
    /// `OFPC_FRAG_DROP`: fragments are dropped.
    Drop,
    /// Open vSwitch's `nx-match`: a first fragment is matched on its real transport ports.
    MatchFirst,
}

pub(crate) struct Pipeline {
    /// One for each [`TableId`].
    pub(crate) tables: Box<[PipelineTable]>,
    /// The tables that have ever been [large](large_table_rules), in order.
    once_large: Vec<TableId>,
    /// Sorted by port number.
    pub(crate) ports: Vec<Port>,
    pub(crate) groups: BTreeMap<GroupId, Group>,
    pub(crate) meters: BTreeMap<MeterId, Meter>,
    pub(crate) bridge: Bridge,
    pub(crate) learn_limits: Arc<LearnLimits>,
    pub(crate) conntrack: Conntrack,
    pub(crate) tlv_table: TlvTable,
    /// The inputs of sFlow, NetFlow and IPFIX, if the bridge has any of them.
    pub(crate) monitor: Option<Box<Monitor>>,
    pub(crate) frag_handling: FragHandling,
    /// Whether some controller expects a packet-in for a miss in a table with `TableMiss::Unset`.
    pub(crate) packet_in_on_miss: bool,
    /// Whether the switch ignores its tables and sends every packet to `OFPP_NORMAL`.
    pub(crate) fail_open: bool,
    /// The hidden rules of in-band control, if there are any.
    pub(crate) in_band: Option<Box<InBand>>,
    /// How many packets were dropped for exceeding a limit on recursion, actions or pushed tags.
    pub(crate) overruns: AtomicU64,
}

impl Pipeline {
    pub(crate) fn new() -> Self {
        Self {
            tables: TableId::all().map(|_| PipelineTable::default()).collect(),
            once_large: Vec::new(),
            ports: Vec::new(),
            groups: BTreeMap::new(),
            meters: BTreeMap::new(),
            bridge: Bridge::default(),
            learn_limits: Arc::default(),
            conntrack: Conntrack::default(),
            tlv_table: TlvTable::default(),
            monitor: None,
            frag_handling: FragHandling::default(),
            packet_in_on_miss: false,
            fail_open: false,
            in_band: None,
            overruns: AtomicU64::new(0),
        }
    }

    /// Call this before a rule with `matcher` is inserted into a table.
    pub(crate) fn prepare_for(&mut self, id: TableId, matcher: &Match) {
        self.tables[id.index()].prepare_for(matcher);
        if self.rules(id).is_some_and(|rules| rules.len() + 1 == large_table_rules(id))
            && let Err(position) = self.once_large.binary_search(&id)
        {
            self.once_large.insert(position, id);
        }
    }

    /// The last table that is [large](large_table_rules).
    #[inline]
    pub(crate) fn last_large_table(&self) -> Option<TableId> {
        let is_large = |&id: &TableId| {
            self.rules(id).is_some_and(|rules| rules.len() >= large_table_rules(id))
        };
        self.once_large.iter().copied().rfind(is_large)
    }

    /// The rules of a table, or `None` if it has never had any.
    pub(crate) fn rules(&self, id: TableId) -> Option<&Table<Flow>> {
        self.tables[id.index()].rules.as_deref()
    }

    pub(crate) fn rules_mut(&mut self, id: TableId) -> Option<&mut Table<Flow>> {
        self.tables[id.index()].rules.as_deref_mut()
    }

    /// The rule with exactly this match and priority.
    pub(crate) fn find_rule(
        &self,
        table: TableId,
        matcher: &Match,
        priority: Priority,
    ) -> Option<&Rule<Flow>> {
        self.rules(table)?.find(matcher, priority)
    }

    /// The port's index in `ports`, or as the error, the index at which it would be inserted.
    #[inline]
    pub(crate) fn port_index(&self, number: PortNo) -> Result<usize, usize> {
        self.ports.binary_search_by_key(&number, |port| port.info.number)
    }

    #[inline]
    pub(crate) fn port(&self, number: PortNo) -> Option<&Port> {
        self.port_index(number).ok().map(|index| &self.ports[index])
    }

    pub(crate) fn port_mut(&mut self, number: PortNo) -> Option<&mut Port> {
        self.port_index(number).ok().map(|index| &mut self.ports[index])
    }

    /// Checks the arguments of `actions`, and that the groups and meters that they name exist.
    pub(crate) fn check_actions<'a>(
        &self,
        actions: impl IntoIterator<Item = &'a Action>,
    ) -> Result<(), Error> {
        for action in actions {
            let mut groups = action.with_nested().filter_map(Action::group);
            if groups.any(|group| !self.groups.contains_key(&group)) {
                return Err(Error::BadOutGroup);
            }
            self.check_action(action)?;
        }
        Ok(())
    }

    /// Checks an action as [`check_actions`](Self::check_actions) does, but its groups need not exist.
    pub(crate) fn check_action(&self, action: &Action) -> Result<(), Error> {
        let mut meters = action.with_nested().filter_map(Action::meter);
        if meters.any(|meter| !self.meters.contains_key(&meter)) {
            return Err(Error::UnknownMeter);
        }
        action.check()?;
        if action.fits(&self.tlv_table) { Ok(()) } else { Err(Error::UnmappedOption) }
    }
}
