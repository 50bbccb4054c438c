//! Rzepka and others' experiment: how a new flow fares while the controller thinks about it.

mod report;
mod trial;

use anyhow::Result;
use controller::apps::pard::Mode;
use serde::{Deserialize, Serialize};
use trial::{Case, Health};

use super::equipment::Equipment;
use super::{Experiment, Findings, MAX_STEPS, Runner, overrule};
use crate::settings::{
    BitRate, Count, SettingError, SettingsFile, TimeSpan, require, require_values,
};

const MODES: [Mode; 3] = [Mode::Reactive, Mode::SingleTable, Mode::MultipleTables];
/// The most bits in one stream.
const MAX_STREAM: f64 = 1e12;

/// New flows' delay and loss, purely reactively and with proactive aggregates
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// The numbers of aggregates, for one trial each [default: 1,100,200]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    aggregates: Option<Vec<Count<1, 10_000>>>,

    /// How long each UDP stream lasts [default: 10s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// The time that the controller takes over a packet-in [default: 240us]
    #[arg(long, value_name = "TIME")]
    service: Option<TimeSpan>,
}

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    aggregates: Vec<Count<1, 10_000>>,
    ping_intervals: Vec<TimeSpan>,
    udp_rates: Vec<BitRate>,
    duration: TimeSpan,
    /// The time that the slow controller takes over a packet-in.
    slow_service: TimeSpan,
    /// For the trials of TCAM use.
    flows: Count<1, 100_000>,
    equipment: Equipment,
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
            equipment: Equipment { link_rate: BitRate(100_000_000), ..Equipment::default() },
        }
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("pard");

    fn defaults() -> Result<String, toml::ser::Error> {
        toml::to_string(&Self::default())
    }

    fn check(&self) -> Result<(), SettingError> {
        require_values(&self.aggregates, "aggregates", MAX_STEPS)?;
        require_values(&self.udp_rates, "udp_rates", 16)?;
        require_values(&self.ping_intervals, "ping_intervals", 16)?;
        require(
            self.ping_intervals.iter().all(|&time| time <= TimeSpan::seconds(60)),
            "ping_intervals",
            "none may be over a minute",
        )?;
        require(
            self.duration <= TimeSpan::seconds(86_400),
            "duration",
            "it must not be over a day",
        )?;
        require(
            self.udp_rates
                .iter()
                .all(|rate| rate.0 as f64 * self.duration.0.as_secs_f64() <= MAX_STREAM),
            "udp_rates",
            "a stream must not be over a terabit in all",
        )
    }
}

impl Experiment for Flags {
    const HAS_LIVE_RUN: bool = true;
    type Scenario = Scenario;

    fn adjust(&self, scenario: &mut Scenario) {
        overrule(&mut scenario.aggregates, &self.aggregates);
        overrule(&mut scenario.duration, &self.duration);
        overrule(&mut scenario.equipment.controller_service, &self.service);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
        findings.study = "Rzepka, Borylo, Lason and Szymanski, \u{201c}PARD: Hybrid Proactive and Reactive Method Eliminating Flow Setup Latency in SDN\u{201d}, 2020";
        let most = scenario.aggregates.iter().map(|count| count.0).max().unwrap_or(1);
        let settings = scenario
            .aggregates
            .iter()
            .map(|count| (Health::Usual, count.0))
            .chain([(Health::Slow, most), (Health::Dead, most)]);
        let cases =
            runner.share(settings.flat_map(|(health, aggregates)| {
                MODES.map(|mode| Case { health, mode, aggregates })
            }));
        report::setup(
            scenario,
            &runner.each("trials", &cases, |case| case.run(scenario, runner.is_live))?,
            findings,
        );
        let cases =
            runner.share(MODES.map(|mode| Case { health: Health::Usual, mode, aggregates: most }));
        report::table_use(
            scenario,
            &cases,
            &runner.each("table use", &cases, |case| case.table_use(scenario, runner.is_live))?,
            findings,
        );
        Ok(())
    }
}
