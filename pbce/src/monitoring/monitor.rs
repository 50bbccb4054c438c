//! The decision cycle's timer, and the statistics that are polled from each switch in a cycle.

use std::time::Duration;

use ofagent::controller::{PortChange, StatsReply, StatsRequest};
use switch::port::PortInfo;
use switch::{Count, Dpid, PortNo, TableId, Time};

use super::topology::{Port, SwitchPort, Topology};
use crate::connection::{Io, table_0_dump};
use crate::ids::{PerSwitch, SwitchId, UNLIMITED};
use crate::settings::{Capacity, MIN_CYCLE, MetadataTransport, Settings};
use crate::tables::FlowTables;

/// The seconds between LLDP probes on ports that have no known link.
const DISCOVERY_SECONDS: u64 = 5;
/// The decision cycles between requests for a table's capacity.
const CAPACITY_POLL_CYCLES: u64 = 600;
/// The cycles after which a capacity that `OFPFMFC_TABLE_FULL` revealed is requested again.
const CAPACITY_RECHECK_CYCLES: u64 = 10;
/// For each this many entries in a table, its flow statistics are polled one cycle less often.
const ENTRIES_PER_EXTRA_CYCLE: usize = 10_000;
/// How long after the latest switch has connected a listed link that is not up gets a warning.
const LISTED_LINK_TIMEOUT: Duration = Duration::from_secs(10);

/// How many times less often the flow statistics of [`Need::DirectChanges`] are polled.
const QUIET_POLL_FACTOR: u64 = 20;

/// What the proxy needs a switch's flow statistics for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    Counters,
    /// Only to find the rules that someone has added or deleted without the proxy.
    DirectChanges,
}

#[derive(Default)]
struct SwitchState {
    /// The capacity that the switch has last reported.
    reported_capacity: Option<usize>,
    /// The cycle until which a capacity that `OFPFMFC_TABLE_FULL` revealed stands, unless the switch
    /// reports another one than before.
    revealed_until: u64,
    /// The cycle in which to request the table's capacity again, once it has been reported.
    capacity_due: Option<u64>,
    has_logged_slow_polling: bool,
    has_logged_high_port: bool,
}

pub(crate) struct Monitor {
    pub(crate) topology: Topology,
    switches: PerSwitch<SwitchState>,
    transport: MetadataTransport,
    /// The capacities that the user has stated.
    capacities: Vec<Capacity>,
    cycle_length: Duration,
    /// The paper's monitoring frequency, m, in decision cycles.
    poll_cycles: u64,
    cycles: u64,
    next_cycle: Option<Time>,
    check_listed_links_at: Option<Time>,
}

