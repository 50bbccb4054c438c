//! The settings of the PBCE experiment, which describe its network and its traffic.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::tuning::{RuleCount, Tuning};
use crate::experiments::equipment::Equipment;
use crate::experiments::runner::SeedCount;
use crate::host::Protocol;
use crate::settings::{Between, BitRate, Count, FlowRate, TimeSpan};
use crate::testbed;

/// The length of the SYN with which Linux opens a TCP connection.
const SYN_LENGTH: usize = 74;

// A part of the experiment that can run alone.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Part {
    /// Every response to a full table
    Responses,
    /// The example of the paper's figure 3
    Example,
    /// Table use, peaks and overhead at several thresholds (figures 7 to 10)
    Thresholds,
    /// Polling against the load on the delegation link (figure 11)
    Polling,
    /// Delay with delegation on and off (figure 12)
    Delay,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) duration: TimeSpan,
    pub(super) idle_timeout: Count<0, 65_535>,
    /// The number of packets a second that spilled rules can forward.
    pub(super) spill_rate: Count<1, 1_000_000_000>,
    pub(super) seeds: Option<SeedCount>,
    /// The values of `pbce.poll` for which the overhead is measured.
    pub(super) polls: Option<Vec<Count<1, 10_000>>>,
    /// By default, the responses run, and each other part whose claims apply.
    pub(super) parts: Option<Vec<Part>>,
    pub(super) pbce: Tuning,
    pub(super) equipment: Equipment,
    pub(super) sweep: Sweep,
    /// The first switch is the delegation switch, whose table is measured.
    #[serde(rename = "switch")]
    pub(super) switches: Vec<Switch>,
    /// By default, the first switch has one link to each of the others.
    #[serde(rename = "link")]
    pub(super) links: Option<Vec<Link>>,
    pub(super) traffic: Vec<Traffic>,
    #[serde(skip)]
    pub(super) is_version_1: bool,
    /// The decision of `--policy FILE.py`. A scenario file cannot name it.
    #[serde(skip)]
    pub(super) script: Option<pypolicy::Script>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Switch {
    pub(super) name: String,
    pub(super) hosts: Option<Count<0, 250>>,
    /// By default, the table has no limit.
    pub(super) capacity: Option<RuleCount>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Link {
    pub(super) between: Vec<String>,
    delay: Option<TimeSpan>,
    rate: Option<BitRate>,
}

/// Flows from random hosts of one switch to random hosts of another. By default, both are the first
/// switch.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Traffic {
    pub(super) from: Option<String>,
    pub(super) to: Option<String>,
    /// Between bursts, flows arrive at the lower rate. Each burst has a random rate from the range.
    pub(super) rate: Between<FlowRate>,
    /// The mean length of a burst.
    pub(super) burst: TimeSpan,
    /// The mean time between two bursts.
    pub(super) lull: TimeSpan,
    pub(super) start: TimeSpan,
    pub(super) end: Option<TimeSpan>,
    pub(super) protocol: Protocol,
    pub(super) frames: Count<1, 100_000_000>,
    /// Each flow draws the time between its frames from this range, on a logarithmic scale.
    pub(super) interval: Between<TimeSpan>,
    pub(super) size: Count<60, 9000>,
    /// The length of a flow's first frame, which is the one that goes to the controller.
    pub(super) first_size: Option<Count<60, 9000>>,
    pub(super) dscp: Count<0, 63>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sweep {
    pub(super) thresholds: Vec<RuleCount>,
    /// These replace the rate of the first `[[traffic]]`.
    pub(super) rates: Vec<Between<FlowRate>>,
    pub(super) seeds: SeedCount,
}

impl Default for Scenario {
    /// The traffic is that of the paper's figure 7, which has 399 rules on average, and about 800
    /// between 150 and 200 s. A rule stays for 6.05 s on average, which gives the two rates.
    fn default() -> Self {
        let switch = |name: &str, hosts: Option<usize>, capacity: Option<usize>| Switch {
            name: name.to_owned(),
            hosts: hosts.map(Count),
            capacity: capacity.map(Count),
        };
        Self {
            duration: TimeSpan::seconds(400),
            idle_timeout: Count(5),
            spill_rate: Count(500),
            seeds: Some(Count(5)),
            polls: Some(vec![Count(3), Count(6)]),
            parts: None,
            pbce: Tuning::default(),
            equipment: Equipment::default(),
            sweep: Sweep::default(),
            switches: vec![switch("DS", Some(15), Some(500)), switch("ES", None, Some(500))],
            links: None,
            traffic: vec![
                Traffic::constant(57.0),
                Traffic {
                    start: TimeSpan::seconds(150),
                    end: Some(TimeSpan::seconds(200)),
                    ..Traffic::constant(73.0)
                },
            ],
            is_version_1: false,
            script: None,
        }
    }
}

impl Default for Traffic {
    /// The rates are the lowest and the highest of the paper's. The other values are ours.
    fn default() -> Self {
        Self {
            from: None,
            to: None,
            rate: Between { low: FlowRate(50.0), high: FlowRate(350.0) },
            burst: TimeSpan::seconds(3),
            lull: TimeSpan::seconds(24),
            start: TimeSpan::default(),
            end: None,
            protocol: Protocol::Tcp,
            frames: Count(3),
            interval: Between { low: TimeSpan::millis(10), high: TimeSpan::seconds(3) },
            size: Count(1000),
            first_size: None,
            dscp: Count(0),
        }
    }
}

impl Default for Sweep {
    fn default() -> Self {
        let rates = [(50, 150), (50, 250), (50, 350), (150, 350), (250, 350)]
            .map(|(low, high)| Between { low: FlowRate(low.into()), high: FlowRate(high.into()) });
        Self {
            thresholds: [50, 100, 200, 400, 600, 800, 1200, 1600].map(Count).to_vec(),
            rates: rates.to_vec(),
            seeds: Count(3),
        }
    }
}

impl Traffic {
    /// Returns TCP flows without bursts, each of which starts with a SYN.
    pub(super) fn constant(flows_a_second: f64) -> Self {
        let rate = Between { low: FlowRate(flows_a_second), high: FlowRate(flows_a_second) };
        Self { rate, first_size: Some(Count(SYN_LENGTH)), ..Self::default() }
    }
}

impl Switch {
    pub(super) fn hosts(&self) -> usize {
        self.hosts.map_or(0, |hosts| hosts.0)
    }
}

impl Scenario {
    /// Returns the index of the switch with this name. Without a name, it is the first switch.
    pub(super) fn switch_index(&self, name: Option<&String>) -> Option<usize> {
        self.switches.iter().position(|switch| name.is_none_or(|name| *name == switch.name))
    }

    pub(super) fn has_default_traffic(&self) -> bool {
        self.traffic == Self::default().traffic
    }

    /// Sets the rate of the first traffic. The study's own traffic then loses its second part.
    pub(super) fn set_rate(&mut self, rate: Between<FlowRate>) {
        if self.has_default_traffic() {
            self.traffic.truncate(1);
        }
        self.traffic[0].rate = rate;
    }

    /// Sets the capacity of the first switch. The study's own two switches stay the same size.
    pub(super) fn set_capacity(&mut self, capacity: RuleCount) {
        let are_default = !self.is_version_1 && self.switches == Self::default().switches;
        for switch in self.switches.iter_mut().take(if are_default { 2 } else { 1 }) {
            switch.capacity = Some(capacity);
        }
    }

    pub(super) fn polls(&self) -> BTreeSet<usize> {
        self.polls.iter().flatten().map(|poll| poll.0).collect()
    }

    /// Returns a copy that has the study's own switches, link and traffic.
    pub(super) fn on_default_network(&self) -> Self {
        let Self { switches, links, traffic, .. } = Self::default();
        Self { switches, links, traffic, ..self.clone() }
    }

    pub(super) fn without_limits(&self) -> Self {
        let mut copy = self.clone();
        for switch in &mut copy.switches {
            switch.capacity = None;
        }
        copy
    }

    /// Returns the time after which no flow of `traffic` starts.
    pub(super) fn end_of(&self, traffic: &Traffic) -> Duration {
        traffic.end.map_or(self.duration.0, |end| end.0.min(self.duration.0))
    }

    /// Returns each link between switches, with the indices of its two switches.
    pub(super) fn links(&self) -> Vec<([usize; 2], testbed::Link)> {
        let default = self.equipment.link();
        let resolve = |Link { between, delay, rate }: &Link| {
            let ends = [self.switch_index(between.first())?, self.switch_index(between.last())?];
            let delay = delay.map_or(default.delay, |delay| delay.0);
            let rate = rate.map_or(default.rate, |rate| rate.0);
            Some((ends, testbed::Link { delay, rate, ..default }))
        };
        match &self.links {
            Some(links) => links.iter().filter_map(resolve).collect(),
            None => (1..self.switches.len()).map(|other| ([0, other], default)).collect(),
        }
    }
}
