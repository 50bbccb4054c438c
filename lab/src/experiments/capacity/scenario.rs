//! The settings of the capacity experiment.

use std::collections::BTreeSet;
use std::time::Duration;

use pbce::{MetadataTransport, Settings};
use serde::{Deserialize, Serialize};

use crate::experiments::equipment::Equipment;
use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::runner::SeedCount;
use crate::settings::{
    Between, BitRate, Count, FlowRate, SettingError, SettingsFile, TimeSpan, require,
    require_values,
};

/// The most trials in one run, so that their results stay small.
const MAX_TRIALS: usize = 200_000;
pub(super) const MAX_FRAME_LENGTH: usize = 9000;
const SHORTEST_PERIOD: TimeSpan = TimeSpan::millis(10);

/// The size of a table, as a percentage of the peak.
pub(super) type Size = Count<1, 1000>;
pub(super) type Hosts = Count<1, 250>;
pub(super) type IdleTimeout = Count<1, 65_535>;
pub(super) type Threshold = Count<1, 100>;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) topology: String,
    /// The number of hosts on each edge switch.
    pub(super) hosts: Hosts,
    pub(super) sizes: Vec<Size>,
    pub(super) peak: Peak,
    pub(super) eviction_policies: Vec<String>,
    pub(super) pbce_policies: Vec<String>,
    pub(super) seeds: SeedCount,
    pub(super) idle_timeout: IdleTimeout,
    /// The number of packets a second that the spilled rules of one switch can forward.
    pub(super) spill_rate: Count<1, 1_000_000_000>,
    pub(super) traffic: Traffic,
    pub(super) pbce: Pbce,
    pub(super) equipment: Equipment,
}

/// The peak of which each table gets a percentage.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Peak {
    /// Each table's own peak
    Own,
    /// The largest peak in the network, so that all tables have the same size
    Largest,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Traffic {
    /// A file whose packets are sent in place of generated ones.
    pub(super) trace: Option<String>,
    /// The names of a CSV trace's columns, if it has none or has others.
    pub(super) columns: Option<Vec<String>>,
    /// A model from which each flow draws its packets, in place of `frames` and `size`.
    pub(super) flow_model: Option<String>,
    /// See [`Self::duration`].
    pub(super) duration: Option<TimeSpan>,
    /// The new flows a second from each edge switch. Between its bursts they arrive at the lower
    /// rate, and each burst has a random rate from the range.
    pub(super) rate: Between<FlowRate>,
    /// The mean length of a burst.
    pub(super) burst: TimeSpan,
    /// The mean time between two bursts of one switch.
    pub(super) lull: TimeSpan,
    /// The percentage of flows whose receiver is on the sender's switch.
    pub(super) local_percent: Count<0, 100>,
    pub(super) frames: Count<1, 1_000_000>,
    /// Each flow draws the time between its frames from this range, on a logarithmic scale.
    pub(super) interval: Between<TimeSpan>,
    pub(super) size: Count<74, MAX_FRAME_LENGTH>,
}

/// The settings of the proxy. The threshold is relative, because the tables differ in size.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Pbce {
    pub(super) threshold_percent: Threshold,
    pub(super) carrier: MetadataTransport,
    cycle: TimeSpan,
    grace: Count<0, 10_000>,
    poll: Count<1, 10_000>,
    elephant: BitRate,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            topology: "fat-tree,8".to_owned(),
            hosts: Count(4),
            sizes: [100, 90, 80, 60, 40, 20].map(Count).to_vec(),
            peak: Peak::Own,
            eviction_policies: flowtable::policy_names().map(String::from).collect(),
            pbce_policies: crate::decisions::names(),
            seeds: Count(3),
            idle_timeout: Count(5),
            spill_rate: Count(100),
            traffic: Traffic::default(),
            pbce: Pbce::default(),
            // One controller serves all switches. With the other studies' service time, its queue
            // and not the tables would decide the results.
            equipment: Equipment {
                controller_service: TimeSpan::micros(10),
                ..Equipment::default()
            },
        }
    }
}

