//! The settings of the control traffic experiment, and the size of a POP that follows from them.

use serde::{Deserialize, Serialize};

use crate::experiments::experiment::MAX_SWEEP_VALUES;
use crate::experiments::runner::SeedCount;
use crate::settings::{Count, SettingError, SettingsFile, require};

const MAX_ACCESS_ROUTERS: usize = 4000;
/// The most flows through one switch. Each flow has up to three rules there.
const MAX_FLOWS: usize = 400_000;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(super) topologies: Vec<String>,
    /// The numbers of points of presence (POPs). Each number gets its own trials.
    pub(super) pops: Vec<Count<1, 1_000_000>>,
    /// The number of the ISP's users, who are divided equally among the POPs.
    users: Count<1, 1_000_000_000>,
    users_per_router: Count<1, 1_000_000_000>,
    /// The percentage of users who have a flow at any one time.
    active_percent: Count<1, 100>,
    /// The number of rules that a switch's TCAM holds.
    pub(super) tcam: Count<1, 4_000_000>,
    /// A seed gives the packets with which the backends are timed. The counts are not random.
    pub(super) seeds: Option<SeedCount>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            topologies: ["line,10", "ring,20", "star,20", "mesh,10", "tree,4,3", "os3e"]
                .map(String::from)
                .to_vec(),
            pops: [16, 32, 64, 128, 256].map(Count).to_vec(),
            users: Count(16_000_000),
            users_per_router: Count(32_000),
            active_percent: Count(9),
            tcam: Count(10_000),
            seeds: Some(Count(3)),
        }
    }
}

impl Scenario {
    fn users_per_pop(&self, pops: usize) -> usize {
        self.users.0.div_ceil(pops)
    }

    fn active(&self, users: usize) -> usize {
        users * self.active_percent.0 / 100
    }

    pub(super) fn access_routers(&self, pops: usize) -> usize {
        self.users_per_pop(pops).div_ceil(self.users_per_router.0)
    }

    pub(super) fn flows_per_access_router(&self, pops: usize) -> usize {
        self.active(self.users_per_pop(pops).min(self.users_per_router.0))
    }

    /// A POP has two intermediate switches, and each carries half of its flows.
    pub(super) fn flows_per_intermediate_switch(&self, pops: usize) -> usize {
        self.active(self.users_per_pop(pops) / 2)
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("control-traffic");

    fn use_version_1_defaults(&mut self, is_given: &dyn Fn(&str) -> bool) {
        self.seeds = self.seeds.filter(|_| is_given("seeds"));
    }

    fn check(&self) -> Result<(), SettingError> {
        require(
            self.pops.len() <= MAX_SWEEP_VALUES,
            "pops",
            format_args!("it takes at most {MAX_SWEEP_VALUES} values"),
        )?;
        for (index, &Count(pops)) in self.pops.iter().enumerate() {
            let key = format!("pops[{index}]");
            require(
                self.access_routers(pops) <= MAX_ACCESS_ROUTERS,
                &key,
                format_args!("each POP would have over {MAX_ACCESS_ROUTERS} access routers"),
            )?;
            require(
                self.flows_per_intermediate_switch(pops) <= MAX_FLOWS,
                &key,
                format_args!("a switch would carry over {MAX_FLOWS} active users"),
            )?;
        }
        Ok(())
    }
}
