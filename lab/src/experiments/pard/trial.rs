//! One trial on a single switch. Senders start new flows to one receiver. The rules for the
//! receiver's replies are installed in advance, so only one direction needs flow setup.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Result, ensure};
use controller::apps::pard::{Aggregate, Ipv4Net, Mode, Pard};
use controller::{Controller, Network, Rule, Settings};
use flowtable::{Field, Match, Priority};
use serde::{Deserialize, Serialize};
use switch::{Action, PortNo, TableId};

use super::scenario::Scenario;
use crate::experiments::equipment::Equipment;
use crate::experiments::flows::{WARM_UP, numbered_flow, ping};
use crate::experiments::statistics::{max, millis, percent};
use crate::host::{self, Flow, Protocol};
use crate::settings::TimeSpan;
use crate::testbed::{Layout, Node, RunMode, Testbed};

pub(super) const MODES: [Mode; 3] = [Mode::Reactive, Mode::SingleTable, Mode::MultipleTables];
/// The number of pings in one flow.
pub(super) const PINGS: usize = 5;
const SWITCH: usize = 0;
const RECEIVER: usize = 0;
const FIRST_SENDER: usize = 1;
// These are the payload of iperf's datagrams, and the length of their frames.
const PAYLOAD_BITS: f64 = 1470.0 * 8.0;
const UDP_FRAME_LENGTH: u16 = 1512;
/// The time between the end of one flow and the start of the next. A slow controller works off its
/// queue in this time.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ControllerState {
    /// Its service time is `equipment.controller_service`.
    Usual,
    /// Its service time is `slow_service`.
    Slow,
    /// It has installed the aggregates and then stopped.
    Dead,
}

impl fmt::Display for ControllerState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Usual => "usual",
            Self::Slow => "slow",
            Self::Dead => "dead",
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Case {
    pub(super) controller: ControllerState,
    pub(super) mode: Mode,
    pub(super) aggregates: usize,
}

/// The datagrams of one UDP stream.
#[derive(Serialize, Deserialize)]
pub(super) struct Stream {
    pub(super) sent: u32,
    pub(super) received: u32,
    pub(super) late: u32,
}

impl Stream {
    /// Counts loss as the paper's iperf does, for which a datagram that is out of order is lost too.
    pub(super) fn loss_percent(&self) -> f64 {
        let lost = self.sent.saturating_sub(self.received) as usize + self.late as usize;
        percent(lost, self.sent as usize)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    /// For each ping interval, this holds the round-trip times in milliseconds.
    pings: Vec<[Option<f64>; PINGS]>,
    /// This holds one stream for each UDP rate.
    pub(super) streams: Vec<Stream>,
}

impl Trial {
    /// Returns the round-trip times for each ping interval. That of an unanswered ping is NaN.
    pub(super) fn pings(&self) -> impl Iterator<Item = [f64; PINGS]> {
        self.pings.iter().map(|times| times.map(|time| time.unwrap_or(f64::NAN)))
    }

    pub(super) fn worst_first_ping(&self) -> f64 {
        max(self.pings().map(|times| times[0]))
    }

    pub(super) fn worst_later_ping(&self) -> f64 {
        max(self.pings().flat_map(|times| times.into_iter().skip(1)))
    }

    pub(super) fn worst_loss_percent(&self) -> f64 {
        max(self.streams.iter().map(Stream::loss_percent))
    }
}

/// The trials of one case. A simulated case has one, and a live case has one for each seed.
pub(super) struct Repeats<'t> {
    pub(super) case: Case,
    pub(super) trials: &'t [Trial],
}

#[derive(Serialize, Deserialize)]
pub(super) struct TableUse {
    pub(super) tcam_slots: usize,
    pub(super) hash_rules: usize,
    /// The number of tables that hold rules.
    pub(super) tables: usize,
}

fn port_of(host: usize) -> PortNo {
    PortNo(host as u32 + 1)
}

impl Scenario {
    /// Returns the time between two flows when table use is measured. The controller keeps up.
    fn flow_spacing(&self) -> Duration {
        Duration::from_millis(1).max(self.equipment.controller_service.0)
    }

    /// Refuses a run that would not end in practice, because LLDP goes on for all of its time.
    pub(super) fn check_table_use_duration(&self) -> Result<()> {
        ensure!(
            self.flow_spacing() * self.flows.0 as u32 <= TimeSpan::DAY.0 * 30,
            "the controller would need over 30 days for {} flows: lower flows or --service",
            self.flows
        );
        Ok(())
    }
}

