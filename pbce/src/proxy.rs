//! The proxy, which is the paper's middleware as a program of its own.

use controller::ConnectPoint;
use controller::runtime::{ChannelId, Channels, Event, Program};
use switch::{Dpid, TableId, Time};

use crate::connection::{Connections, Io};
use crate::decision::{DecisionPolicy, Heuristic, UserPolicy, heuristic_for};
use crate::dispatcher::Dispatcher;
use crate::obstacle::Unrelieved;
use crate::scheduler::Scheduler;
use crate::settings::Settings;

/// An evicted port and its extension switch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delegation {
    /// The delegation switch and its eviction port (EvPort).
    pub port: ConnectPoint,
    /// The extension switch.
    pub neighbour: Dpid,
    /// The number of the port's delegated rules.
    pub rules: usize,
}

/// The PBCE proxy. Switches connect to it, and for each switch it connects to the controller.
pub struct Proxy {
    connections: Connections,
    scheduler: Scheduler,
    dispatcher: Dispatcher,
}

impl Proxy {
    /// Creates a proxy to which no switch has connected yet.
    pub fn new(settings: Settings) -> Self {
        let heuristic = heuristic_for(settings.policy);
        Self::with_heuristic(settings, heuristic)
    }

    /// Creates a proxy whose decisions come from `policy`, in place of [`Settings::policy`].
    pub fn with_policy(settings: Settings, policy: Box<dyn DecisionPolicy>) -> Self {
        let fallback = heuristic_for(settings.policy);
        Self::with_heuristic(settings, Box::new(UserPolicy::new(policy, fallback)))
    }

    fn with_heuristic(settings: Settings, heuristic: Box<dyn Heuristic>) -> Self {
        settings.warn_of_invalid_values();
        Self {
            connections: Connections::default(),
            scheduler: Scheduler::default(),
            dispatcher: Dispatcher::new(settings, heuristic),
        }
    }

    /// Returns the ports that are evicted now.
    pub fn delegations(&self) -> Vec<Delegation> {
        let mut delegations = Vec::new();
        for ds in self.connections.ids() {
            delegations.extend(self.dispatcher.mechanism.evicted_ports(ds).map(|port| {
                Delegation {
                    port: (self.connections.dpid(ds), port.ev_port),
                    neighbour: self.connections.dpid(port.es),
                    rules: port.delegated_rules,
                }
            }));
        }
        delegations
    }

    /// Returns how many packets have missed a table only because the proxy had made their rule late.
    /// The proxy has sent each through the table again, and the controller has not seen it.
    pub fn resubmitted_packets(&self) -> u64 {
        self.dispatcher.translator.resubmitted_packets()
    }

    /// Returns how many delegated rules the proxy has deleted, because their extension switch needed
    /// the room and they fitted nowhere else.
    pub fn deleted_rules(&self) -> u64 {
        self.dispatcher.mechanism.deleted_rules()
    }

    /// Returns the switches whose table 0 the proxy has at some time failed to relieve.
    #[doc(hidden)]
    pub fn unrelieved_tables(&self) -> Vec<Unrelieved> {
        self.dispatcher.obstacles.reports().cloned().collect()
    }

    /// Returns the tables other than table 0 that have refused a rule for lack of room.
    #[doc(hidden)]
    pub fn other_full_tables(&self) -> Vec<(Dpid, TableId)> {
        let tables = |switch| {
            let dpid = self.connections.dpid(switch);
            self.connections.full_tables(switch).map(move |table| (dpid, table))
        };
        self.connections.ids().flat_map(tables).collect()
    }

    /// Returns whether any switch has ever connected.
    #[doc(hidden)]
    pub fn has_seen_switch(&self) -> bool {
        !self.connections.ids().is_empty()
    }

    /// Returns whether the controller has ever answered with `OFPT_HELLO`.
    #[doc(hidden)]
    pub fn has_reached_controller(&self) -> bool {
        self.connections.has_reached_controller()
    }

    /// Logs each link of [`Settings::links`] that has never been up and has not been logged yet.
    #[doc(hidden)]
    pub fn warn_of_unused_links(&mut self) {
        self.dispatcher.monitor.topology.warn_of_unused_links(&self.connections);
    }
}

impl Program for Proxy {
    fn handle(&mut self, event: Event, channels: &mut Channels) {
        let mut io = Io::new(&mut self.connections, &mut self.scheduler, channels);
        self.dispatcher.handle(event, &mut io);
    }

    fn next_deadline(&self) -> Option<Time> {
        let Dispatcher { mechanism, monitor, .. } = &self.dispatcher;
        let deadlines =
            [mechanism.next_hard_timeout(), self.scheduler.next_deadline(), monitor.next_cycle()];
        deadlines.into_iter().flatten().min()
    }

    fn wants_input(&self, channel: ChannelId) -> bool {
        self.connections.by_channel(channel).is_none_or(|switch| {
            !self.connections.is_controller_channel(switch, channel)
                || self.dispatcher.translator.has_room(switch)
        })
    }
}
