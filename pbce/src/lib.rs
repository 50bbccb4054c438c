//! Port Based Capacity Extension (Bauer and Zitterbart), as an OpenFlow 1.3 proxy.
//!
//! A switch whose table 0 is filling *evicts* an ingress port: a low eviction rule labels the
//! port's frames and sends them to a neighbour, the port's rules stand there as *guests*, and
//! they send each frame back with a label that a backflow rule turns into an output.
//!
//! The proxy keeps every rule of table 0 as the controller knows it (`rule`), and every entry as
//! it really is (`slots`). `plan` says where each rule should stand, and `settle` gets it there
//! in an order that keeps each frame's fate, with barriers between the steps. Each switch has a
//! queue of such steps, and the controller's next message waits until it is empty. In the usual
//! case, a new rule that overlaps no other, there are no steps: it is written at once.
//!
//! ```
//! use controller::process::Process;
//! use pbce::{Proxy, Settings};
//! use switch::Time;
//!
//! // Switches delegate when table 0 has more than 150 rules.
//! let mut process = Process::new(Proxy::new(Settings::new(150)));
//! let count = process.edit(Time::ZERO, |proxy: &mut Proxy, _| proxy.delegations().len());
//! assert_eq!(count, Some(0), "no switch has connected yet");
//! ```

mod carrier;
mod datapath;
mod fixtures;
mod flow_mods;
mod guest;
mod ledger;
mod line;
mod links;
mod monitor;
mod plan;
mod policy;
mod recovery;
mod refusals;
mod replan;
mod replies;
mod requests;
mod rule;
mod settings;
mod settle;
mod slots;
mod survey;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use datapath::{Datapath, Phase, Step};
use ofagent::controller::{FromSwitch, ToSwitch};
use rule::{Rule, RuleId};
pub use settings::{Carrier, Policy, Settings};
use switch::{Dpid, PortNo, Time};

use controller::app::End;
use controller::probe::Prober;
use controller::process::{ChannelId, Channels, Event, MAX_PORTS, Program, TOO_MANY_PORTS};

/// Its order depends on nothing but its history, so that runs repeat.
type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;

/// A switch's place in the proxy's list. It keeps that when it reconnects.
type Sw = usize;

/// The most datapath ids that one proxy serves in its life.
const MAX_SWITCHES: usize = 16_384;
/// The most rules of one switch that the proxy keeps.
const MAX_RULES: usize = 2_000_000;
/// What a controller may have waiting before it is read no further.
const MAX_INBOX: usize = 1024;

/// An evicted port.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delegation {
    /// The switch and its port.
    pub port: End,
    /// The switch that holds the port's rules.
    pub neighbour: Dpid,
    /// How many it holds.
    pub rules: usize,
}

/// The proxy. Switches connect to it, and for each it dials the controller.
pub struct Proxy {
    settings: Settings,
    prober: Prober,
    switches: Vec<Datapath>,
    by_dpid: BTreeMap<Dpid, Sw>,
    /// Whom each channel is for, to the switch or to the controller.
    by_channel: BTreeMap<ChannelId, Sw>,
    rules: Map<RuleId, Rule>,
    rules_made: u64,
    /// Hard timeouts that a moved rule's switch can no longer keep to the dot.
    expiries: BTreeSet<(Time, RuleId)>,
    alarms: BTreeSet<(Time, Sw)>,
    /// The switches that may have something to do.
    runnable: VecDeque<Sw>,
    cycles: u64,
    next_cycle: Option<Time>,
}

impl Proxy {
    /// A proxy with no switches yet.
    pub fn new(settings: Settings) -> Self {
        Self {
            prober: Prober::new(1, settings.token),
            settings,
            switches: Vec::new(),
            by_dpid: BTreeMap::new(),
            by_channel: BTreeMap::new(),
            rules: Map::default(),
            rules_made: 0,
            expiries: BTreeSet::new(),
            alarms: BTreeSet::new(),
            runnable: VecDeque::new(),
            cycles: 0,
            next_cycle: None,
        }
    }

    /// The ports that are evicted now.
    pub fn delegations(&self) -> Vec<Delegation> {
        let of_switch = |(sw, switch): (Sw, &Datapath)| {
            let describe = |(&port, eviction): (&PortNo, &plan::Eviction)| Delegation {
                port: (switch.dpid, port),
                neighbour: self.switches[eviction.host].dpid,
                rules: self.rules_of(sw, Some(port)).filter(|(_, rule)| !rule.is_local()).count(),
            };
            switch.evictions.iter().map(describe).collect::<Vec<_>>()
        };
        self.switches.iter().enumerate().flat_map(of_switch).collect()
    }

