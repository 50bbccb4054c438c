//! What follows when a rule or a flow entry is removed, by a timeout, a controller or a refusal.

use ofagent::controller::ErrorCode;
use switch::{Count, FlowInfo, FlowRemovedReason, Time};

use super::state::Mechanism;
use super::strays::survives_idle_copy;
use crate::connection::{FinalCounters, Io};
use crate::ids::{Address, CopyId, Key, RuleId, SwitchId, in_port_of};
use crate::scheduler::Step;
use crate::tables::{CopyState, Owner, ProxyRuleKind, RemovedEntry};

impl Mechanism {
    /// Removes a rule. With a `reason`, the controller gets `OFPT_FLOW_REMOVED` if it asked for it.
    pub(crate) fn remove_rule(
        &mut self,
        id: RuleId,
        reason: Option<FlowRemovedReason>,
        io: &mut Io,
    ) {
        let Some(rule) = self.tables.rules.get(id).filter(|rule| rule.removal.is_none()) else {
            return;
        };
        // A rule for all ports may have been what kept other rules from being delegated.
        let is_for_all_ports = in_port_of(&rule.info.matcher).is_none() && !rule.ingress.is_known();
        if is_for_all_ports && self.is_delegating(rule.switch) {
            io.scheduler.defer(rule.switch, Step::PlanAgain);
        }
        self.tables.remove_rule(id, reason, io);
    }

    pub(crate) fn next_hard_timeout(&self) -> Option<Time> {
        self.tables.rules.next_hard_timeout()
    }

    pub(crate) fn expire_rules(&mut self, io: &mut Io) {
        while let Some(id) = self.tables.rules.pop_expired(io.now()) {
            self.remove_rule(id, Some(FlowRemovedReason::HardTimeout), io);
        }
    }

    pub(crate) fn forget_overdue_copies(&mut self, switch: SwitchId, io: &mut Io) {
        self.tables.forget_overdue_copies(switch, io);
    }

    /// Answers the flow-mod that last changed a rule with an error, and undoes the change.
    pub(super) fn refuse_rule(&mut self, id: RuleId, error: ErrorCode, io: &mut Io) {
        let Some(rule) = self.tables.rules.get_mut(id) else { return };
        let (Some(pending), switch) = (rule.pending.take(), rule.switch) else { return };
        if let Some(previous) = pending.previous {
            rule.info = previous.info;
            rule.version = previous.version;
            rule.recorded_at = previous.recorded_at;
            for copy in &mut rule.copies {
                copy.count.get_or_insert_default();
            }
            rule.pin = None;
            rule.can_delegate.set(None);
            self.tables.rules.enforce_hard_timeout(id);
            self.tables.replan_rule(switch, id, io);
        } else {
            self.remove_rule(id, None, io);
        }
        io.refuse_flow_mod(switch, pending.number, &pending.message, error);
    }

    /// Takes in an `OFPT_FLOW_REMOVED` for table 0.
    pub(crate) fn receive_flow_removed(
        &mut self,
        switch: SwitchId,
        entry: &FlowInfo,
        reason: FlowRemovedReason,
        io: &mut Io,
    ) {
        use RemovedEntry::{Expected, Superseded, Unexpected};
        let key = Key::of(entry);
        match self.tables.physical[switch].note_flow_removed(&key, entry.age, io.now()) {
            Some(Superseded(Owner::Rule(copy))) => self.report_superseded(copy, entry, reason, io),
            Some(Expected(Owner::Rule(copy)) | Unexpected(Owner::Rule(copy))) => {
                if let Some(rule) = self.tables.rules.get_mut(copy.rule) {
                    rule.read_count(copy.serial, entry.count, io.now());
                }
                self.copy_removed(copy, reason, io);
            }
            Some(Unexpected(Owner::Proxy(ds))) => {
                self.proxy_rule_removed(ds, &Address { switch, key }, io);
            }
            _ => {}
        }
    }

    pub(super) fn proxy_rule_removed(&mut self, ds: SwitchId, address: &Address, io: &mut Io) {
        let removed = self.tables.forget_proxy_rule(ds, address);
        if removed.is_some_and(|rule| rule.kind != ProxyRuleKind::Discovery) {
            tracing::warn!(
                switch = %io.dpid(address.switch),
                "something other than the proxy deleted one of the proxy's rules, so it is \
                 installed again"
            );
        }
        io.scheduler.replan(ds);
    }

    /// A timeout of a copy removes its rule, and so does its deletion from the rule's own switch.
    /// A delegated rule that is deleted from the extension switch is placed again.
    pub(super) fn copy_removed(&mut self, id: CopyId, reason: FlowRemovedReason, io: &mut Io) {
        let Some(rule) = self.tables.rules.get_mut(id.rule) else { return };
        let mut live = rule.copies.iter().filter(|copy| copy.state == CopyState::Live);
        let removes_rule = live.find(|copy| copy.serial == id.serial).is_some_and(|copy| {
            if matches!(reason, FlowRemovedReason::IdleTimeout | FlowRemovedReason::HardTimeout) {
                copy.version.additions == rule.version.additions
            } else {
                copy.location.is_local() && rule.planned.contains(&copy.location)
            }
        });
        let is_idle = reason == FlowRemovedReason::IdleTimeout;
        if removes_rule && !(is_idle && survives_idle_copy(rule, id, io.now())) {
            rule.drop_copy(id.serial);
            self.remove_rule(id.rule, Some(reason), io);
        } else {
            self.tables.forget_copy(id, io);
        }
    }

    /// Reports the removal of a rule that timed out just before the controller added it again.
    fn report_superseded(
        &mut self,
        id: CopyId,
        entry: &FlowInfo,
        reason: FlowRemovedReason,
        io: &mut Io,
    ) {
        let Some(rule) = self.tables.rules.get_mut(id.rule) else { return };
        rule.set_count(id.serial, entry.count);
        if let Some(copy) = rule.copy_mut(id.serial).filter(|copy| copy.is_renewed) {
            // It was the proxy that added the entry again, and the rule has been in use elsewhere.
            let count = copy.count.as_mut().map(std::mem::take);
            rule.info.count += count.unwrap_or_default();
            return;
        }
        let previous = rule.pending.as_ref().and_then(|pending| pending.previous.as_ref());
        let mut removed = previous.map_or(&rule.info, |previous| &previous.info).clone();
        removed.age = entry.age;
        removed.count = rule.count();
        rule.info.count = Count::default();
        rule.set_count(id.serial, Count::default());
        io.send_flow_removed(rule.switch, removed, reason);
    }

    /// Takes in the counters of a copy that has been overwritten.
    pub(crate) fn receive_final_counters(&mut self, counters: FinalCounters, io: &mut Io) {
        let FinalCounters { copy, count, is_last_part } = counters;
        if let (Some(rule), Some(count)) = (self.tables.rules.get_mut(copy.rule), count) {
            rule.read_count(copy.serial, count, io.now());
        }
        if is_last_part {
            self.tables.forget_copy(copy, io);
        }
    }
}
