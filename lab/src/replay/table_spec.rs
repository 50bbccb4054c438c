//! `--table`: one spec, from which each run's spec is made with its own capacity and policy.

use anyhow::{Context, Result, anyhow, bail};
use flowtable::{Overflow, Spec};
use switch::{Assignment, TableId};

/// A spec whose options for a full table have been taken apart.
#[derive(Default)]
pub(super) struct TableSpec {
    /// The tables that the spec names, or all of them.
    pub(super) tables: Vec<TableId>,
    pub(super) bridge: Option<String>,
    /// The backend, and the options that every run has.
    pub(super) common: String,
    pub(super) capacity: Option<usize>,
    /// The name of the policy, or `refuse` or `spill`.
    pub(super) response: Option<String>,
    pub(super) seed: Option<u64>,
    pub(super) groups: Option<String>,
    pub(super) spill_rate: Option<String>,
}

impl TableSpec {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let (place, spec) = match text.split_once('=') {
            Some((place, spec)) if !place.contains(',') => (format!("{place}="), spec),
            _ => (String::new(), text),
        };
        let (mut parsed, mut common) = (Self::default(), Vec::new());
        let (mut capacity, mut overflow, mut policy, mut seed) = (None, None, None, None);
        for option in spec.split(',').map(str::trim) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            let taken = match name.trim() {
                _ if common.is_empty() => None,
                "capacity" => Some(&mut capacity),
                "overflow" => Some(&mut overflow),
                "policy" => Some(&mut policy),
                "seed" => Some(&mut seed),
                "groups" => Some(&mut parsed.groups),
                "spill-rate" => Some(&mut parsed.spill_rate),
                _ => None,
            };
            match taken {
                Some(Some(_)) => bail!("option {name:?} is given twice"),
                Some(taken) => *taken = Some(value.trim().to_owned()),
                None => common.push(option),
            }
        }
        parsed.common = common.join(",");
        let assignment: Assignment = format!("{place}{}", parsed.common).parse()?;
        parsed.tables = assignment.specs().map(|(table, _)| table).collect();
        parsed.bridge = assignment.bridge().map(String::from);
        parsed.capacity = capacity
            .map(|text| super::flags::capacity(&text).map_err(|error| anyhow!("capacity: {error}")))
            .transpose()?;
        parsed.seed = seed
            .map(|text| text.parse())
            .transpose()
            .context("option seed needs a whole number")?;
        parsed.response = match (overflow.as_deref(), policy) {
            // As in a live switch, a table that evicts has the policy `expiry` by default.
            (Some("evict"), None) => Some("expiry".to_owned()),
            (None | Some("evict"), policy) => policy,
            (Some("refuse" | "spill"), None) => overflow,
            (Some("refuse" | "spill"), Some(_)) => {
                bail!("option policy has no effect without overflow=evict")
            }
            (Some(other), _) => {
                bail!("option overflow needs one of refuse, evict, spill, not {other:?}")
            }
        };
        Ok(parsed)
    }

    /// Returns the spec of one run. `policy` is `None` if the run gives the table its policy.
    pub(super) fn for_run(
        &self,
        capacity: usize,
        overflow: Overflow,
        policy: Option<&str>,
    ) -> Result<Spec> {
        let mut text = format!("{},capacity={capacity},overflow={overflow}", self.common);
        let options = [
            ("policy", policy),
            ("groups", self.groups.as_deref().filter(|_| overflow == Overflow::Evict)),
            ("spill-rate", self.spill_rate.as_deref().filter(|_| overflow == Overflow::Spill)),
        ];
        for (name, value) in options {
            text.extend(value.map(|value| format!(",{name}={value}")));
        }
        text.parse().context("--table")
    }
}
