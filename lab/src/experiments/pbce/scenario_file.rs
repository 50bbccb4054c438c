//! The PBCE experiment's scenario as a file: the defaults of version 1, and what makes it valid.

use std::collections::BTreeSet;

use super::scenario::{Scenario, Traffic};
use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::flows::MAX_FLOWS;
use crate::settings::{Count, SettingError, SettingsFile, TimeSpan, require, require_values};

const MAX_SWITCHES: usize = 1000;
const MAX_FRAMES: f64 = 1e9;
/// The most samples of table use. There is one for each switch and each cycle.
const MAX_SAMPLES: f64 = 1e6;
/// The most flows with all seeds together. A count is kept for each.
const MAX_FLOWS_OF_ALL_SEEDS: f64 = 1e8;

impl Scenario {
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

    fn use_version_1_defaults(&mut self, is_given: &dyn Fn(&str) -> bool) {
        self.is_version_1 = true;
        self.seeds = self.seeds.filter(|_| is_given("seeds"));
        self.polls = self.polls.take().filter(|_| is_given("polls"));
        if !is_given("sweep.seeds") {
            self.sweep.seeds = Count(1);
        }
        if !is_given("switch") {
            self.switches[1].capacity = None;
        }
        if !is_given("traffic") {
            self.traffic = vec![Traffic::default()];
        }
    }

    fn check(&self) -> Result<(), SettingError> {
        self.pbce.check()?;
        require(
            self.polls().len() <= MAX_SWEEP_VALUES,
            "polls",
            format_args!("it takes at most {MAX_SWEEP_VALUES} values"),
        )?;
        let has_parts = self.parts.as_ref().is_none_or(|parts| !parts.is_empty());
        require(has_parts, "parts", "it needs at least one part")?;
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
        require(
            flows * self.seeds.map_or(1, |seeds| seeds.0) as f64 <= MAX_FLOWS_OF_ALL_SEEDS,
            "seeds",
            format_args!("all seeds together could make over {MAX_FLOWS_OF_ALL_SEEDS} flows"),
        )
    }
}
