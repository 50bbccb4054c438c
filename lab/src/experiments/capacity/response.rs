//! The responses to a full table, and the calculated curves that are drawn beside them.

use std::fmt;

use flowtable::Spec;

use super::scenario::Scenario;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Response<'s> {
    /// The tables have no limit.
    Unlimited,
    Refuse,
    /// The tables evict rules with the policy of this name.
    Evict(&'s str),
    Spill,
    /// The tables refuse, and the proxy decides with the policy of this name.
    Pbce(&'s str),
    /// See [`super::pooled`].
    Pooled,
    /// See [`super::bound`].
    Bound,
}

impl<'s> Response<'s> {
    /// Returns what is compared at each size of the tables, in the order of the report.
    pub(super) fn all(scenario: &'s Scenario) -> Vec<Self> {
        let mut all = vec![Self::Refuse];
        all.extend(scenario.eviction_policies.iter().map(|name| Self::Evict(name)));
        all.push(Self::Spill);
        all.extend(scenario.pbce_policies.iter().map(|name| Self::Pbce(name)));
        all.extend([Self::Pooled, Self::Bound]);
        all
    }

    /// Returns whether this is a calculation, which gives only the number of flows delayed.
    pub(super) fn is_calculated(self) -> bool {
        matches!(self, Self::Pooled | Self::Bound)
    }

    /// Returns the options of a table's spec that select this response, if the table has a limit.
    pub(super) fn overflow(self, scenario: &Scenario, seed: u32) -> Option<String> {
        match self {
            Self::Unlimited | Self::Pooled | Self::Bound => None,
            Self::Refuse | Self::Pbce(_) => Some("overflow=refuse".to_owned()),
            Self::Evict(name) => {
                // A spec may have a seed only if its policy can use one.
                let seeded = format!("overflow=evict,policy={name},seed={seed}");
                let takes_seed = format!("tuple,capacity=1,{seeded}").parse::<Spec>().is_ok();
                Some(if takes_seed { seeded } else { format!("overflow=evict,policy={name}") })
            }
            Self::Spill => Some(format!("overflow=spill,spill-rate={}", scenario.spill_rate)),
        }
    }
}

impl fmt::Display for Response<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unlimited => f.write_str("unlimited"),
            Self::Refuse => f.write_str("refuse"),
            Self::Evict(name) => write!(f, "evict-{name}"),
            Self::Spill => f.write_str("spill"),
            Self::Pbce(name) => write!(f, "pbce-{name}"),
            Self::Pooled => f.write_str("pooled"),
            Self::Bound => f.write_str("bound"),
        }
    }
}
