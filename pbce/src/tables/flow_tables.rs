//! Adding and deleting flow entries. Each function sends the flow-mod and updates the records.

use ofagent::controller::{StatsRequest, ToSwitch};
use smallvec::SmallVec;
use switch::{FlowFlags, FlowMod, FlowRemovedReason, FlowSettings, TableId, Time};

use super::physical_table::{Entry, Owner, PhysicalTable};
use super::proxy_rule::{InstalledRule, PROXY_COOKIE, ProxyRule};
use super::rule::{CopyState, Location, Removal};
use super::virtual_tables::VirtualTables;
use crate::connection::{Io, Purpose};
use crate::ids::{Address, CopyId, HashMap, Key, PerSwitch, RuleId, SwitchId};

#[derive(Default)]
pub(crate) struct FlowTables {
    pub(crate) rules: VirtualTables,
    pub(crate) physical: PerSwitch<PhysicalTable>,
    /// The proxy rules that are installed on behalf of each switch, on it or on its neighbours.
    proxy_rules: PerSwitch<HashMap<Address, InstalledRule>>,
}

impl FlowTables {
    pub(crate) fn add_switch(&mut self, switch: SwitchId) {
        self.rules.add_switch(switch);
        self.physical.reset(switch);
        self.proxy_rules.reset(switch);
    }

