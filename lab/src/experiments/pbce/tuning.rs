//! The proxy's settings, as flags and as a scenario's `[pbce]` section.

use pbce::{Carrier, Policy, Settings};
use serde::{Deserialize, Serialize};

use crate::experiments::overrule;
use crate::settings::{BitRate, Count, SettingError, TimeSpan, require};

pub(super) type Rules = Count<1, 4_000_000>;

#[derive(clap::Args)]
pub struct TuningFlags {
    /// The rules in table 0 above which a switch delegates
    #[arg(long, value_name = "N")]
    threshold: Option<Rules>,

    /// The rules below which it takes ports back [default: half the threshold]
    #[arg(long, value_name = "N")]
    revocation: Option<Count<0, 4_000_000>>,

    /// How to decide: trend (the default), or paper
    #[arg(long)]
    policy: Option<Policy>,

    /// Where the port's number travels: vlan (the default), or the paper's dscp
    #[arg(long)]
    carrier: Option<Carrier>,

    /// The time between decisions [default: 1s]
    #[arg(long, value_name = "TIME")]
    cycle: Option<TimeSpan>,

    /// The cycles that each decision adds to the grace counter [default: 1]
    #[arg(long, value_name = "N")]
    grace: Option<Count<0, 10_000>>,

    /// The cycles between readings of the rules' counters [default: 3]
    #[arg(long, value_name = "N")]
    poll: Option<Count<1, 10_000>>,

    /// The rate from which a delegated flow is moved back [default: 500kb/s]
    #[arg(long, value_name = "RATE")]
    elephant: Option<BitRate>,
}

impl TuningFlags {
    pub fn adjust(&self, tuning: &mut Tuning) {
        overrule(&mut tuning.threshold, &self.threshold);
        overrule(&mut tuning.revocation, &self.revocation.map(Some));
        overrule(&mut tuning.policy, &self.policy);
        overrule(&mut tuning.carrier, &self.carrier);
        overrule(&mut tuning.cycle, &self.cycle);
        overrule(&mut tuning.grace, &self.grace);
        overrule(&mut tuning.poll, &self.poll);
        overrule(&mut tuning.elephant, &self.elephant);
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub(super) threshold: Rules,
    revocation: Option<Count<0, 4_000_000>>,
    pub(super) policy: Policy,
    carrier: Carrier,
    pub(super) cycle: TimeSpan,
    grace: Count<0, 10_000>,
    poll: Count<1, 10_000>,
    elephant: BitRate,
}

impl Default for Tuning {
    /// The threshold is that of the paper's figure 6.
    fn default() -> Self {
        let Settings { threshold, policy, carrier, cycle, grace, poll, elephant, .. } =
            Settings::new(200);
        Self {
            threshold: Count(threshold),
            revocation: None,
            policy,
            carrier,
            cycle: TimeSpan(cycle),
            grace: Count(grace as usize),
            poll: Count(poll as usize),
            elephant: BitRate(elephant),
        }
    }
}

impl Tuning {
    pub fn check(&self) -> Result<(), SettingError> {
        require(
            self.revocation.is_none_or(|rules| rules.0 <= self.threshold.0),
            "pbce.revocation",
            "it must not be above the threshold",
        )?;
        require(self.cycle >= TimeSpan::millis(10), "pbce.cycle", "it must be at least 10ms")
    }

    /// With revocation at half of `threshold`.
    pub(super) fn with(self, policy: Policy, threshold: usize) -> Self {
        Self { policy, threshold: Count(threshold), revocation: None, ..self }
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::new(self.threshold.0);
        overrule(&mut settings.revocation, &self.revocation.map(|rules| rules.0));
        (settings.policy, settings.carrier, settings.cycle) =
            (self.policy, self.carrier, self.cycle.0);
        (settings.grace, settings.poll, settings.elephant) =
            (self.grace.0 as u32, self.poll.0 as u32, self.elephant.0);
        settings
    }
}
