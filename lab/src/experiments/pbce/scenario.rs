//! The network and the traffic of a capacity experiment.

use std::collections::BTreeSet;

use crate::host::Protocol;
use serde::{Deserialize, Serialize};

use super::tuning::{Rules, Tuning};
use crate::experiments::MAX_STEPS;
use crate::experiments::equipment::{Equipment, MAX_FLOWS};
use crate::settings::{
    Between, BitRate, Count, FlowRate, SettingError, SettingsFile, TimeSpan, require,
    require_values,
};

const MAX_SWITCHES: usize = 1000;
const MAX_FRAMES: f64 = 1e9;
/// Of table use: one for each switch and cycle.
const MAX_SAMPLES: f64 = 1e6;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) duration: TimeSpan,
    pub(super) idle_timeout: Count<0, 65_535>,
    /// The packets a second that spilled rules can forward.
    pub(super) spill_rate: Count<1, 1_000_000_000>,
    pub(super) pbce: Tuning,
    pub(super) equipment: Equipment,
    pub(super) sweep: Sweep,
    /// The first is the one that is studied.
    #[serde(rename = "switch")]
    pub(super) switches: Vec<Switch>,
    /// Missing, it is one link from the first switch to each other.
    #[serde(rename = "link")]
    links: Option<Vec<Link>>,
    pub(super) traffic: Vec<Traffic>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Switch {
    pub(super) name: String,
    pub(super) hosts: Option<Count<0, 250>>,
    /// Missing, its table has no limit.
    pub(super) capacity: Option<Rules>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Link {
    between: Vec<String>,
    delay: Option<TimeSpan>,
    rate: Option<BitRate>,
}

/// Flows between random hosts of two switches, which are the first unless they are named.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Traffic {
    pub(super) from: Option<String>,
    pub(super) to: Option<String>,
    /// The lower end between bursts, and in each burst a random rate of the range.
    pub(super) rate: Between<FlowRate>,
    /// The mean lengths of a burst, and of the time between two.
    pub(super) burst: TimeSpan,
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
    pub(super) thresholds: Vec<Rules>,
    /// For the first kind of traffic.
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
    /// The paper gives no more than the rates. The rest makes its baseline's mean of 400 rules.
    fn default() -> Self {
        Self {
            from: None,
            to: None,
            rate: Between(FlowRate(50.0), FlowRate(350.0)),
            burst: TimeSpan::seconds(3),
            lull: TimeSpan::seconds(24),
            start: TimeSpan::default(),
            end: None,
            protocol: Protocol::Tcp,
            frames: Count(3),
            interval: Between(TimeSpan::millis(10), TimeSpan::seconds(3)),
            size: Count(1000),
            dscp: Count(0),
        }
    }
}

impl Default for Sweep {
    fn default() -> Self {
        let rates = [(50, 150), (50, 250), (50, 350), (150, 350), (250, 350)]
            .map(|(low, high)| Between(FlowRate(low.into()), FlowRate(high.into())));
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
    /// The index of a switch. No name means the first.
    pub(super) fn find(&self, name: Option<&String>) -> Option<usize> {
        self.switches.iter().position(|switch| name.is_none_or(|name| *name == switch.name))
    }

    pub(super) fn without_limits(&self) -> Self {
        let mut copy = self.clone();
        copy.switches.iter_mut().for_each(|switch| switch.capacity = None);
        copy
    }

    pub(super) fn links(&self) -> Vec<([usize; 2], crate::testbed::Link)> {
        let usual = self.equipment.link();
        let describe = |given: &Link| {
            let mut link = usual;
            (link.delay, link.rate) = (
                given.delay.map_or(link.delay, |delay| delay.0),
                given.rate.map_or(link.rate, |rate| rate.0),
            );
            Some(([self.find(given.between.first())?, self.find(given.between.last())?], link))
        };
        match &self.links {
            Some(links) => links.iter().filter_map(describe).collect(),
            None => (1..self.switches.len()).map(|other| ([0, other], usual)).collect(),
        }
    }

    fn check_name(&self, name: Option<&String>, key: &str) -> Result<usize, SettingError> {
        self.find(name).ok_or_else(|| {
            SettingError::new(
                key,
                format_args!("no switch is named {:?}", name.map_or("", |name| name)),
            )
        })
    }

    /// Returns the most flows that it can make, on average.
    fn check_traffic(&self, traffic: &Traffic, key: &str) -> Result<f64, SettingError> {
        let [from, to] = [("from", &traffic.from), ("to", &traffic.to)].map(|(end, name)| {
            let (key, switch) =
                (format!("{key}.{end}"), self.check_name(name.as_ref(), &format!("{key}.{end}"))?);
            require(
                self.switches[switch].hosts() > 0,
                key,
                format_args!("{:?} has no hosts", self.switches[switch].name),
            )
            .map(|()| switch)
        });
        let (from, to) = (from?, to?);
        require(
            from != to || self.switches[from].hosts() > 1,
            format_args!("{key}.to"),
            "traffic within a switch needs two hosts",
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
            !traffic.interval.0.0.is_zero(),
            format_args!("{key}.interval"),
            "it must be more than 0",
        )?;
        let end = traffic.end.map_or(self.duration.0, |end| end.0.min(self.duration.0));
        let flows = traffic.rate.1.0 * end.saturating_sub(traffic.start.0).as_secs_f64();
        require(
            flows * traffic.frames.0 as f64 <= MAX_FRAMES,
            format_args!("{key}.frames"),
            "that could be over a billion frames",
        )?;
        Ok(flows)
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("pbce");

    fn check(&self) -> Result<(), SettingError> {
        self.pbce.check()?;
        require_values(&self.sweep.thresholds, "sweep.thresholds", MAX_STEPS)?;
        require_values(&self.sweep.rates, "sweep.rates", MAX_STEPS)?;
        require(
            (1..=MAX_SWITCHES).contains(&self.switches.len()),
            "switch",
            format_args!("there must be from 1 to {MAX_SWITCHES}"),
        )?;
        let cycles = self.duration.0.div_duration_f64(self.pbce.cycle.0);
        require(cycles >= 1.0, "duration", "it must be at least one cycle")?;
        require(
            cycles * self.switches.len() as f64 <= MAX_SAMPLES,
            "duration",
            "cycles times switches must not be over a million",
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
                "it needs the names of two switches",
            )?;
            link.between.iter().try_for_each(|name| self.check_name(Some(name), &key).map(drop))?;
        }
        require(!self.traffic.is_empty(), "traffic", "there must be some")?;
        let mut flows = 0.0;
        for (index, traffic) in self.traffic.iter().enumerate() {
            flows += self.check_traffic(traffic, &format!("traffic[{index}]"))?;
            require(
                flows <= MAX_FLOWS as f64,
                format_args!("traffic[{index}].rate"),
                format_args!("over the whole duration that could be more than {MAX_FLOWS} flows"),
            )?;
        }
        Ok(())
    }
}
