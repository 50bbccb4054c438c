//! Rules, and the small tokens that stand for them inside a backend.

use std::cmp::Ordering;

use crate::Match;

/// A rule's precedence: the highest matching priority wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priority(pub u16);

/// Names a rule within its table. The number is small, and is reused once the rule is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleId(pub u32);

/// What a [`Backend`](crate::Backend) stores for a rule. Of two entries, the greater wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C, packed(4))]
pub struct Entry {
    rank: u64,
    id: RuleId,
}

const SERIAL_MASK: u64 = (1 << 48) - 1;

impl Entry {
    /// Loses to every rule, so that a search needs no `Option` until it ends.
    pub(crate) const NONE: Self = Self { rank: 0, id: RuleId(u32::MAX) };

    /// The entry of a table's `serial`th rule. At equal priority the lower serial wins.
    pub fn new(priority: Priority, serial: u64, id: RuleId) -> Self {
        Self { rank: u64::from(priority.0) << 48 | !serial & SERIAL_MASK, id }
    }

    /// Priority and age in one number: unique within a table, and greater for the winner.
    #[inline]
    pub fn rank(self) -> u64 {
        self.rank
    }

    /// The rule that this entry stands for.
    #[inline]
    pub fn id(self) -> RuleId {
        self.id
    }

    /// The rule's priority.
    #[inline]
    pub fn priority(self) -> Priority {
        Priority((self.rank >> 48) as u16)
    }

    /// Undoes the use of [`NONE`](Self::NONE).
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

/// A match, a priority and the caller's value.
#[derive(Clone, Debug)]
pub struct Rule<T> {
    pub(crate) matcher: Match,
    pub(crate) entry: Entry,
    pub(crate) value: T,
}

impl<T> Rule<T> {
    /// The keys that the rule applies to.
    pub fn matcher(&self) -> &Match {
        &self.matcher
    }

    /// The rule's priority.
    pub fn priority(&self) -> Priority {
        self.entry.priority()
    }

    /// The rule's name in its table.
    pub fn id(&self) -> RuleId {
        self.entry.id()
    }

    /// The caller's value.
    #[inline]
    pub fn value(&self) -> &T {
        &self.value
    }

    /// Takes the caller's value out.
    pub fn into_value(self) -> T {
        self.value
    }

    /// Whether this is OpenFlow's table-miss rule: it matches everything, at priority 0.
    pub fn is_table_miss(&self) -> bool {
        self.priority() == Priority(0) && self.matcher.is_any()
    }
}

/// What eviction needs to know about a rule's value. Times are in any one unit.
///
/// The figures may rise at any time, through atomics or cells. Anything that lowers one must
/// go through the table ([`FlowTable::modify`](crate::FlowTable::modify)).
pub trait Usage {
    /// Less important rules go first under [`Policy::Expiry`](crate::Policy::Expiry).
    fn importance(&self) -> u16 {
        0
    }

    /// When the rule will time out if left unused; `None` for a permanent rule.
    fn expiry(&self) -> Option<u64> {
        None
    }

    /// When the rule last matched, or else when it was added.
    fn last_used(&self) -> u64 {
        0
    }

    /// How often the rule has matched.
    fn hits(&self) -> u64 {
        0
    }
}

macro_rules! permanent_and_unused {
    ($($plain:ty),+) => { $(impl Usage for $plain {})+ };
}
permanent_and_unused!((), bool, u8, u16, u32, u64, usize, i32, i64, &str, String);
