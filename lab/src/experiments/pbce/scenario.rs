//! The settings of the PBCE experiment, which describe its network and its traffic.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::tuning::{RuleCount, Tuning};
use crate::experiments::equipment::Equipment;
use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::flows::MAX_FLOWS;
use crate::host::Protocol;
use crate::settings::{
    Between, BitRate, Count, FlowRate, SettingError, SettingsFile, TimeSpan, require,
    require_values,
};
use crate::testbed;

const MAX_SWITCHES: usize = 1000;
const MAX_FRAMES: f64 = 1e9;
/// The most samples of table use. There is one for each switch and each cycle.
const MAX_SAMPLES: f64 = 1e6;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) duration: TimeSpan,
    pub(super) idle_timeout: Count<0, 65_535>,
    /// The number of packets a second that spilled rules can forward.
    pub(super) spill_rate: Count<1, 1_000_000_000>,
    pub(super) pbce: Tuning,
    pub(super) equipment: Equipment,
    pub(super) sweep: Sweep,
    /// The first switch is the delegation switch, whose table is measured.
    #[serde(rename = "switch")]
    pub(super) switches: Vec<Switch>,
    /// By default, the first switch has one link to each of the others.
    #[serde(rename = "link")]
    links: Option<Vec<Link>>,
    pub(super) traffic: Vec<Traffic>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Switch {
    pub(super) name: String,
    pub(super) hosts: Option<Count<0, 250>>,
    /// By default, the table has no limit.
    pub(super) capacity: Option<RuleCount>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Link {
    between: Vec<String>,
    delay: Option<TimeSpan>,
    rate: Option<BitRate>,
}

/// Flows from random hosts of one switch to random hosts of another. By default, both are the first
/// switch.
#[derive(Clone, Serialize, Deserialize)]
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
    pub(super) dscp: Count<0, 63>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sweep {
    pub(super) thresholds: Vec<RuleCount>,
    /// These replace the rate of the first `[[traffic]]`.
    pub(super) rates: Vec<Between<FlowRate>>,
    pub(super) seeds: Count<1, 1000>,
}

impl Default for Scenario {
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
            pbce: Tuning::default(),
            equipment: Equipment::default(),
            sweep: Sweep::default(),
            switches: vec![switch("DS", Some(15), Some(500)), switch("ES", None, None)],
            links: None,
            traffic: vec![Traffic::default()],
        }
    }
}

impl Default for Traffic {
    /// The paper gives only the rates. The other values are chosen so that the expected number of
    /// rules is that of its baseline, about 400.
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
            seeds: Count(1),
        }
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

    fn check_name(&self, name: Option<&String>, key: &str) -> Result<usize, SettingError> {
        self.switch_index(name).ok_or_else(|| {
            SettingError::new(
                key,
                format_args!("no switch is named {:?}", name.map_or("", |name| name)),
            )
        })
    }

    /// Checks one `[[traffic]]`, and returns its expected number of flows at its highest rate.
    fn check_traffic(&self, traffic: &Traffic, key: &str) -> Result<f64, SettingError> {
        let switch_with_hosts = |name: &Option<String>, key: String| {
            let index = self.check_name(name.as_ref(), &key)?;
            let switch = &self.switches[index];
            require(switch.hosts() > 0, key, format_args!("{:?} has no hosts", switch.name))?;
            Ok(index)
        };
        let from = switch_with_hosts(&traffic.from, format!("{key}.from"))?;
        let to = switch_with_hosts(&traffic.to, format!("{key}.to"))?;
        require(
            from != to || self.switches[from].hosts() > 1,
            format_args!("{key}.to"),
            "traffic within one switch needs two hosts there",
        )?;
        require(
            traffic.end.is_none_or(|end| end > traffic.start),
            format_args!("{key}.end"),
            "it must be after the start",
        )?;
        for (name, time) in [("burst", traffic.burst), ("lull", traffic.lull)] {
            require(
                time >= TimeSpan::millis(10),
                format_args!("{key}.{name}"),
                "it must be at least 10ms",
            )?;
        }
        require(
            !traffic.interval.low.0.is_zero(),
            format_args!("{key}.interval"),
            "it must be more than 0",
        )?;
        let seconds = self.end_of(traffic).saturating_sub(traffic.start.0).as_secs_f64();
        let flows = traffic.rate.high.0 * seconds;
        require(
            flows * traffic.frames.0 as f64 <= MAX_FRAMES,
            format_args!("{key}.frames"),
            "the flows could send over a billion frames: lower frames, the rate or the duration",
        )?;
        Ok(flows)
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("pbce");

    fn check(&self) -> Result<(), SettingError> {
        self.pbce.check()?;
        require_values(&self.sweep.thresholds, "sweep.thresholds", MAX_SWEEP_VALUES)?;
        require_values(&self.sweep.rates, "sweep.rates", MAX_SWEEP_VALUES)?;
        require(
            (1..=MAX_SWITCHES).contains(&self.switches.len()),
            "switch",
            format_args!("there must be from 1 to {MAX_SWITCHES} switches"),
        )?;
        let cycles = self.duration.0.div_duration_f64(self.pbce.cycle.0);
        require(cycles >= 1.0, "duration", "it must be at least one cycle")?;
        require(
            cycles * self.switches.len() as f64 <= MAX_SAMPLES,
            "duration",
            "the number of cycles times the number of switches must not be over a million",
        )?;
        let mut names = BTreeSet::new();
        for (index, switch) in self.switches.iter().enumerate() {
            require(
                names.insert(&switch.name),
                format_args!("switch[{index}].name"),
                "an earlier switch has that name",
            )?;
        }
        for (index, link) in self.links.iter().flatten().enumerate() {
            let key = format!("link[{index}].between");
            require(
                matches!(&link.between[..], [a, b] if a != b),
                &key,
                "it needs the names of two different switches",
            )?;
            for name in &link.between {
                self.check_name(Some(name), &key)?;
            }
        }
        require(!self.traffic.is_empty(), "traffic", "there must be at least one [[traffic]]")?;
        let mut flows = 0.0;
        for (index, traffic) in self.traffic.iter().enumerate() {
            flows += self.check_traffic(traffic, &format!("traffic[{index}]"))?;
            require(
                flows <= MAX_FLOWS as f64,
                format_args!("traffic[{index}].rate"),
                format_args!(
                    "over the whole duration, this rate could make more than {MAX_FLOWS} flows"
                ),
            )?;
        }
        Ok(())
    }
}
