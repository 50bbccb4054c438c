//! The settings of the PBCE proxy, as flags and as the `[pbce]` section of a scenario.

use std::path::{Path, PathBuf};

use pbce::{MetadataTransport, Policy, Settings};
use serde::{Deserialize, Serialize};

use crate::experiments::experiment::apply_flag;
use crate::settings::{BitRate, Count, SettingError, TimeSpan, require};

pub(super) type RuleCount = Count<1, 4_000_000>;

/// What `--policy` names. A scenario has only the built-in policies, so it never names code to run.
#[derive(Clone)]
enum PolicyChoice {
    BuiltIn(Policy),
    File(PathBuf),
}

fn policy_choice(text: &str) -> Result<PolicyChoice, String> {
    match text.parse() {
        Ok(policy) => Ok(PolicyChoice::BuiltIn(policy)),
        Err(_) if text.ends_with(".py") => Ok(PolicyChoice::File(text.into())),
        Err(error) => Err(format!("{error}, or a Python file whose name ends in .py")),
    }
}

#[derive(clap::Args)]
pub struct TuningFlags {
    /// A switch evicts ports when table 0 has more rules than this
    #[arg(long, value_name = "N")]
    threshold: Option<RuleCount>,

    /// It revokes delegations when it has fewer rules than this [default: half the threshold]
    #[arg(long, value_name = "N")]
    revocation: Option<Count<0, 4_000_000>>,

    /// The delegation policy: trend, paper, or your own in FILE.py [default: trend]
    #[arg(long, value_parser = policy_choice)]
    policy: Option<PolicyChoice>,

    /// The metadata transport, which carries port numbers between the two switches: vlan, or dscp
    /// as in the paper [default: vlan]
    #[arg(long)]
    carrier: Option<MetadataTransport>,

    /// The length of a decision cycle [default: 1s]
    #[arg(long, value_name = "TIME")]
    cycle: Option<TimeSpan>,

    /// The number of cycles that each delegation or revocation adds to the grace counter
    /// [default: 1]
    #[arg(long, value_name = "N")]
    grace: Option<Count<0, 10_000>>,

    /// The number of cycles between two requests for flow statistics [default: 3]
    #[arg(long, value_name = "N")]
    poll: Option<Count<1, 10_000>>,

    /// A delegated flow of at least this rate is moved back to its own switch [default: 500kb/s]
    #[arg(long, value_name = "RATE")]
    elephant: Option<BitRate>,
}

impl TuningFlags {
    /// The Python file that `--policy` names, if it names one.
    #[doc(hidden)]
    pub fn policy_file(&self) -> Option<&Path> {
        match &self.policy {
            Some(PolicyChoice::File(path)) => Some(path),
            _ => None,
        }
    }

    /// Whether `--grace` was given, which only the built-in policies obey.
    #[doc(hidden)]
    pub fn has_grace(&self) -> bool {
        self.grace.is_some()
    }

    /// Replaces the values of `tuning` with those of the flags that were given.
    pub fn adjust(&self, tuning: &mut Tuning) {
        apply_flag(&mut tuning.threshold, &self.threshold);
        apply_flag(&mut tuning.revocation, &self.revocation.map(Some));
        if let Some(PolicyChoice::BuiltIn(policy)) = self.policy {
            tuning.policy = policy;
        }
        apply_flag(&mut tuning.carrier, &self.carrier);
        apply_flag(&mut tuning.cycle, &self.cycle);
        apply_flag(&mut tuning.grace, &self.grace);
        apply_flag(&mut tuning.poll, &self.poll);
        apply_flag(&mut tuning.elephant, &self.elephant);
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub(super) threshold: RuleCount,
    revocation: Option<Count<0, 4_000_000>>,
    pub(super) policy: Policy,
    carrier: MetadataTransport,
    pub(super) cycle: TimeSpan,
    grace: Count<0, 10_000>,
    pub(super) poll: Count<1, 10_000>,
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

    /// Returns a copy with another policy and threshold. It revokes at half of that threshold.
    pub(super) fn with(self, policy: Policy, threshold: usize) -> Self {
        Self { policy, threshold: Count(threshold), revocation: None, ..self }
    }

    pub(super) fn with_poll(self, cycles: usize) -> Self {
        Self { poll: Count(cycles), ..self }
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::new(self.threshold.0);
        apply_flag(&mut settings.revocation, &self.revocation.map(|rules| rules.0));
        settings.policy = self.policy;
        settings.carrier = self.carrier;
        settings.cycle = self.cycle.0;
        settings.grace = self.grace.0 as u32;
        settings.poll = self.poll.0 as u32;
        settings.elephant = self.elephant.0;
        settings
    }
}
