//! The settings of the PARD experiment.

use serde::{Deserialize, Serialize};

use crate::experiments::equipment::Equipment;
use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::runner::SeedCount;
use crate::settings::{
    BitRate, Count, SettingError, SettingsFile, TimeSpan, require, require_values,
};

const MAX_STREAM_BITS: f64 = 1e12;
/// The most ping intervals, and the most UDP rates.
const MAX_FLOW_KINDS: usize = 16;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    /// The numbers of aggregates. Each number gets its own trials.
    pub(super) aggregates: Vec<Count<1, 10_000>>,
    pub(super) ping_intervals: Vec<TimeSpan>,
    pub(super) udp_rates: Vec<BitRate>,
    /// The length of each UDP stream.
    pub(super) duration: TimeSpan,
    /// The slow controller's service time for each packet-in.
    pub(super) slow_service: TimeSpan,
    /// The number of flows in the trials that measure TCAM use.
    pub(super) flows: Count<1, 100_000>,
    /// The number of times that each live trial is run. A simulated trial has nothing random.
    pub(super) seeds: Option<SeedCount>,
    pub(super) equipment: Equipment,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            aggregates: [1, 100, 200].map(Count).to_vec(),
            ping_intervals: vec![TimeSpan::millis(63), TimeSpan::seconds(1)],
            udp_rates: [10, 25, 50].map(|megabits| BitRate(megabits * 1_000_000)).to_vec(),
            duration: TimeSpan::seconds(10),
            slow_service: TimeSpan::millis(20),
            flows: Count(2000),
            seeds: Some(Count(3)),
            equipment: Equipment { link_rate: BitRate(100_000_000), ..Equipment::default() },
        }
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("pard");

    fn defaults() -> Result<String, toml::ser::Error> {
        toml::to_string(&Self::default())
    }

    fn use_version_1_defaults(&mut self, is_given: &dyn Fn(&str) -> bool) {
        self.seeds = self.seeds.filter(|_| is_given("seeds"));
    }

    fn check(&self) -> Result<(), SettingError> {
        require_values(&self.aggregates, "aggregates", MAX_SWEEP_VALUES)?;
        require_values(&self.udp_rates, "udp_rates", MAX_FLOW_KINDS)?;
        require_values(&self.ping_intervals, "ping_intervals", MAX_FLOW_KINDS)?;
        require(
            self.ping_intervals.iter().all(|&time| time <= TimeSpan::seconds(60)),
            "ping_intervals",
            "no interval may be over a minute",
        )?;
        require(self.duration <= TimeSpan::DAY, "duration", "it must not be over a day")?;
        let seconds = self.duration.0.as_secs_f64();
        require(
            self.udp_rates.iter().all(|rate| rate.0 as f64 * seconds <= MAX_STREAM_BITS),
            "udp_rates",
            "a stream must not be over a terabit in all: lower its rate or the duration",
        )
    }
}
