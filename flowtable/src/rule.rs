//! Rules, and the entries that represent them inside a backend.

use std::cmp::Ordering;

use crate::Match;

/// A rule's priority. Of the rules that match a packet, the one of highest priority is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(pub u16);

/// Identifies a rule within its table. The number is small, and is reused after the rule is
/// removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub u32);

/// What a [`Backend`](crate::Backend) stores for a rule: its priority, its age and its id. Of two
/// entries that match a key, a lookup must return the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C, packed(4))]
pub struct Entry {
    rank: u64,
    id: RuleId,
}

const SERIAL_MASK: u64 = (1 << 48) - 1;

impl Entry {
    /// Means that no rule has matched yet. It is less than every rule's entry, so a search needs no
    /// `Option` until it ends.
    pub(crate) const NONE: Self = Self { rank: 0, id: RuleId(u32::MAX) };

    /// Returns the entry of the `serial`th rule that was added to a table. At equal priority, the
    /// entry with the lower serial is the greater.
    pub fn new(priority: Priority, serial: u64, id: RuleId) -> Self {
        Self { rank: u64::from(priority.0) << 48 | !serial & SERIAL_MASK, id }
    }

    #[inline(always)]
    pub(crate) fn from_parts(rank: u64, id: RuleId) -> Self {
        Self { rank, id }
    }

    /// Returns the greater entry, or `self` if their ranks are equal. It uses conditional moves.
    #[inline(always)]
    pub(crate) fn max_without_branch(self, other: Self) -> Self {
        let is_greater = other.rank() > self.rank();
        Self {
            rank: std::hint::select_unpredictable(is_greater, other.rank(), self.rank()),
            id: std::hint::select_unpredictable(is_greater, other.id(), self.id()),
        }
    }

    /// The priority and the age in one number. It is unique within a table, and orders the entries.
    #[inline]
    pub fn rank(self) -> u64 {
        self.rank
    }

    /// The id of the rule that this entry represents.
    #[inline]
    pub fn id(self) -> RuleId {
        self.id
    }

    /// The rule's priority.
    #[inline]
    pub fn priority(self) -> Priority {
        Priority((self.rank >> 48) as u16)
    }

    /// Converts [`NONE`](Self::NONE) to `None`, and any other entry to `Some`.
    #[inline]
    pub(crate) fn found(self) -> Option<Self> {
        (self.rank != 0).then_some(self)
    }

    pub(crate) fn serial(self) -> u64 {
        !self.rank & SERIAL_MASK
    }
}

impl Ord for Entry {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Entry {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A rule, which OpenFlow calls a flow entry: a match, a priority and the caller's value.
#[derive(Clone, Debug)]
pub struct Rule<T> {
    pub(crate) matcher: Match,
    pub(crate) entry: Entry,
    pub(crate) value: T,
}

impl<T> Rule<T> {
    /// The rule's match.
    pub fn matcher(&self) -> &Match {
        &self.matcher
    }

    /// The rule's priority.
    pub fn priority(&self) -> Priority {
        self.entry.priority()
    }

    /// The rule's id in its table.
    pub fn id(&self) -> RuleId {
        self.entry.id()
    }

    /// The caller's value.
    #[inline]
    pub fn value(&self) -> &T {
        &self.value
    }

    /// Consumes the rule, and returns the caller's value.
    pub fn into_value(self) -> T {
        self.value
    }

    /// Whether this is the table-miss flow entry, which matches everything at priority 0 (OpenFlow
    /// 1.3.5, 5.4).
    pub fn is_table_miss(&self) -> bool {
        self.priority() == Priority(0) && self.matcher.is_any()
    }
}

/// What an eviction policy needs to know about a rule's value. Times may be in any unit, as long as
/// all rules use the same.
///
/// The values may rise at any time, through atomics or cells. A change that lowers one must be made
/// through [`FlowTable::modify`](crate::FlowTable::modify), so that the table notices it.
pub trait Usage {
    /// The `importance` of an OpenFlow 1.4 flow-mod. [`Policy::Expiry`](crate::Policy::Expiry)
    /// evicts the rules of lowest importance first.
    fn importance(&self) -> u16 {
        0
    }

    /// When the rule will time out if it matches no more packets, or `None` for a permanent rule.
    fn expiry(&self) -> Option<u64> {
        None
    }

    /// When the rule last matched a packet or, if it never has, when it was added.
    fn last_used(&self) -> u64 {
        0
    }

    /// The number of packets that the rule has matched.
    fn hits(&self) -> u64 {
        0
    }

    /// The number of bytes in the packets that the rule has matched.
    fn bytes(&self) -> u64 {
        0
    }

    /// When the rule was added.
    fn installed(&self) -> u64 {
        0
    }

    /// The `cookie` that the controller gave the rule.
    fn cookie(&self) -> u64 {
        0
    }

    /// Whether the rule has Open vSwitch's `conjunction` action.
    #[doc(hidden)]
    fn is_conjunction(&self) -> bool {
        false
    }
}

macro_rules! permanent_and_unused {
    ($($plain:ty),+) => { $(impl Usage for $plain {})+ };
}
permanent_and_unused!((), bool, u8, u16, u32, u64, usize, i32, i64, &str, String);