    fn wake(&mut self, sw: Sw) {
        if self.runnable.back() != Some(&sw) {
            self.runnable.push_back(sw);
        }
    }

    /// Has a switch's rules planned again, before its controller's next message.
    fn unsettle(&mut self, sw: Sw) {
        self.switches[sw].is_unsettled = true;
        self.wake(sw);
    }

    /// Does all that a switch can do without waiting.
    fn run(&mut self, sw: Sw, io: &mut Channels) {
        while let switch = &mut self.switches[sw]
            && switch.phase != Phase::Offline
            && switch.awaited.is_empty()
        {
            if let Some(step) = switch.steps.pop_front() {
                self.step(sw, step, io);
            } else if switch.phase != Phase::Serving {
                return;
            } else if std::mem::take(&mut switch.is_unsettled) {
                switch.attempts = 0;
                switch.steps.extend([Step::Sync, Step::Plan]);
            } else if let Some(chore) = switch.chores.pop_front() {
                switch.steps.push_back(chore);
            } else {
                self.release_visitors(sw);
                if !self.serve_controller(sw, io) {
                    return;
                }
            }
        }
    }

    fn step(&mut self, sw: Sw, step: Step, io: &mut Channels) {
        match step {
            Step::Sync => self.sync(sw, io),
            Step::Plan => self.plan(sw, io),
            Step::Prepare => self.prepare(sw, io),
            Step::Copy => self.copy(sw, io),
            Step::Divert => self.divert(sw, io),
            Step::Release => self.release(sw, io),
            Step::Finish => self.finish(sw, io),
            Step::Tidy => self.tidy(sw, io),
            Step::Decide => self.decide(sw, io.now()),
            Step::Vacate { host, is_forced } => self.vacate(sw, host, is_forced, io.now()),
            Step::Loaded => self.loaded(sw, io),
            Step::Recover => self.recover(sw, io),
            Step::Open => self.open(sw, io),
        }
    }

    fn tick(&mut self, io: &mut Channels) {
        let now = io.now();
        while self.expiries.first().is_some_and(|expiry| expiry.0 <= now)
            && let Some((_, id)) = self.expiries.pop_first()
        {
            self.expire(id, io);
        }
        while self.alarms.first().is_some_and(|alarm| alarm.0 <= now)
            && let Some((_, sw)) = self.alarms.pop_first()
        {
            self.add_chore(sw, Step::Tidy);
        }
        if self.next_cycle.is_some_and(|cycle| cycle <= now) {
            self.cycle(io);
        }
    }

    fn add_chore(&mut self, sw: Sw, chore: Step) {
        if !self.switches[sw].chores.contains(&chore) {
            self.switches[sw].chores.push_back(chore);
        }
        self.wake(sw);
    }
}

impl Program for Proxy {
    fn handle(&mut self, event: Event, io: &mut Channels) {
        match event {
            Event::Opened(id) if !self.by_channel.contains_key(&id) => {
                io.get(id).into_iter().for_each(|channel| channel.ask(0, &ToSwitch::Features))
            }
            Event::Opened(id) => self.controller_connected(self.by_channel[&id]),
            Event::Message(id, message) => match self.by_channel.get(&id) {
                Some(&sw) if self.switches[sw].controller == Some(id) => {
                    self.switches[sw].inbox.push_back(message);
                    self.wake(sw);
                }
                Some(&sw) => {
                    self.hear(sw, message, io);
                    if self.switches[sw].ports.len() > MAX_PORTS {
                        self.dismiss(sw, TOO_MANY_PORTS, io);
                    }
                }
                None => {
                    if let Some(FromSwitch::Features(dpid, _)) = message.from_switch() {
                        self.admit(dpid, id, io);
                    }
                }
            },
            Event::Drained(id) => self.runnable.extend(self.by_channel.get(&id)),
            Event::Closed(id, cause) => match self.by_channel.remove(&id) {
                Some(sw) if self.switches[sw].controller == Some(id) => {
                    self.controller_lost(sw, &cause)
                }
                Some(sw) => self.dismiss(sw, &cause, io),
                None => tracing::info!("a peer left before it became a switch: {cause}"),
            },
            Event::Tick => self.tick(io),
            _ => {}
        }
        while let Some(sw) = self.runnable.pop_front() {
            self.run(sw, io);
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        let firsts = [
            self.expiries.first().map(|expiry| expiry.0),
            self.alarms.first().map(|alarm| alarm.0),
        ];
        firsts.into_iter().flatten().chain(self.next_cycle).min()
    }

    fn wants_input(&self, id: ChannelId) -> bool {
        let switch = self.by_channel.get(&id).map(|&sw| &self.switches[sw]);
        switch.is_none_or(|switch| switch.controller != Some(id) || switch.inbox.len() < MAX_INBOX)
    }
}