impl Case {
    /// Installs the rules for the replies to `senders` hosts, and adds the aggregates.
    fn configure(&self, pard: &mut Pard, network: &mut Network<'_>, senders: usize) -> Result<()> {
        for sender in FIRST_SENDER..FIRST_SENDER + senders {
            let matcher = Match::any().with(Field::EthDst, host::mac(sender).number());
            let mut rule = Rule::new(matcher, [Action::Output(port_of(sender), 0)], 0);
            rule.priority = Priority(u16::MAX);
            network.install_persistent(Node::dpid(SWITCH), rule);
        }
        // The first aggregate matches all the traffic. The others are for subnets without hosts.
        for number in 0..self.aggregates as u32 {
            let source = Ipv4Net::new(Ipv4Addr::from(0x0a00_0000 + (number << 8)), 24)?;
            let aggregate =
                Aggregate::new(source, host::address(RECEIVER).into(), port_of(RECEIVER));
            pard.set(network, &source.to_string(), aggregate)?;
        }
        Ok(())
    }

    /// Builds the network, and runs it until just before the end of the warm-up.
    fn start(
        &self,
        scenario: &Scenario,
        flows: Vec<Flow>,
        mode: RunMode,
    ) -> Result<Box<dyn Testbed>> {
        let mut equipment: Equipment = scenario.equipment;
        if self.controller == ControllerState::Slow {
            equipment.controller_service = scenario.slow_service;
        }
        let (mut layout, senders) = (Layout::default(), scenario.ping_intervals.len());
        let process = equipment.controller(Pard::new(self.mode, 0), Settings::default(), mode);
        let controller = layout.add_controller(process, None);
        equipment.add_switch(&mut layout, controller);
        for _ in 0..FIRST_SENDER + senders {
            layout.add_host(SWITCH, equipment.link());
        }
        layout.switches[SWITCH].tables = vec!["0=tcam".parse()?, "1-253=hash".parse()?];
        layout.flows = flows;
        layout.static_arp = true;
        let mut network = mode.start(layout)?;
        network.run_until(WARM_UP / 2);
        let configured =
            network.with_program(controller, |app: &mut Controller<Pard>, channels| {
                app.with_app(channels, |pard, network| self.configure(pard, network, senders))
            });
        configured.transpose()?;
        network.run_until(WARM_UP * 9 / 10);
        if self.controller == ControllerState::Dead {
            network.replace_controller(controller, None);
        }
        Ok(network)
    }

    /// Runs the flows one after another: first the pings at each interval, each from its own
    /// sender, and then a UDP stream at each rate.
    pub(super) fn run(&self, scenario: &Scenario, mode: RunMode) -> Result<Trial> {
        let (mut flows, mut start) = (Vec::new(), Duration::ZERO);
        for (sender, &TimeSpan(interval)) in (FIRST_SENDER..).zip(&scenario.ping_intervals) {
            flows.push(ping([sender, RECEIVER], start, PINGS as u32, interval));
            start += interval * (PINGS as u32 - 1) + PAUSE / 2;
        }
        for rate in scenario.udp_rates.iter().map(|rate| rate.0 as f64) {
            flows.push(Flow {
                protocol: Protocol::Udp,
                size: UDP_FRAME_LENGTH,
                interval: Duration::from_secs_f64(PAYLOAD_BITS / rate),
                frames: (scenario.duration.0.as_secs_f64() * rate / PAYLOAD_BITS).ceil() as u32,
                ..numbered_flow(flows.len(), [FIRST_SENDER, RECEIVER], start)
            });
            start += scenario.duration.0 + PAUSE;
        }
        let mut network = self.start(scenario, flows, mode)?;
        network.run_until(WARM_UP + start + PAUSE);
        let mut pings = vec![[None; PINGS]; scenario.ping_intervals.len()];
        for &(flow, sequence, time) in network.hosts().round_trips() {
            pings[flow][sequence as usize] = Some(millis(time));
        }
        let streams = network.hosts().outcomes()[pings.len()..].iter().map(|flow| Stream {
            sent: flow.sent,
            received: flow.received,
            late: flow.late,
        });
        Ok(Trial { streams: streams.collect(), pings })
    }

    /// Starts many flows, and measures the tables when all flows have their detailed entries.
    pub(super) fn table_use(&self, scenario: &Scenario, mode: RunMode) -> Result<TableUse> {
        let spacing = scenario.flow_spacing();
        let flows = (0..scenario.flows.0)
            .map(|number| numbered_flow(number, [FIRST_SENDER, RECEIVER], spacing * number as u32));
        let mut network = self.start(scenario, flows.collect(), mode)?;
        network.run_until(WARM_UP + spacing * scenario.flows.0 as u32 + PAUSE);
        let slots: Vec<_> = network.read_switch(SWITCH, |switch, _| {
            TableId::all().map(|table| switch.table(table).stats.slots).collect()
        });
        Ok(TableUse {
            tcam_slots: slots[0],
            hash_rules: slots[1..].iter().sum(),
            tables: slots.iter().filter(|&&used| used > 0).count(),
        })
    }
}
