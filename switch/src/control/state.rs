//! The state of a switch that forwarding does not need, and that is therefore outside the lock.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use flowtable::Spec;

use super::bfd;
use super::change::Change;
use super::instruction_cache::InstructionCache;
use super::learned_rules::LearnedRules;
use super::rule_ref::RuleRef;
use super::selection::Selection;
use super::table_full::TableFullLog;
use super::table_history::TableHistories;
use super::timers::Timers;
use super::usage::ResourceUsage;
use super::vacancy::VacancyEvents;
use crate::TableId;
use crate::bridging::bond::Bond;
use crate::bridging::lacp::Lacp;
use crate::bridging::stp::{RapidSpanningTree, SpanningTree};
use crate::monitoring::Exporters;

pub(super) struct ControlState {
    /// The backend and limits of each table.
    pub(super) specs: Vec<Arc<Spec>>,
    pub(super) table_names: BTreeMap<TableId, String>,
    pub(super) vacancy_events: VacancyEvents,
    pub(super) table_full: TableFullLog,
    pub(super) table_histories: TableHistories,
    pub(super) timers: Timers,
    pub(super) selection: Selection,
    /// The latest rules to be added to tables whose policies are told of uses, oldest first.
    pub(super) newest_rules: VecDeque<RuleRef>,
    pub(super) instruction_cache: InstructionCache,
    pub(super) usage: ResourceUsage,
    pub(super) learned_rules: LearnedRules,
    /// The changes that the owner of the switch has not collected yet.
    pub(super) changes: VecDeque<Change>,
    /// Whether every change to a rule is reported, as flow monitors need.
    pub(super) report_all_flows: bool,
    pub(super) bfd: bfd::Sessions,
    /// sFlow, NetFlow and IPFIX, if the bridge has any of them.
    pub(super) exporters: Option<Box<Exporters>>,
    pub(super) spanning_tree: Option<SpanningTree>,
    pub(super) rapid_spanning_tree: Option<RapidSpanningTree>,
    /// Both are by the name of the bond.
    pub(super) bonds: BTreeMap<String, Bond>,
    pub(super) lacp: BTreeMap<String, Lacp>,
    /// Whether a port has become operational or ceased to be, and the protocols are yet to be told.
    pub(super) has_liveness_changed: bool,
}

impl ControlState {
    pub(super) fn new() -> Self {
        Self {
            specs: vec![Arc::default(); TableId::COUNT.into()],
            table_names: BTreeMap::new(),
            vacancy_events: VacancyEvents::default(),
            table_full: TableFullLog::default(),
            table_histories: TableHistories::default(),
            timers: Timers::default(),
            selection: Selection::default(),
            newest_rules: VecDeque::new(),
            instruction_cache: InstructionCache::default(),
            usage: ResourceUsage::default(),
            learned_rules: LearnedRules::default(),
            changes: VecDeque::new(),
            report_all_flows: false,
            bfd: bfd::Sessions::default(),
            exporters: None,
            spanning_tree: None,
            rapid_spanning_tree: None,
            bonds: BTreeMap::new(),
            lacp: BTreeMap::new(),
            has_liveness_changed: false,
        }
    }
}
