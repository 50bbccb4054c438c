//! A table's capacity, and what the table does when it is full.

use std::fmt;

use crate::Match;

/// What happens to a new rule when the table is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overflow {
    /// The rule is refused, which OpenFlow reports as `OFPFMFC_TABLE_FULL`.
    #[default]
    Refuse,
    /// Other rules, chosen by the [`Policy`], are removed. This is OpenFlow's `OFPTC_EVICTION`.
    Evict,
    /// The rule is kept in a slower software table, which lookups search as well as the backend.
    Spill,
}

impl Overflow {
    pub(crate) const ALL: [Self; 3] = [Self::Refuse, Self::Evict, Self::Spill];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Refuse => "refuse",
            Self::Evict => "evict",
            Self::Spill => "spill",
        }
    }
}

/// Which rule is evicted. Of two rules that a built-in policy ranks equally, the older is evicted.
/// No policy evicts the table-miss rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The rule of lowest importance (`OFPTMPEF_IMPORTANCE`) and, among those, the first to expire
    /// (`OFPTMPEF_LIFETIME`). As in Open vSwitch, a permanent rule is never evicted.
    #[default]
    Expiry,
    /// The least recently used rule. This and the later policies are `OFPTMPEF_OTHER`.
    Lru,
    /// The least frequently used rule, which is the one that has matched the fewest packets.
    Lfu,
    /// The oldest rule.
    Fifo,
    /// Any rule, with equal probability, drawn from [`Limits::seed`].
    Random,
    /// The rule that a [registered](crate::register_policy) policy chooses, which
    /// [`Limits::policy_name`] names. Only parsing a [`Spec`](crate::Spec) may set this: a table
    /// panics if it is given this value without the name.
    Registered,
    /// CLOCK: the oldest rule, but one that has been used goes to the back of the queue instead.
    Clock,
    /// SIEVE: the next rule that has not been used since a hand that moves over the rules passed it.
    Sieve,
    /// S3-FIFO: a new rule that was hardly used, or else a rule of a main queue, as in CLOCK.
    S3Fifo,
    /// ARC: the least recently used of either the rules without hits or those with hits.
    Arc,
    /// W-TinyLFU: the less frequently used of a recent rule and an old one.
    TinyLfu,
}

impl Policy {
    pub(crate) const BUILT_IN: [Self; 10] = [
        Self::Expiry,
        Self::Lru,
        Self::Lfu,
        Self::Fifo,
        Self::Random,
        Self::Clock,
        Self::Sieve,
        Self::S3Fifo,
        Self::Arc,
        Self::TinyLfu,
    ];

    /// The policies whose names cannot be registered. Programs had registered the other names
    /// before those were built in, so a registered policy takes the place of the built-in one.
    pub(crate) const RESERVED: [Self; 5] =
        [Self::Expiry, Self::Lru, Self::Lfu, Self::Fifo, Self::Random];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Expiry => "expiry",
            Self::Lru => "lru",
            Self::Lfu => "lfu",
            Self::Fifo => "fifo",
            Self::Random => "random",
            Self::Registered => "registered",
            Self::Clock => "clock",
            Self::Sieve => "sieve",
            Self::S3Fifo => "s3-fifo",
            Self::Arc => "arc",
            Self::TinyLfu => "tinylfu",
        }
    }
}

/// The options that every backend has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The number of slots. A rule takes one, unless the backend says otherwise.
    pub capacity: Option<usize>,
    /// What happens to a rule that would exceed `capacity`.
    pub overflow: Overflow,
    /// Which rule [`Overflow::Evict`] removes.
    pub policy: Policy,
    /// The seed of [`Policy::Random`], or of a registered policy that uses random numbers.
    pub seed: u64,
    /// Rules that have the same values in this match's masked bits form an eviction group, and the
    /// policy chooses among the rules of the largest groups. This is the column `groups` of Open
    /// vSwitch's `Flow_Table`.
    pub eviction_groups: Match,
    /// How many packets a second the spilled rules may handle. A table has no clock, so its caller
    /// enforces this.
    pub spill_rate: Option<u32>,
    /// Whether to refuse the rules that would need the backend's side table.
    pub strict: bool,
    /// Whether a table that is already over `capacity` may change to these limits, as it may with
    /// Open vSwitch's `flow_limit`. The excess rules stay until they are deleted, or until
    /// [`Table::evict_excess`](crate::Table::evict_excess) evicts them.
    pub tolerate_excess: bool,
    /// The name of the policy, if `policy` is [`Policy::Registered`].
    pub(crate) registered_policy: &'static str,
}

impl Limits {
    /// The name that the eviction policy has in a spec, whether it is built in or registered.
    pub fn policy_name(&self) -> &'static str {
        match self.policy {
            Policy::Registered => self.registered_policy,
            built_in => built_in.name(),
        }
    }
}

impl fmt::Display for Overflow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