impl Monitor {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            topology: Topology::new(settings),
            switches: PerSwitch::default(),
            transport: settings.carrier,
            capacities: settings.capacities.clone(),
            cycle_length: settings.cycle.max(MIN_CYCLE),
            poll_cycles: settings.poll.max(1).into(),
            cycles: 0,
            next_cycle: None,
            check_listed_links_at: None,
        }
    }

    pub(crate) fn add_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
        self.topology.add_switch(switch);
    }

    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
        self.topology.reset_switch(switch);
    }

    pub(crate) fn next_cycle(&self) -> Option<Time> {
        self.next_cycle
    }

    /// Sets the timer, unless it is set. Decision cycles start at whole multiples of their length.
    pub(crate) fn schedule_cycle(&mut self, now: Time) {
        let elapsed = now.since(Time::ZERO).as_nanos() % self.cycle_length.as_nanos();
        let left = self.cycle_length - Duration::from_nanos(elapsed as u64);
        self.next_cycle.get_or_insert(now + left);
    }

    pub(crate) fn start_cycle(&mut self, io: &Io) {
        self.cycles += 1;
        self.next_cycle = None;
        if self.check_listed_links_at.take_if(|time| *time <= io.now()).is_some() {
            self.topology.warn_of_unused_links(io.connections);
        }
    }

    /// Requests the ports, the capacity and the rules of a switch that has just connected.
    pub(crate) fn load(&mut self, switch: SwitchId, io: &mut Io) {
        for query in [StatsRequest::Ports, StatsRequest::Capacities, table_0_dump()] {
            io.query(switch, query, Some(switch));
        }
        self.schedule_cycle(io.now());
    }

    /// Takes into account a switch whose ports have been read.
    pub(crate) fn finish_loading(&mut self, switch: SwitchId, io: &Io) {
        let highest = self.topology.ports(switch).keys().rfind(|&&port| port != PortNo::LOCAL);
        if let Some(&port) = highest {
            self.check_metadata_range(switch, port, io);
        }
        self.topology.add_listed_links(io);
        self.check_listed_links_at = Some(io.now() + LISTED_LINK_TIMEOUT);
    }

    /// Does one decision cycle's monitoring of a switch.
    pub(crate) fn poll(&mut self, switch: SwitchId, tables: &FlowTables, io: &mut Io) {
        let cycles = self.cycles;
        self.topology.expire_links(switch, io);
        let cycles_per_second = (1.0 / self.cycle_length.as_secs_f64()).clamp(1.0, 100.0) as u64;
        let is_probe_due = |port: &Port| {
            let seconds = if port.has_link() { 1 } else { DISCOVERY_SECONDS };
            cycles.is_multiple_of(seconds * cycles_per_second)
        };
        self.topology.send_probes(switch, is_probe_due, io);

        let rule_counts = tables.rules.count_by_port(switch);
        for (port, history) in self.topology.histories(switch) {
            history.take_sample(rule_counts.get(&port).copied().unwrap_or(0));
        }

        // Link utilization matters only where there are several DPorts to choose from.
        if self.topology.ports(switch).values().filter(|port| port.has_link()).count() > 1 {
            io.query(switch, StatsRequest::Traffic, None);
        }
        if self.switches[switch].capacity_due.is_some_and(|due| due <= cycles) {
            io.query(switch, StatsRequest::Capacities, None);
        }
    }

    /// Requests a switch's flow statistics, if they are due in this cycle.
    pub(crate) fn poll_flows(
        &mut self,
        switch: SwitchId,
        need: Need,
        tables: &FlowTables,
        io: &mut Io,
    ) {
        let (entries, state) = (tables.physical[switch].len(), &mut self.switches[switch]);
        let interval = self.poll_cycles + (entries / ENTRIES_PER_EXTRA_CYCLE) as u64;
        if interval > self.poll_cycles
            && !std::mem::replace(&mut state.has_logged_slow_polling, true)
        {
            tracing::warn!(
                switch = %io.dpid(switch),
                "table 0 has {entries} entries, so its flow statistics are polled every {interval} \
                 cycles and not every {} (one more for each {ENTRIES_PER_EXTRA_CYCLE} entries)",
                self.poll_cycles
            );
        }
        let factor = if need == Need::Counters { 1 } else { QUIET_POLL_FACTOR };
        if self.cycles.is_multiple_of(interval * factor) {
            io.query(switch, table_0_dump(), None);
        }
    }

    /// Takes in a reply to `OFPMP_PORT_DESC`, `OFPMP_PORT_STATS` or `OFPMP_TABLE_FEATURES`. For the
    /// last, it returns the capacity of table 0.
    pub(crate) fn receive_statistics(
        &mut self,
        switch: SwitchId,
        reply: StatsReply,
        io: &Io,
    ) -> Option<usize> {
        match reply {
            StatsReply::Ports(ports) => {
                for info in ports {
                    self.topology.update_port(switch, info);
                }
            }
            StatsReply::Traffic(ports) => {
                for (port, counts) in ports {
                    if let Some(history) = self.topology.history(switch, port) {
                        history.note_byte_count(counts.into_iter().sum::<Count>().bytes, io.now());
                    }
                }
            }
            StatsReply::Capacities(tables) => {
                let state = &mut self.switches[switch];
                state.capacity_due = Some(self.cycles + CAPACITY_POLL_CYCLES);
                let mut max_entries = tables.into_iter().filter_map(|(table, max_entries)| {
                    (table == TableId::FIRST && max_entries > 0).then_some(max_entries)
                });
                let reported = max_entries.next().unwrap_or(usize::MAX);
                let is_same = state.reported_capacity.replace(reported) == Some(reported);
                if is_same && self.cycles < state.revealed_until {
                    return None;
                }
                return Some(self.usable_capacity(io.dpid(switch), reported));
            }
            _ => {}
        }
        None
    }

    /// Returns the entries of a table that the proxy counts on.
    fn usable_capacity(&self, dpid: Dpid, reported: usize) -> usize {
        let stated = |switch| self.capacities.iter().rfind(|capacity| capacity.switch == switch);
        match stated(Some(dpid)).or(stated(None)) {
            Some(stated) => stated.rules.min(reported),
            // flowswitch adds the software table of `overflow=spill` to the capacity. A delegated
            // rule must not push one of the switch's own into that slow table.
            None if (UNLIMITED + 1..2 * UNLIMITED).contains(&reported) => reported - UNLIMITED,
            None => reported,
        }
    }

    /// Has a table's capacity requested again soon, because it refused a rule below that capacity.
    pub(crate) fn recheck_capacity(&mut self, switch: SwitchId) {
        self.switches[switch].revealed_until = self.cycles + CAPACITY_POLL_CYCLES;
        let (due, soon) =
            (&mut self.switches[switch].capacity_due, self.cycles + CAPACITY_RECHECK_CYCLES);
        *due = Some(due.map_or(soon, |due| due.min(soon)));
    }

    /// Takes in an `OFPT_PORT_STATUS`.
    pub(crate) fn receive_port_status(
        &mut self,
        switch: SwitchId,
        info: PortInfo,
        change: PortChange,
        io: &mut Io,
    ) {
        let (port, is_live) = (info.number, info.is_live() && change != PortChange::Removed);
        let is_new = !self.topology.ports(switch).contains_key(&port);
        if !is_live {
            self.topology.remove_link(SwitchPort { switch, port }, "the port is down", io);
        }
        if change == PortChange::Removed {
            self.topology.remove_port(switch, port);
        } else {
            self.topology.update_port(switch, info);
            if is_new {
                self.check_metadata_range(switch, port, io);
            }
        }
        if is_live && io.connections.is_serving(switch) {
            self.topology.add_listed_links(io);
            self.topology.send_probes(switch, |other| other.info.number == port, io);
        }
    }

    /// Logs if the metadata transport cannot encode a port, or as many ports as its switch has.
    fn check_metadata_range(&mut self, switch: SwitchId, port: PortNo, io: &Io) {
        let (transport, max_port) = (self.transport, self.transport.max_port());
        if !transport.supports_port_count(self.topology.port_count(switch)) {
            tracing::error!(
                switch = %io.dpid(switch),
                "this switch cannot delegate: a DSCP cannot encode more than {max_port} ports (use \
                 --carrier vlan)"
            );
        } else if !transport.can_encode(port)
            && !std::mem::replace(&mut self.switches[switch].has_logged_high_port, true)
        {
            tracing::warn!(
                switch = %io.dpid(switch),
                "port {} cannot be evicted, and rules that output to it cannot be delegated: \
                 --carrier {transport} encodes only ports up to {max_port} (renumber such ports)",
                port.0
            );
        }
    }
}
