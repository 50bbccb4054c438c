//! The settings of the aggregation experiment.

use serde::{Deserialize, Serialize};

use crate::experiments::equipment::Equipment;
use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::runner::SeedCount;
use crate::settings::{Count, SettingError, SettingsFile, VlanRange, require, require_values};

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    /// The first node of each topology is the exit node.
    pub(super) topologies: Vec<String>,
    /// The numbers of users at each switch. Each number gets its own trials.
    pub(super) users: Vec<Count<1, 1000>>,
    /// Each user sends one flow with each of these DSCP values.
    pub(super) dscp: Vec<Count<0, 63>>,
    /// The VLAN pool.
    pub(super) tags: VlanRange,
    /// A seed gives the order in which the flows start, on which the aggregates depend.
    pub(super) seeds: Option<SeedCount>,
    pub(super) equipment: Equipment,
}

impl Default for Scenario {
    /// The paper's text does not give the sizes of its topologies. Each of these has 15 switches.
    fn default() -> Self {
        Self {
            topologies: ["ring,15", "tree,4,2", "ring-of-trees,5,2,2"].map(String::from).to_vec(),
            users: [1, 2, 4, 8].map(Count).to_vec(),
            dscp: [0, 10, 26, 46].map(Count).to_vec(),
            tags: VlanRange::DEFAULT,
            seeds: Some(Count(5)),
            equipment: Equipment::default(),
        }
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("aggregation");

    fn use_version_1_defaults(&mut self, is_given: &dyn Fn(&str) -> bool) {
        self.seeds = self.seeds.filter(|_| is_given("seeds"));
    }

    fn check(&self) -> Result<(), SettingError> {
        let has_repeats =
            (0..self.dscp.len()).any(|index| self.dscp[..index].contains(&self.dscp[index]));
        require(
            !self.dscp.is_empty() && !has_repeats,
            "dscp",
            "it needs at least one value, and no value may be repeated",
        )?;
        require_values(&self.users, "users", MAX_SWEEP_VALUES)
    }
}
