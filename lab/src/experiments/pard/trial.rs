//! One switch, senders, and a receiver whose replies have rules from the start.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::host::{self, Flow, Outcome, Protocol};
use crate::testbed::{self, Layout, Node, Testbed};
use anyhow::Result;
use controller::app::{Controller, Rule};
use controller::apps::pard::{Aggregate, Ipv4Net, Mode, Pard};
use flowtable::{Field, Match, Priority};
use switch::{Action, PortNo, TableId};

use super::Scenario;
use crate::experiments::equipment::{Equipment, WARM_UP, distinct_flow, ping};
use crate::experiments::statistics::millis;

pub(super) const PINGS: usize = 5;
/// Host `n` is on port `n + 1`.
const RECEIVER: usize = 0;
/// As iperf sends them: a payload, and the frame around it.
const PAYLOAD_BITS: f64 = 1470.0 * 8.0;
const DATAGRAM: u16 = 1512;
/// Between one flow's end and the next one's start, for a slow controller to catch up.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Health {
    Usual,
    Slow,
    Dead,
}

impl fmt::Display for Health {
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
    pub(super) health: Health,
    pub(super) mode: Mode,
    pub(super) aggregates: usize,
}

pub(super) struct Trial {
    pub(super) case: Case,
    /// For each interval, the milliseconds of each ping that was answered.
    pub(super) pings: Vec<[f64; PINGS]>,
    /// For each rate.
    pub(super) streams: Vec<Outcome>,
}

pub(super) struct TableUse {
    pub(super) tcam_slots: usize,
    pub(super) hash_rules: usize,
    pub(super) tables: usize,
}

impl Case {
    /// The network at the end of its warm-up.
    fn start(
        &self,
        scenario: &Scenario,
        flows: Vec<Flow>,
        is_live: bool,
    ) -> Result<Box<dyn Testbed>> {
        let controller_service = if self.health == Health::Slow {
            scenario.slow_service
        } else {
            scenario.equipment.controller_service
        };
        let (equipment, mut layout, hosts) = (
            Equipment { controller_service, ..scenario.equipment },
            Layout::default(),
            1 + scenario.ping_intervals.len(),
        );
        let controller = layout.add_controller(
            equipment.controller(Pard::new(self.mode, 0), Default::default(), is_live),
            None,
        );
        let switch = equipment.add_switch(&mut layout, controller);
        (0..hosts).for_each(|_| _ = layout.add_host(switch, equipment.link()));
        layout.switches[switch].tables = vec!["0=tcam".parse()?, "1-253=hash".parse()?];
        (layout.flows, layout.static_arp) = (flows, true);
        let mut network = testbed::start(layout, is_live)?;
        network.run_until(WARM_UP / 2);
        // One aggregate takes the traffic. The others are for subnets that send none.
        let subnet =
            |number: usize| Ipv4Net::new(Ipv4Addr::from(0x0a00_0000 + (number << 8) as u32), 24);
        let sources = (0..self.aggregates).map(subnet).collect::<Result<Vec<_>, _>>()?;
        let added =
            network.with_program(controller, |controller: &mut Controller<Pard>, channels| {
                controller.with_app(channels, |pard, network| {
                    for sender in 1..hosts {
                        let matcher = Match::any().with(Field::EthDst, host::mac(sender).number());
                        let mut rule =
                            Rule::new(matcher, [Action::Output(PortNo(sender as u32 + 1), 0)], 0);
                        rule.priority = Priority(u16::MAX);
                        network.install_persistent(Node::dpid(switch), rule);
                    }
                    let aggregate = |source| {
                        Aggregate::new(
                            source,
                            host::address(RECEIVER).into(),
                            PortNo(RECEIVER as u32 + 1),
                        )
                    };
                    sources.iter().try_for_each(|&source| {
                        pard.set(network, &source.to_string(), aggregate(source)).map(drop)
                    })
                })
            });
        added.transpose()?;
        network.run_until(WARM_UP * 9 / 10);
        if self.health == Health::Dead {
            network.replace_controller(controller, None);
        }
        Ok(network)
    }

    /// Pings from one sender for each interval, and then a stream at each rate, one after another.
    pub(super) fn run(&self, scenario: &Scenario, is_live: bool) -> Result<Trial> {
        let (mut flows, mut start) = (Vec::new(), Duration::ZERO);
        for (sender, interval) in (1..).zip(&scenario.ping_intervals) {
            flows.push(ping([sender, RECEIVER], start, PINGS as u32, interval.0));
            start += interval.0 * (PINGS as u32 - 1) + PAUSE / 2;
        }
        for rate in &scenario.udp_rates {
            let mut flow = distinct_flow(flows.len(), [1, RECEIVER], start);
            (flow.protocol, flow.size, flow.interval) =
                (Protocol::Udp, DATAGRAM, Duration::from_secs_f64(PAYLOAD_BITS / rate.0 as f64));
            flow.frames =
                (scenario.duration.0.as_secs_f64() * rate.0 as f64 / PAYLOAD_BITS).ceil() as u32;
            flows.push(flow);
            start += scenario.duration.0 + PAUSE;
        }
        let mut network = self.start(scenario, flows, is_live)?;
        network.run_until(WARM_UP + start + PAUSE);
        let mut pings = vec![[f64::NAN; PINGS]; scenario.ping_intervals.len()];
        network
            .hosts()
            .round_trips()
            .iter()
            .for_each(|&(flow, number, time)| pings[flow][number as usize] = millis(time));
        Ok(Trial {
            case: *self,
            streams: network.hosts().outcomes()[pings.len()..].to_vec(),
            pings,
        })
    }

    /// The tables, once many flows have their rules.
    pub(super) fn table_use(&self, scenario: &Scenario, is_live: bool) -> Result<TableUse> {
        let gap = Duration::from_millis(1).max(scenario.equipment.controller_service.0);
        let flows = (0..scenario.flows.0)
            .map(|number| distinct_flow(number, [1, RECEIVER], gap * number as u32));
        let mut network = self.start(scenario, flows.collect(), is_live)?;
        network.run_until(WARM_UP + gap * scenario.flows.0 as u32 + PAUSE);
        let slots: Vec<_> = network.read_switch(0, |switch, _| {
            TableId::all().map(|table| switch.table(table).stats.slots).collect()
        });
        Ok(TableUse {
            tcam_slots: slots[0],
            hash_rules: slots[1..].iter().sum(),
            tables: slots.iter().filter(|&&used| used > 0).count(),
        })
    }
}
