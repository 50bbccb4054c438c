//! One message from a controller, while the proxy handles it.
//!
//! A message that needs something done first, such as a barrier, asks for that and returns
//! [`Handled::Later`]. It is handled again from the start afterwards.

use flowtable::Match;
use ofagent::controller::{ErrorCode, FlowStats, Message, StatsReply, StatsRequest};
use switch::{FlowFilter, TableId};

use super::fipm::Fipm;
use crate::connection::Io;
use crate::decision::DecisionEngine;
use crate::ids::{RuleId, SwitchId, table_0_filter};
use crate::mechanism::Mechanism;
use crate::monitoring::Topology;
use crate::scheduler::Step;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Handled {
    Done,
    Later,
}

/// What has been done so far for a controller's oldest message.
#[derive(Default)]
pub(super) struct Progress {
    /// Whether the earlier writes have been confirmed, or a barrier for them has been queued.
    pub(super) has_sent_barrier: bool,
    /// Whether a multipart request has been sent for the message.
    pub(super) has_sent_query: bool,
    /// The reply to that request.
    pub(super) reply: Option<StatsReply>,
    /// Whether the decision engine has been asked to make room for the message's rule.
    pub(super) has_asked_for_room: bool,
    /// Whether the flow-mod has been carried out, so that only its buffered packet is left.
    pub(super) has_changed_rules: bool,
    /// The rules that are kept on their own switch until the message has been handled.
    pub(super) recalled: Vec<RuleId>,
}

/// A message from a controller, and the parts that carry it out.
pub(super) struct Request<'a, 'io> {
    pub(super) switch: SwitchId,
    pub(super) message: &'a Message,
    /// The message's number among those of this switch's controller.
    pub(super) number: u64,
    pub(super) progress: &'a mut Progress,
    pub(super) fipm: &'a mut Fipm,
    pub(super) mechanism: &'a mut Mechanism,
    pub(super) engine: &'a mut DecisionEngine,
    pub(super) topology: &'a mut Topology,
    pub(super) io: &'a mut Io<'io>,
}

impl Request<'_, '_> {
    /// Passes the message on to the switch unchanged.
    pub(super) fn forward(&mut self) -> Handled {
        self.io.forward(self.switch, self.message);
        Handled::Done
    }

    pub(super) fn refuse(&mut self, error: ErrorCode) -> Handled {
        self.io.refuse_flow_mod(self.switch, self.number, self.message, error);
        Handled::Done
    }

    /// Returns whether the message must wait until the earlier writes for its switch are in force.
    /// If so, a barrier has been queued.
    pub(super) fn waits_for_barrier(&mut self) -> bool {
        let must_wait = !std::mem::replace(&mut self.progress.has_sent_barrier, true)
            && self.io.scheduler.has_unconfirmed_writes(self.switch);
        if must_wait {
            self.io.scheduler.push_steps(self.switch, &[Step::Barrier]);
        }
        must_wait
    }

    /// Brings the rules within `filter` up to date from the switch. `also_read` lists entries of
    /// extension switches to read as well. Returns `None` until the replies are in, and then the
    /// entries that the proxy does not store: those of other tables, and those it cannot decode.
    pub(super) fn read_flows(
        &mut self,
        filter: &FlowFilter,
        also_read: impl IntoIterator<Item = (SwitchId, Match)>,
    ) -> Option<Vec<FlowStats>> {
        if self.waits_for_barrier() {
            return None;
        }
        if std::mem::replace(&mut self.progress.has_sent_query, true) {
            return match self.progress.reply.take() {
                Some(StatsReply::Flows(entries)) => Some(entries),
                _ => Some(Vec::new()),
            };
        }
        for (es, matcher) in also_read {
            self.io.query(es, StatsRequest::Flows(table_0_filter(matcher)), Some(self.switch));
        }
        self.io.query(self.switch, StatsRequest::Flows(filter.clone()), Some(self.switch));
        None
    }
}

/// Returns whether a filter's `table_id` is 0 or `OFPTT_ALL`.
pub(super) fn includes_table_0(filter: &FlowFilter) -> bool {
    filter.table.is_none_or(|table| table == TableId::FIRST)
}