impl Default for Traffic {
    fn default() -> Self {
        Self {
            trace: None,
            columns: None,
            flow_model: None,
            duration: None,
            rate: Between { low: FlowRate(2.0), high: FlowRate(80.0) },
            burst: TimeSpan::seconds(3),
            lull: TimeSpan::seconds(12),
            local_percent: Count(50),
            frames: Count(3),
            interval: Between { low: TimeSpan::millis(10), high: TimeSpan::seconds(3) },
            size: Count(200),
        }
    }
}

impl Default for Pbce {
    fn default() -> Self {
        let defaults = Settings::new(0);
        Self {
            threshold_percent: Count(80),
            carrier: defaults.carrier,
            cycle: TimeSpan(defaults.cycle),
            grace: Count(defaults.grace as usize),
            poll: Count(defaults.poll as usize),
            elephant: BitRate(defaults.elephant),
        }
    }
}

impl Traffic {
    const DEFAULT_DURATION: Duration = Duration::from_secs(30);

    /// Returns the time after which no packet is sent. By default, a trace is sent whole.
    pub(super) fn duration(&self) -> Duration {
        let default = if self.trace.is_some() { TimeSpan::DAY.0 } else { Self::DEFAULT_DURATION };
        self.duration.map_or(default, |duration| duration.0)
    }

    fn check(&self) -> Result<(), SettingError> {
        require(
            self.trace.is_none() || self.flow_model.is_none(),
            "traffic.flow_model",
            "give either a trace or a flow model",
        )?;
        require(
            !self.duration().is_zero() && self.duration() <= TimeSpan::DAY.0,
            "traffic.duration",
            "it must be more than 0, and at most a day",
        )?;
        require(self.burst >= SHORTEST_PERIOD, "traffic.burst", "it must be at least 10ms")?;
        require(self.lull >= SHORTEST_PERIOD, "traffic.lull", "it must be at least 10ms")?;
        require(!self.interval.low.0.is_zero(), "traffic.interval", "it must be more than 0")
    }
}

impl Pbce {
    pub(super) fn settings(&self) -> Settings {
        // No table is this large, so the percentage alone sets each threshold.
        let mut settings = Settings::new(switch::Switch::MAX_RULES * 4);
        settings.threshold_percent = Some(self.threshold_percent.0 as u8);
        settings.carrier = self.carrier;
        settings.cycle = self.cycle.0;
        settings.grace = self.grace.0 as u32;
        settings.poll = self.poll.0 as u32;
        settings.elephant = self.elephant.0;
        settings
    }
}

fn require_distinct<T: Ord>(
    values: impl IntoIterator<Item = T>,
    key: &str,
) -> Result<(), SettingError> {
    let mut seen = BTreeSet::new();
    require(values.into_iter().all(|value| seen.insert(value)), key, "it has a value twice")
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("capacity");

    fn defaults() -> Result<String, toml::ser::Error> {
        toml::to_string(&Self::default())
    }

    /// The names of policies are checked only when a trial runs, so that the results of shards can
    /// be joined without the files that defined their policies.
    fn check(&self) -> Result<(), SettingError> {
        require_values(&self.sizes, "sizes", MAX_SWEEP_VALUES)?;
        require_distinct(self.sizes.iter().map(|size| size.0), "sizes")?;
        require_distinct(&self.eviction_policies, "eviction_policies")?;
        require_distinct(&self.pbce_policies, "pbce_policies")?;
        let responses = self.eviction_policies.len() + self.pbce_policies.len() + 4;
        require(
            responses * self.sizes.len() * self.seeds.0 <= MAX_TRIALS,
            "seeds",
            format_args!("seeds times sizes times responses must not be over {MAX_TRIALS}"),
        )?;
        require(self.pbce.cycle >= SHORTEST_PERIOD, "pbce.cycle", "it must be at least 10ms")?;
        self.traffic.check()
    }
}