    /// Forgets a switch's rules and entries. Its delegated rules stay on their extension switches,
    /// where they go on forwarding, and become unclaimed.
    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.rules.reset_switch(switch);
        self.physical.reset(switch);
        self.proxy_rules.reset(switch);
        for rules in self.proxy_rules.iter_mut() {
            rules.retain(|address, _| address.switch != switch);
        }
        for table in self.physical.iter_mut() {
            table.unclaim_entries_of(switch);
        }
    }

    pub(crate) fn has_room_for(&self, address: &Address) -> bool {
        self.physical[address.switch].has_room_for(&address.key)
    }

    /// Brings the copy of a rule at `location` up to date, and adds it if there is none. `buffer`
    /// is the `buffer_id` for the flow-mod.
    pub(crate) fn write_copy(
        &mut self,
        id: RuleId,
        location: Location,
        buffer: Option<u32>,
        io: &mut Io,
    ) {
        let Some(rule) = self.rules.get_mut(id) else { return };
        let (ds, version, address) = (rule.switch, rule.version, rule.address(location));
        let (serial, previous) = match rule.copy_at(location) {
            Some(copy) => (copy.serial, Some(copy.version)),
            None => (rule.add_copy(location), None),
        };
        let has_idle_timeout = rule.info.settings.idle_timeout != 0;
        let Some(copy) = rule.copy_mut(serial) else { return };
        // The idle timer of a retired copy has run while another copy took the rule's packets.
        let restarts_timer = has_idle_timeout && matches!(copy.state, CopyState::Retired(_));
        let is_new = previous.is_none_or(|previous| previous.additions != version.additions);
        let is_add = is_new || restarts_timer;
        if is_add {
            copy.is_renewed = !is_new;
        }
        let resets_counts = match previous {
            Some(_) => copy.count.is_none(),
            // A new copy must not inherit the counters of an unclaimed entry that it replaces.
            None => self.physical[address.switch].get(&address.key).is_some(),
        };
        copy.version = version;
        copy.state = CopyState::Live;
        copy.count.get_or_insert_default();
        if rule.ingress.is_known() && !rule.is_local() {
            rule.ingress.moved_instructions = Some(rule.info.instructions.clone());
        }
        if previous == Some(version) && !is_add {
            return;
        }
        // The proxy has applied OFPFF_CHECK_OVERLAP to the virtual table. It sets
        // OFPFF_SEND_FLOW_REM on every copy, to learn of timeouts and of final counters.
        let mut flags =
            (rule.info.settings.flags - FlowFlags::CHECK_OVERLAP) | FlowFlags::SEND_FLOW_REM;
        flags.set(FlowFlags::RESET_COUNTS, resets_counts);
        let command = if is_add {
            rule.add_command(location, flags, io.now())
        } else {
            rule.instructions(location).map(|instructions| FlowMod::Modify {
                filter: address.key.strict_filter(),
                instructions,
                cookie: None,
                reset_counts: resets_counts,
                or_add: None,
            })
        };
        let Some(command) = command else { return };
        // The controller's own bytes are sent where possible, because the proxy might encode the
        // same rule differently.
        let verbatim = rule
            .pending
            .as_ref()
            .filter(|pending| pending.is_add && location == Location::Original)
            .map(|pending| pending.message.with_flags_and_buffer(flags, buffer));
        rule.unconfirmed_writes += 1;
        if rule.copies_made > 1 {
            self.rules.enforce_hard_timeout(id);
        }
        self.read_counters_before_overwriting(&address, id, io);
        let copy = CopyId { rule: id, serial };
        let purpose = Purpose::WriteCopy { copy, previous };
        let sent = match verbatim {
            Some(message) => io.send_verbatim(address.switch, &message, purpose),
            None => io.send(address.switch, &ToSwitch::Flow(command, buffer), purpose),
        };
        io.scheduler.note_write(ds, address.switch);
        if is_add {
            self.record_entry(ds, address, Owner::Rule(copy), sent, io);
        }
    }

    /// A rule may be written over a rewritten copy of another rule. `OFPFC_ADD` causes no
    /// flow-removed for the entry that it replaces, so that entry's counters are requested first.
    fn read_counters_before_overwriting(&mut self, address: &Address, new: RuleId, io: &mut Io) {
        let table = &mut self.physical[address.switch];
        if let Some(&Owner::Rule(old)) = table.get(&address.key).map(|entry| &entry.owner)
            && old.rule != new
            && let Some(copy) = self.rules.get_mut(old.rule).and_then(|it| it.copy_mut(old.serial))
        {
            copy.state = CopyState::Deleted;
            table.remove(&address.key);
            let request = ToSwitch::Query(StatsRequest::Flows(address.key.strict_filter()));
            let purpose = Purpose::FinalCounters { copy: old, key: address.key.clone().into() };
            io.send(address.switch, &request, purpose);
        }
    }

    /// Records the entry that flow-mod `serial` adds on behalf of `ds`, and forgets the entry that
    /// it replaces.
    fn record_entry(
        &mut self,
        ds: SwitchId,
        address: Address,
        owner: Owner,
        serial: u64,
        io: &mut Io,
    ) {
        let is_delegated = address.switch != ds;
        let entry = Entry {
            owner: owner.clone(),
            is_delegated,
            ds: is_delegated.then_some(ds),
            sends_flow_removed: true,
            added_at: Some(io.now()),
            is_missing: false,
        };
        let replaced = self.physical[address.switch].insert(address.key.clone(), entry, serial);
        match replaced.map(|old| old.owner).filter(|old| *old != owner) {
            Some(Owner::Rule(copy)) => self.forget_copy(copy, io),
            Some(Owner::Proxy(other)) => _ = self.forget_proxy_rule(other, &address),
            _ => {}
        }
    }

    /// Sends `OFPFC_DELETE_STRICT` for an entry. Returns whether a flow-removed will come.
    pub(crate) fn delete_entry(&mut self, address: &Address, io: &mut Io) -> bool {
        let command = ToSwitch::Flow(FlowMod::Delete(address.key.strict_filter()), None);
        let serial = io.send(address.switch, &command, Purpose::NoReply);
        self.physical[address.switch].note_deletion(&address.key, io.now(), serial)
    }

    pub(crate) fn delete_copy(&mut self, id: CopyId, io: &mut Io) {
        let Some(rule) = self.rules.get_mut(id.rule) else { return };
        let Some(copy) = rule.copy_mut(id.serial).filter(|copy| copy.state != CopyState::Deleted)
        else {
            return;
        };
        copy.state = CopyState::Deleted;
        let location = copy.location;
        let address = rule.address(location);
        io.scheduler.note_write(rule.switch, address.switch);
        if !self.delete_entry(&address, io) {
            self.forget_copy(id, io);
        }
    }

    /// Records that a copy is gone. If the plan wanted it, the rule is placed again.
    pub(crate) fn forget_copy(&mut self, id: CopyId, io: &mut Io) {
        let Some(rule) = self.rules.get_mut(id.rule) else { return };
        rule.drop_copy(id.serial);
        if rule.removal.is_some() {
            self.finish_removal(id.rule, io);
        } else if !rule.has_all_planned_copies() {
            let switch = rule.switch;
            self.replan_rule(switch, id.rule, io);
        }
    }

    fn forget_copies(&mut self, owners: Vec<Owner>, io: &mut Io) {
        for owner in owners {
            if let Owner::Rule(copy) = owner {
                self.forget_copy(copy, io);
            }
        }
    }

    /// Forgets the deleted copies for which a switch has sent no flow-removed in time.
    pub(crate) fn forget_overdue_copies(&mut self, switch: SwitchId, io: &mut Io) {
        let owners = self.physical[switch].take_overdue_deletions(io.now());
        self.forget_copies(owners, io);
    }

    /// Forgets the delegated rules and the deleted copies on a switch that has disconnected.
    pub(crate) fn forget_unreachable_copies(&mut self, switch: SwitchId, io: &mut Io) {
        let delegated = self.physical[switch].entries().filter(|(_, entry)| entry.is_delegated);
        let mut owners: Vec<_> = delegated.map(|(_, entry)| entry.owner.clone()).collect();
        owners.extend(self.physical[switch].take_deletions(|_| true));
        self.forget_copies(owners, io);
    }

    /// Has a rule's locations planned again.
    pub(crate) fn replan_rule(&mut self, switch: SwitchId, id: RuleId, io: &mut Io) {
        self.rules.mark_outdated(switch, id);
        io.scheduler.replan(switch);
    }

    /// Removes a rule and deletes its copies. If there is a `reason`, the controller gets its
    /// flow-removed when all copies have reported their final counters.
    pub(crate) fn remove_rule(
        &mut self,
        id: RuleId,
        reason: Option<FlowRemovedReason>,
        io: &mut Io,
    ) {
        let Some(rule) = self.rules.get_mut(id) else { return };
        rule.removal = Some(Removal { time: io.now(), reason });
        let serials: SmallVec<[u32; 2]> = rule.copies.iter().map(|copy| copy.serial).collect();
        self.rules.unlist(id);
        for serial in serials {
            self.delete_copy(CopyId { rule: id, serial }, io);
        }
        self.finish_removal(id, io);
    }

    fn finish_removal(&mut self, id: RuleId, io: &mut Io) {
        if let Some(rule) = self.rules.purge(id)
            && let Some(Removal { time, reason: Some(reason) }) = rule.removal
        {
            io.send_flow_removed(rule.switch, rule.snapshot(time), reason);
        }
    }

    /// Returns the proxy rules that are installed on behalf of `ds`.
    pub(crate) fn proxy_rules(
        &self,
        ds: SwitchId,
    ) -> impl Iterator<Item = (&Address, &InstalledRule)> {
        self.proxy_rules[ds].iter()
    }

    pub(crate) fn is_installed(&self, ds: SwitchId, rule: &ProxyRule) -> bool {
        self.proxy_rules[ds].get(&rule.address).is_some_and(|installed| {
            installed.instructions == rule.instructions && installed.retired.is_none()
        })
    }

    /// Installs a proxy rule on behalf of `ds`, unless the switch has it already.
    pub(crate) fn install(&mut self, ds: SwitchId, rule: ProxyRule, io: &mut Io) {
        let ProxyRule { address, kind, instructions } = rule;
        let installed = InstalledRule { kind, instructions: instructions.clone(), retired: None };
        let old = self.proxy_rules[ds].insert(address.clone(), installed);
        if old.is_some_and(|old| old.instructions == instructions) {
            return;
        }
        let mut settings = FlowSettings::default();
        settings.cookie = PROXY_COOKIE;
        settings.flags = FlowFlags::SEND_FLOW_REM;
        let Key { matcher, priority } = address.key.clone();
        let command = FlowMod::Add(TableId::FIRST, matcher, priority, settings, instructions);
        let purpose = Purpose::AddProxyRule { ds, key: address.key.clone().into() };
        let serial = io.send(address.switch, &ToSwitch::Flow(command, None), purpose);
        io.scheduler.note_write(ds, address.switch);
        self.record_entry(ds, address, Owner::Proxy(ds), serial, io);
    }

    /// Deletes the proxy rules of `ds` that `is_selected` accepts.
    pub(crate) fn uninstall(
        &mut self,
        ds: SwitchId,
        is_selected: impl Fn(&Address, &InstalledRule) -> bool,
        io: &mut Io,
    ) {
        let selected = self.proxy_rules(ds).filter(|(address, rule)| is_selected(address, rule));
        for address in selected.map(|(address, _)| address.clone()).collect::<Vec<_>>() {
            self.forget_proxy_rule(ds, &address);
            io.scheduler.note_write(ds, address.switch);
            self.delete_entry(&address, io);
        }
    }

    pub(crate) fn forget_proxy_rule(
        &mut self,
        ds: SwitchId,
        address: &Address,
    ) -> Option<InstalledRule> {
        self.proxy_rules[ds].remove(address)
    }

    /// Retires the proxy rules of `ds` that are not in `wanted`. Returns whether there were any.
    pub(crate) fn retire_proxy_rules(
        &mut self,
        ds: SwitchId,
        wanted: &[ProxyRule],
        now: Time,
    ) -> bool {
        let mut has_retired = false;
        for (address, installed) in &mut self.proxy_rules[ds] {
            if installed.retired.is_none() && !wanted.iter().any(|rule| rule.address == *address) {
                installed.retired = Some(now);
                has_retired = true;
            }
        }
        has_retired
    }

    /// Returns whether `ds` has retired copies or proxy rules that are still to be deleted.
    pub(crate) fn has_retired_rules(&self, ds: SwitchId) -> bool {
        self.rules.has_retired_copies(ds)
            || self.proxy_rules(ds).any(|(_, rule)| rule.retired.is_some())
    }
}
