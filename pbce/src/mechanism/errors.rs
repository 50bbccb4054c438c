//! What follows when a switch accepts or refuses the proxy's messages.

use ofagent::controller::ErrorCode;
use switch::FlowRemovedReason;

use super::state::Mechanism;
use crate::connection::{Io, Purpose, Unconfirmed};
use crate::decision::DecisionEngine;
use crate::eviction::Revocation;
use crate::ids::{Address, CopyId, RuleVersion, SwitchId};
use crate::monitoring::{Monitor, SwitchPort};
use crate::scheduler::SentMessage;
use crate::tables::{CopyState, Pin, ProxyRuleKind};

/// The most plans in a row for a rule that its switch refuses though it should have room.
const MAX_RETRIES: u32 = 6;

/// Takes all messages to a switch up to the serial number `last` as accepted, because a barrier
/// reply has come and no error for them.
pub(crate) fn confirm_messages(
    mechanism: &mut Mechanism,
    switch: SwitchId,
    last: u64,
    io: &mut Io,
) {
    while let Some(Unconfirmed { serial, purpose }) =
        io.connections.switch_mut(switch).take_confirmed(last)
    {
        if let Some(waiter) = purpose.waiter() {
            io.scheduler.note_reply(waiter, SentMessage { to: switch, serial });
        }
        match purpose {
            Purpose::WriteCopy { copy, .. } => {
                let Some(rule) = mechanism.tables.rules.get_mut(copy.rule) else { continue };
                rule.unconfirmed_writes -= 1;
                if rule.unconfirmed_writes == 0 && rule.has_all_planned_copies() {
                    rule.pending = None;
                }
            }
            Purpose::FinalCounters { copy, .. } => mechanism.tables.forget_copy(copy, io),
            _ => {}
        }
    }
}

/// Handles one `OFPT_ERROR` that a switch has sent for a message of the proxy's own.
pub(crate) struct ErrorHandler<'a, 'io> {
    pub(crate) switch: SwitchId,
    pub(crate) error: ErrorCode,
    pub(crate) mechanism: &'a mut Mechanism,
    pub(crate) monitor: &'a mut Monitor,
    pub(crate) engine: &'a mut DecisionEngine,
    pub(crate) io: &'a mut Io<'io>,
}

impl ErrorHandler<'_, '_> {
    pub(crate) fn handle(mut self, xid: u32) {
        let switch = self.switch;
        let refused = self.io.connections.switch_mut(switch).take_refused(xid);
        let Some(Unconfirmed { serial, purpose }) = refused else { return };
        if let Some(waiter) = purpose.waiter() {
            self.io.scheduler.note_reply(waiter, SentMessage { to: switch, serial });
        }
        match purpose {
            Purpose::WriteCopy { copy, previous } => self.copy_refused(copy, previous),
            Purpose::AddProxyRule { ds, key } => {
                self.proxy_rule_refused(ds, Address { switch, key: *key });
            }
            Purpose::FinalCounters { copy, .. } => self.mechanism.tables.forget_copy(copy, self.io),
            _ => {}
        }
    }

    /// Returns whether the error is `OFPFMFC_TABLE_FULL`.
    fn is_table_full(&self) -> bool {
        self.error == ErrorCode::TABLE_FULL
    }

    /// Describes the error for the log.
    fn cause(&self) -> String {
        let ErrorCode(kind, code) = self.error;
        match self.is_table_full() {
            true => "table 0 is full".to_owned(),
            false => format!("OpenFlow error type {kind}, code {code}"),
        }
    }

    /// A table that is full holds no more entries than it has, whatever capacity it reported.
    fn learn_capacity(&mut self) {
        let (switch, table) = (self.switch, &self.mechanism.tables.physical[self.switch]);
        if !self.is_table_full() {
            return;
        }
        // The entries that were deleted after the refused message were still there for it.
        let entries = table.len() + table.unconfirmed_deletions();
        if entries < table.capacity {
            self.mechanism.set_capacity(switch, entries);
            self.monitor.recheck_capacity(switch);
            self.engine.check_threshold(switch, self.io.dpid(switch), entries);
        }
    }

    fn copy_refused(&mut self, id: CopyId, previous: Option<RuleVersion>) {
        let (is_full, tables) = (self.is_table_full(), &mut self.mechanism.tables);
        let Some(rule) = tables.rules.get_mut(id.rule) else { return };
        rule.unconfirmed_writes -= 1;
        let Some(copy) = rule.copy_mut(id.serial).filter(|copy| copy.state != CopyState::Deleted)
        else {
            return;
        };
        let location = copy.location;
        if let Some(version) = previous {
            copy.version = version;
        } else {
            rule.drop_copy(id.serial);
            tables.physical[self.switch].remove(&rule.address(location).key);
        }
        if !is_full && !location.is_local() {
            rule.pin = Some(Pin::Permanent);
        }
        let ds = rule.switch;
        let was_expected = rule.pending.as_ref().is_some_and(|pending| pending.has_no_room);
        let can_withdraw = tables.physical[self.switch].delegated_entries() > 0
            && self.io.scheduler.plan_attempts(ds) < MAX_RETRIES;
        // A rule that should have fitted is tried again, if withdrawing delegated rules or evicting
        // a port may make room for it.
        let must_refuse = location.is_local()
            && rule.pending.as_mut().is_some_and(|pending| {
                let can_evict = !std::mem::replace(&mut pending.is_retried, true)
                    && self.engine.evicts_between_cycles()
                    && self.monitor.topology.ports(ds).values().any(|port| port.has_link());
                !is_full || was_expected || !(can_withdraw || can_evict)
            });
        if !was_expected {
            self.learn_capacity();
        }
        if must_refuse {
            self.mechanism.refuse_rule(id.rule, self.error, self.io);
        } else if location.is_local() && !is_full {
            tracing::warn!(
                switch = %self.io.dpid(ds),
                "the switch refused a rule that was migrating back to it, so the rule is \
                 removed: {}",
                self.cause()
            );
            self.mechanism.remove_rule(id.rule, Some(FlowRemovedReason::Delete), self.io);
        } else {
            self.mechanism.tables.replan_rule(ds, id.rule, self.io);
        }
    }

    fn proxy_rule_refused(&mut self, ds: SwitchId, address: Address) {
        let Some(rule) = self.mechanism.tables.forget_proxy_rule(ds, &address) else { return };
        self.mechanism.tables.physical[self.switch].remove(&address.key);
        self.learn_capacity();
        let is_full = self.is_table_full();
        if rule.kind == ProxyRuleKind::Discovery {
            return;
        }
        // If the delegation switch itself is full, the next plan makes room.
        if !is_full || self.switch != ds {
            tracing::warn!(
                switch = %self.io.dpid(self.switch),
                "the switch refused a rule that delegation needs, so the delegation is revoked: {}",
                self.cause()
            );
            for eviction in self.mechanism.delegations.of_mut(ds) {
                if self.switch != ds
                    && eviction.detour.drop_rule_key().as_ref() != Some(&address.key)
                {
                    continue;
                }
                eviction.revocation = Some(Revocation::Forced);
                if !is_full {
                    let d_port = SwitchPort { switch: ds, port: eviction.d_port };
                    self.monitor.topology.suspend_link(d_port, self.io.now());
                }
            }
        }
        self.io.scheduler.replan(ds);
    }
}
