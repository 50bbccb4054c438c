//! Fixtures: the proxy's own rules.
//!
//! An eviction rule names the neighbour in its metadata, and the neighbour's guard names the
//! delegating switch, so that a restarted proxy can pair them up.

use flowtable::{Field, Match, Priority};
use ofagent::controller::ToSwitch;
use switch::port::PortConfig;
use switch::{Action, FlowFlags, FlowMod, FlowSettings, Instructions, PortNo, TableId, Time};

use super::carrier::Label;
use super::guest::{self, BAND, Detour};
use super::line::Purpose;
use super::plan::Eviction;
use super::rule::Place;
use super::slots::{Holder, Key, Tenant};
use super::{Proxy, Sw};
use controller::process::Channels;

/// "PBCE", as `ovs-ofctl dump-flows` users will see it on our own rules.
pub(super) const COOKIE: u64 = 0x5042_4345_0000_0001;
/// On a neighbour, the duplicate of a table-miss rule, so that its packet-ins count as misses.
pub(super) const MISS_COOKIE: u64 = COOKIE + 1;
pub(super) const TOP: Priority = Priority(u16::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Job {
    /// Brings discovery frames to the proxy. It can be done without.
    Discovery,
    /// A backflow rule, or on a neighbour the guard that drops what no guest matches.
    Support,
    /// An eviction rule.
    Divert,
}

#[derive(Clone)]
pub(super) struct Fixture {
    pub(super) on: Sw,
    pub(super) key: Key,
    pub(super) job: Job,
    instructions: Instructions,
}

pub(super) struct Held {
    pub(super) job: Job,
    instructions: Instructions,
    /// Since when it has not been wanted.
    pub(super) retired: Option<Time>,
}

impl Detour {
    pub(super) fn guard(self) -> Option<Key> {
        Some((self.matcher(&Match::any())?, BAND))
    }
}

impl Proxy {
    pub(super) fn wanted_fixtures(&self, sw: Sw) -> Vec<Fixture> {
        let mut all = Vec::new();
        if self.settings.links.is_none() {
            let instructions =
                Instructions::applying([Action::Output(PortNo::CONTROLLER, u16::MAX)]);
            all.push(Fixture {
                on: sw,
                key: (self.prober.matcher(), TOP),
                job: Job::Discovery,
                instructions,
            });
        }
        let mut exits = std::collections::BTreeSet::new();
        for eviction in
            self.switches[sw].evictions.values().filter(|eviction| eviction.leaving.is_none())
        {
            if exits.insert(eviction.exit) {
                let back = |&port| self.backflow(sw, eviction.exit, Label::To(port), [port]);
                all.extend(self.switches[sw].ports.keys().filter_map(back));
            }
            let (port, place) = (eviction.detour.port, eviction.place());
            let mut rules = self.rules_of(sw, Some(port)).chain(self.rules_of(sw, None));
            if rules.any(|(_, rule)| {
                guest::floods(&rule.info.instructions) && rule.wanted.contains(&place)
            }) {
                all.extend(self.flood_backflow(sw, eviction));
            }
            all.extend(self.guard(sw, eviction));
            all.extend(self.eviction_rules(sw, eviction));
        }
        all
    }

    fn backflow(
        &self,
        sw: Sw,
        exit: PortNo,
        label: Label,
        ports: impl IntoIterator<Item = PortNo>,
    ) -> Option<Fixture> {
        let carrier = self.settings.carrier;
        let outputs = ports
            .into_iter()
            .map(|port| Action::Output(if port == exit { PortNo::IN_PORT } else { port }, 0));
        let instructions = Instructions::applying([carrier.unwrap()].into_iter().chain(outputs));
        Some(Fixture {
            on: sw,
            key: (carrier.labelled(Match::any(), exit, label)?, TOP),
            job: Job::Support,
            instructions,
        })
    }

    /// The switch's own flooding would leave out the wrong port, so the ports are listed.
    pub(super) fn flood_backflow(&self, sw: Sw, eviction: &Eviction) -> Option<Fixture> {
        let (from, ports) = (eviction.detour.port, self.switches[sw].ports.values());
        let open = ports
            .filter(|port| !port.info.config.intersects(PortConfig::DOWN | PortConfig::NO_FORWARD));
        self.backflow(
            sw,
            eviction.exit,
            Label::FloodFrom(from),
            open.map(|port| port.info.number).filter(|&port| port != from),
        )
    }

    fn guard(&self, sw: Sw, eviction: &Eviction) -> Option<Fixture> {
        let mut instructions = Instructions::default();
        instructions.metadata = Some((self.switches[sw].dpid.0, u64::MAX));
        Some(Fixture {
            on: eviction.host,
            key: eviction.detour.guard()?,
            job: Job::Support,
            instructions,
        })
    }

    pub(super) fn eviction_rules(&self, sw: Sw, eviction: &Eviction) -> Vec<Fixture> {
        let Detour { carrier, port, .. } = eviction.detour;
        let scope = carrier.scope(port);
        let kinds = match eviction.is_split {
            true => vec![
                (scope.clone().with(Field::VlanVid, 0), Label::UntaggedFrom(port)),
                (
                    scope.with_masked(Field::VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT),
                    Label::From(port),
                ),
            ],
            false => vec![(scope, Label::From(port))],
        };
        let fixture = |(matcher, label)| {
            let mut instructions = Instructions::applying(carrier.divert(label, eviction.exit)?);
            instructions.metadata = Some((self.switches[eviction.host].dpid.0, u64::MAX));
            Some(Fixture { on: sw, key: (matcher, eviction.cut), job: Job::Divert, instructions })
        };
        kinds.into_iter().filter_map(fixture).collect()
    }

    pub(super) fn holds(&self, sw: Sw, fixture: &Fixture) -> bool {
        let held = self.switches[sw].fixtures.get(&(fixture.on, fixture.key.clone()));
        held.is_some_and(|held| held.instructions == fixture.instructions && held.retired.is_none())
    }

    /// Whether putting something at `key` takes no more room than there is.
    pub(super) fn fits(&self, on: Sw, key: &Key) -> bool {
        self.switches[on].room() > 0 || self.switches[on].slots.get(key).is_some()
    }

    pub(super) fn install(&mut self, sw: Sw, fixture: Fixture, io: &mut Channels) {
        let Fixture { on, key, job, instructions } = fixture;
        let held = Held { job, instructions: instructions.clone(), retired: None };
        if self.switches[sw]
            .fixtures
            .insert((on, key.clone()), held)
            .is_some_and(|old| old.instructions == instructions)
        {
            return;
        }
        let mut settings = FlowSettings::default();
        (settings.cookie, settings.flags) = (COOKIE, FlowFlags::REPORT_REMOVAL);
        let command = FlowMod::Add(TableId::FIRST, key.0.clone(), key.1, settings, instructions);
        let serial = self.ask(
            on,
            &ToSwitch::Flow(command, None),
            Purpose::Fixture(sw, key.clone().into()),
            io,
        );
        self.switches[sw].dirty.insert(on);
        self.lodge(
            on,
            key,
            Tenant::new(Holder::Fixture(sw), (on != sw).then_some(sw), Some(io.now())),
            serial,
            io,
        );
    }

    pub(super) fn uninstall(&mut self, sw: Sw, (on, key): (Sw, Key), io: &mut Channels) {
        if self.switches[sw].fixtures.remove(&(on, key.clone())).is_some() {
            self.switches[sw].dirty.insert(on);
            self.expel(on, key, io);
        }
    }
}

impl Eviction {
    /// Where its guests stand.
    pub(super) fn place(&self) -> Place {
        Place::Away(self.host, self.detour)
    }
}
