//! The settings of the placement experiments.

use controller::SpanningTree;
use serde::{Deserialize, Serialize};

use crate::experiments::equipment::Equipment;
use crate::experiments::runner::SeedCount;
use crate::settings::{Count, SettingError, SettingsFile, TimeSpan, require};

#[derive(Clone, Copy, Serialize, Deserialize, clap::ValueEnum)]
pub(super) enum OpenFlow {
    #[serde(rename = "1.0")]
    #[value(name = "1.0")]
    V10,
    #[serde(rename = "1.3")]
    #[value(name = "1.3")]
    V13,
}

// The controller behaviours of the paper's section 3.3.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum Behaviour {
    Hub,
    Learning,
    Forwarding,
}

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) topologies: Vec<String>,
    pub(super) tree: SpanningTree,
    pub(super) duration: TimeSpan,
    pub(super) ping_interval: TimeSpan,
    pub(super) seeds: SeedCount,
    pub(super) idle_timeout: Count<0, 65_535>,
    pub(super) buffered: bool,
    pub(super) openflow: OpenFlow,
    /// The app for the trials in which each switch has its own controller.
    pub(super) local_app: Behaviour,
    /// The app for the trials with one central controller.
    pub(super) central_app: Behaviour,
    /// `link_delay` applies to the links for which the topology gives no delay and no coordinates.
    /// `control_delay` is the delay within one city. The delay of the shortest path to the central
    /// controller's city is added to it.
    pub(super) equipment: Equipment,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            topologies: vec!["os3e".to_owned()],
            tree: SpanningTree::Hops,
            duration: TimeSpan::seconds(500),
            ping_interval: TimeSpan::seconds(2),
            seeds: Count(8),
            idle_timeout: Count(0),
            buffered: true,
            openflow: OpenFlow::V10,
            local_app: Behaviour::Learning,
            central_app: Behaviour::Forwarding,
            equipment: Equipment {
                link_delay: TimeSpan::millis(1),
                control_delay: TimeSpan::micros(5),
                ..Equipment::default()
            },
        }
    }
}

impl Scenario {
    pub(super) fn pings_per_host(&self) -> usize {
        self.duration.0.div_duration_f64(self.ping_interval.0) as usize
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("placement");

    fn defaults() -> Result<String, toml::ser::Error> {
        toml::to_string(&Self::default())
    }

    fn check(&self) -> Result<(), SettingError> {
        require(
            self.local_app != Behaviour::Forwarding,
            "local_app",
            "forwarding needs all switches under one controller: choose hub or learning",
        )?;
        require(
            self.ping_interval >= TimeSpan::millis(1),
            "ping_interval",
            "it must be at least 1ms",
        )?;
        require(self.duration <= TimeSpan::DAY, "duration", "it must not be over a day")?;
        require(self.pings_per_host() > 0, "duration", "it must be at least one ping_interval")
    }
}
