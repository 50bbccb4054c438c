//! The control side of a switch: commands in, changes out.
//!
//! A [`Switch`] is the only writer of its pipeline, so it can plan a change under the read lock,
//! beside the forwarding threads, and take the write lock just to carry it out.

mod bridge;
mod bundle;
mod census;
mod edit;
mod flows;
mod groups;
mod ledger;
mod meters;
mod ports;
mod table_full;
mod tables;
mod timers;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub use bundle::{BundleStep, HeldOutput};
use edit::Edit;
use flowtable::Spec;
use parking_lot::RwLock;

use crate::bridging::stp::SpanningTree;
use crate::pipeline::Pipeline;
use crate::port::PortInfo;
use crate::{
    Actions, Egress, Error, FlowInfo, FlowMod, FlowRemovedReason, Forwarder, FragHandling,
    GroupMod, MeterMod, TableId, Time,
};

/// A change that a controller asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub enum Command {
    /// To the rules.
    Flow(FlowMod),
    /// To the groups.
    Group(GroupMod),
    /// To the meters.
    Meter(MeterMod),
    /// Changes nothing, but fails if a controller could not apply these actions to a packet.
    Check(Actions),
}

/// Something that happened, and that controllers may want to hear of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Change {
    /// A rule was added or replaced. Only after [`Switch::report_all_flows`].
    FlowAdded(FlowInfo),
    /// A rule got new instructions. Only after [`Switch::report_all_flows`].
    FlowModified(FlowInfo),
    /// A rule went. Only if it asked for a report, or after [`Switch::report_all_flows`].
    FlowRemoved(FlowInfo, FlowRemovedReason),
    /// A port was added.
    PortAdded(PortInfo),
    /// A port's state or settings changed.
    PortModified(PortInfo),
    /// A port was removed.
    PortRemoved(PortInfo),
    /// A table's free room fell below its lower vacancy threshold.
    TableFilling(TableId),
    /// A table's free room rose above its upper vacancy threshold.
    TableEmptying(TableId),
}

/// What only the control side needs, and so lives outside the lock.
struct Books {
    specs: Vec<Arc<Spec>>,
    names: BTreeMap<TableId, String>,
    vacancies: BTreeMap<TableId, tables::VacancyWatch>,
    table_full: table_full::TableFullLog,
    timers: timers::Timers,
    shared_instructions: flows::Interner,
    rules: usize,
    census: census::Census,
    changes: VecDeque<Change>,
    report_all_flows: bool,
    spanning_tree: Option<SpanningTree>,
}

/// One switch: its tables, groups, meters and ports.
pub struct Switch {
    pipeline: Arc<RwLock<Pipeline>>,
    books: Books,
}

impl Default for Switch {
    fn default() -> Self {
        let books = Books {
            specs: vec![Arc::default(); TableId::COUNT.into()],
            names: BTreeMap::new(),
            vacancies: BTreeMap::new(),
            table_full: table_full::TableFullLog::default(),
            timers: timers::Timers::default(),
            shared_instructions: flows::Interner::default(),
            rules: 0,
            census: census::Census::default(),
            changes: VecDeque::new(),
            report_all_flows: false,
            spanning_tree: None,
        };
        Self { pipeline: Arc::new(RwLock::new(Pipeline::new())), books }
    }
}

impl Switch {
    /// A handle that forwards frames through this switch.
    pub fn forwarder(&self) -> Forwarder {
        Forwarder(self.pipeline.clone())
    }

    /// Carries out a command. One that touches many rules lets frames through as it goes.
    pub fn apply(&mut self, command: Command, now: Time) -> Result<(), Error> {
        let result = Edit::piecewise(&self.pipeline, &mut self.books, now).apply(command);
        debug_assert!(
            self.books.rules > 0
                || self.books.census.is_empty()
                || !self.pipeline.read().groups.is_empty()
        );
        self.check_vacancies();
        result
    }

    /// Carries out all of `commands` or none, and no frame sees a state in between. An error
    /// comes with the position of the command that caused it.
    pub fn apply_all(
        &mut self,
        commands: impl IntoIterator<Item = Command>,
        now: Time,
    ) -> Result<(), (usize, Error)> {
        self.apply_bundle(commands.into_iter().map(BundleStep::Command).collect(), now).map(drop)
    }

    /// When [`tick`](Self::tick) next has something to do.
    pub fn next_deadline(&self) -> Option<Time> {
        let tree = self.books.spanning_tree.as_ref().and_then(SpanningTree::next_deadline);
        self.books.timers.next().into_iter().chain(tree).min()
    }

    /// Runs spanning tree, and removes rules whose time is up. If they are very many, some are
    /// left for the next call.
    pub fn tick(&mut self, now: Time, egress: &mut dyn Egress) {
        self.tend_tree(now, egress);
        Edit::piecewise(&self.pipeline, &mut self.books, now).expire();
        self.check_vacancies();
    }

    /// Takes the oldest change that has not been collected yet.
    pub fn next_change(&mut self) -> Option<Change> {
        let change = self.books.changes.pop_front();
        if change.is_none() {
            self.books.changes.shrink_to(16);
        }
        change
    }

    /// Whether every change to a rule becomes a [`Change`].
    pub fn report_all_flows(&mut self, report: bool) {
        self.books.report_all_flows = report;
    }

    /// Whether packets that miss in a table with [`TableMiss::Unset`](crate::TableMiss::Unset) are punted.
    pub fn set_packet_in_on_miss(&mut self, punt: bool) {
        self.pipeline.write().packet_in_on_miss = punt;
    }

    /// Whether the switch ignores its tables and acts as a learning bridge.
    pub fn set_fail_open(&mut self, open: bool) {
        self.pipeline.write().fail_open = open;
    }

    /// What happens to IP fragments.
    pub fn frag_handling(&self) -> FragHandling {
        self.pipeline.read().fragments
    }

    /// Chooses what happens to IP fragments.
    pub fn set_frag_handling(&mut self, fragments: FragHandling) {
        self.pipeline.write().fragments = fragments;
    }

    /// How many packets were dropped for looping too long or growing too many tags.
    pub fn overruns(&self) -> u64 {
        self.pipeline.read().overruns.load(Relaxed)
    }
}
