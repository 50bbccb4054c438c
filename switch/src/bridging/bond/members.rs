//! The control side of a bond: it enables and disables members, and chooses the active one.

use std::sync::Arc;

use super::buckets::Buckets;
use super::forwarding::{BondForwarding, Decisions};
use super::settings::{BondCommand, BondMemberStatus, BondMode, BondSettings, BondStatus};
use crate::bridging::lacp::Negotiation;
use crate::port::PortInfo;
use crate::{PortNo, Time};

struct Member {
    number: PortNo,
    name: String,
    address: [u8; 6],
    is_operational: bool,
    is_enabled: bool,
    /// When `is_enabled` takes the value of `is_operational`.
    delay_ends: Option<Time>,
}

pub(crate) struct Bond {
    name: String,
    settings: BondSettings,
    negotiation: Negotiation,
    /// In the order of their numbers.
    members: Vec<Member>,
    active: Option<PortNo>,
    buckets: Arc<Buckets>,
    next_rebalance: Option<Time>,
    /// Whether the neighbour may have learned our addresses on a link that no longer carries them.
    needs_learning_packets: bool,
}

impl Bond {
    pub(crate) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            settings: BondSettings::default(),
            negotiation: Negotiation::Off,
            members: Vec::new(),
            active: None,
            buckets: Arc::default(),
            next_rebalance: None,
            needs_learning_packets: false,
        }
    }

    /// Replaces the settings, and the ports of the members that exist.
    pub(crate) fn configure(
        &mut self,
        settings: &BondSettings,
        ports: &[&PortInfo],
        negotiation: Negotiation,
        now: Time,
    ) {
        let hashing = |bond: &Self| (bond.mode(), bond.settings.hash_basis);
        let (earlier_hashing, earlier_interval) = (hashing(self), self.settings.rebalance_interval);
        self.settings.clone_from(settings);
        self.negotiation = negotiation;
        let has_new_hashes = hashing(self) != earlier_hashing;
        if has_new_hashes {
            self.buckets = Arc::default();
            self.needs_learning_packets = true;
        }
        if has_new_hashes || settings.rebalance_interval != earlier_interval {
            self.schedule_rebalance(now);
        }
        let mut earlier = std::mem::take(&mut self.members);
        for info in ports {
            let is_operational = info.is_operational();
            let position = earlier.iter().position(|member| member.number == info.number);
            let mut member = position.map(|at| earlier.remove(at)).unwrap_or_else(|| Member {
                number: info.number,
                name: info.name.clone(),
                address: info.address,
                is_operational,
                is_enabled: is_operational,
                delay_ends: None,
            });
            if member.is_operational != is_operational {
                let delay = if is_operational { settings.up_delay } else { settings.down_delay };
                member.delay_ends = (member.is_enabled != is_operational).then(|| now + delay);
            }
            (member.is_operational, member.address) = (is_operational, info.address);
            self.members.push(member);
        }
        self.needs_learning_packets |= earlier.iter().any(|removed| removed.is_enabled);
        self.tick(now);
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let delays = self.members.iter().filter_map(|member| member.delay_ends);
        let at_once = self.needs_learning_packets.then_some(Time::ZERO);
        delays.chain(self.next_rebalance).chain(at_once).min()
    }

    /// Runs the timers that are due.
    pub(crate) fn tick(&mut self, now: Time) {
        for member in &mut self.members {
            if member.delay_ends.take_if(|end| *end <= now).is_some() {
                member.is_enabled = member.is_operational;
                self.needs_learning_packets |= !member.is_enabled;
            }
        }
        self.choose_active_member();
        if self.next_rebalance.is_some_and(|time| time <= now) {
            self.buckets.rebalance(&self.numbers(|member| member.is_enabled));
            self.schedule_rebalance(now);
        }
    }

    /// Executes a command of `ovs-appctl`. The reply and the error are Open vSwitch's.
    pub(crate) fn execute(
        &mut self,
        name: &str,
        command: BondCommand,
    ) -> Result<&'static str, &'static str> {
        if matches!(command, BondCommand::Migrate(_)) && self.settings.mode != BondMode::BalanceSlb
        {
            return Err("not an SLB bond");
        }
        let member = self.members.iter_mut().find(|member| member.name == name);
        let member = member.ok_or("no such member")?;
        let reply = match command {
            BondCommand::Migrate(_) if !member.is_enabled => {
                return Err("cannot migrate to disabled member");
            }
            BondCommand::Migrate(hash) => {
                self.buckets.assign(hash, member.number);
                "migrated"
            }
            BondCommand::MakeActive if !member.is_enabled => {
                return Err("cannot make disabled member active");
            }
            BondCommand::MakeActive if self.active == Some(member.number) => "no change",
            BondCommand::MakeActive => {
                (self.active, self.needs_learning_packets) = (Some(member.number), true);
                "done"
            }
            BondCommand::Enable => {
                (member.is_enabled, member.delay_ends) = (true, None);
                "enabled"
            }
            BondCommand::Disable => {
                (member.is_enabled, member.delay_ends) = (false, None);
                self.needs_learning_packets = true;
                "disabled"
            }
        };
        self.choose_active_member();
        Ok(reply)
    }

    /// Whether the bond must now send a learning packet for each address behind its other ports.
    /// An LACP partner needs none, because it learns addresses for all the links together.
    pub(crate) fn take_learning_request(&mut self) -> bool {
        std::mem::take(&mut self.needs_learning_packets)
            && self.negotiation != Negotiation::Negotiated
    }

    pub(crate) fn forwarding(&self) -> BondForwarding {
        let decisions = Decisions {
            mode: self.mode(),
            is_negotiated: self.negotiation == Negotiation::Negotiated,
            all_members_active: self.settings.all_members_active,
            hash_basis: self.settings.hash_basis,
            members: self.numbers(|_| true),
            enabled: self.numbers(|member| member.is_enabled),
            collecting: self.numbers(|member| member.is_enabled || member.is_operational),
            active: self.active,
        };
        BondForwarding { name: self.name.clone(), decisions, buckets: self.buckets.clone() }
    }

    pub(crate) fn status(&self, now: Time) -> BondStatus {
        let mut members = Vec::from_iter(self.members.iter().map(|member| BondMemberStatus {
            name: member.name.clone(),
            address: member.address,
            is_enabled: member.is_enabled,
            is_active: self.active == Some(member.number),
            is_operational: member.is_operational,
            delay_left: member.delay_ends.map(|end| end.since(now)),
            hashes: self.buckets.loads(member.number),
        }));
        members.sort_by(|a, b| a.name.cmp(&b.name));
        BondStatus {
            name: self.name.clone(),
            settings: self.settings.clone(),
            negotiation: self.negotiation,
            until_rebalance: self.next_rebalance.map(|time| time.since(now)),
            members,
        }
    }

    /// The mode in force, or `None` if the bond drops everything for want of an LACP partner.
    fn mode(&self) -> Option<BondMode> {
        let BondSettings { mode, .. } = self.settings;
        match self.negotiation {
            Negotiation::Negotiated => Some(mode),
            Negotiation::Off => Some(mode).filter(|&mode| mode != BondMode::BalanceTcp),
            Negotiation::Configured => {
                self.settings.has_lacp_fallback().then_some(BondMode::ActiveBackup)
            }
        }
    }

    fn numbers(&self, is_wanted: impl Fn(&Member) -> bool) -> Vec<PortNo> {
        self.members.iter().filter(|member| is_wanted(member)).map(|member| member.number).collect()
    }

    fn schedule_rebalance(&mut self, now: Time) {
        let is_balanced = self.mode().is_some_and(|mode| mode != BondMode::ActiveBackup);
        let interval = self.settings.rebalance_interval.filter(|_| is_balanced);
        self.next_rebalance = interval.map(|interval| now + interval);
    }

    /// Prefers the primary member, and then the one that is active already.
    fn choose_active_member(&mut self) {
        if !self.members.iter().any(|member| member.is_enabled) {
            // Without any link, there is no point in waiting for the rest of `bond_updelay`.
            let waiting = self.members.iter_mut().filter(|member| member.delay_ends.is_some());
            if let Some(member) = waiting.min_by_key(|member| member.delay_ends) {
                (member.is_enabled, member.delay_ends) = (true, None);
            }
        }
        let has_primary = self.mode() == Some(BondMode::ActiveBackup);
        let primary = self.settings.primary.as_ref().filter(|_| has_primary);
        let enabled = self.members.iter().filter(|member| member.is_enabled);
        let best = enabled.min_by_key(|member| {
            (Some(&member.name) != primary, Some(member.number) != self.active)
        });
        let active = best.map(|member| member.number);
        self.needs_learning_packets |= active != self.active;
        self.active = active;
    }
}
