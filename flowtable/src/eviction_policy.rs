//! The interface of an eviction policy that keeps state of its own.

use std::task::{Poll, Waker};

use crate::{Match, Priority, Rule, RuleId, Usage};

/// Chooses the rule that a full table evicts. [`register_policy`](crate::register_policy) gives a
/// policy a name in specs, and each table that uses it gets an instance of its own.
///
/// Lookups never call a policy, so that a policy cannot slow them down. To learn whether a rule
/// has been used, a policy compares [`Usage::hits`] or [`Usage::last_used`] with the value that
/// it saw earlier, or asks the table to do so and to call [`used`](Self::used).
///
/// The packet that causes a rule to be installed is its first use, but is not reported as one. At
/// [`installed`](Self::installed), [`Usage::hits`] is 1 in a replay, which counts that packet, and
/// 0 in a switch. A policy that counts from that value behaves alike in both, unless the controller
/// sends the packet back through the table: then the counter rises, but `used` is not called.
///
/// A policy is never told of the table-miss rule, which cannot be evicted.
///
/// ```
/// use flowtable::{Candidates, EvictionPolicy, FlowTable, Match, Priority, RuleId, Table};
///
/// struct LowestPriority;
///
/// impl EvictionPolicy for LowestPriority {
///     fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
///         candidates.iter().min_by_key(|rule| (rule.priority, rule.serial)).map(|rule| rule.id)
///     }
/// }
///
/// flowtable::register_policy("lowest", |_| Box::new(LowestPriority))?;
/// let mut table = Table::new(&"tuple,capacity=2,overflow=evict,policy=lowest".parse()?);
/// table.insert(Match::any(), Priority(9), "first")?;
/// table.insert(Match::any(), Priority(1), "second")?;
/// let inserted = table.insert(Match::any(), Priority(5), "third")?;
/// assert_eq!(*inserted.evicted[0].value(), "second");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait EvictionPolicy: Send + Sync {
    /// Tells the policy that a rule has been added, or put back because its removal was undone.
    /// When a table changes to this policy, it reports the rules that it has, oldest first.
    fn installed(&mut self, _rule: &RuleView<'_>) {}

    /// Whether the table should call [`used`](Self::used). It asks once.
    fn wants_uses(&self) -> bool {
        false
    }

    /// Tells the policy that a rule has matched `packets` more packets, which is at least one.
    ///
    /// A replay reports each packet at once, through
    /// [`Table::report_use`](crate::Table::report_use). Otherwise the table finds uses in the
    /// counters: before it adds a rule it reads those of the next 64 rules, and reports the used
    /// ones in order of last use. It also reads a rule's counter before it modifies or removes the
    /// rule, so no packet is lost or reported twice.
    fn used(&mut self, _rule: &RuleView<'_>, _packets: u64) {}

    /// Tells the policy that a rule has been modified, or replaced by one with the same match and
    /// priority. The rule keeps its id, but its counters may have been reset.
    fn modified(&mut self, _rule: &RuleView<'_>) {}

    /// Tells the policy that a rule has been removed. A later rule may get the same id.
    fn removed(&mut self, _rule: &RuleView<'_>, _cause: RemovalCause) {}

    /// Chooses one of `candidates`, of which there is at least one.
    ///
    /// If the new rule needs several slots, the table reports this rule as removed and asks again.
    /// If the answer is `None` or is not a candidate, the table refuses the new rule, and reports
    /// as installed again any rules that were already chosen for it.
    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId>;

    /// Returns the policy itself, if it runs in another process.
    #[doc(hidden)]
    fn as_external(&self) -> Option<&dyn ExternalPolicy> {
        None
    }
}

/// What the owner of a table does for a policy that runs in another process.
///
/// Such a policy cannot read a rule's counters when it needs them, and may take too long to be
/// asked while the table is locked. This is for the crates of this workspace, and may change.
#[doc(hidden)]
pub trait ExternalPolicy {
    /// Tells the policy the time of the next change, in the unit of [`Usage`].
    fn set_time(&self, now: u64);

    /// Whether all uses so far must be reported before each insertion. If not, they must be
    /// reported before each eviction.
    fn needs_uses_in_order(&self) -> bool;

    /// Whether the owner should call [`poll_victim`](Self::poll_victim) before each eviction.
    fn is_asynchronous(&self) -> bool {
        false
    }

    /// Whether further uses cannot affect the next victim, because its choice has started.
    fn ignores_uses(&self) -> bool {
        false
    }

    /// Starts to choose a victim, unless it has started already. The result is ready once
    /// [`victim`](EvictionPolicy::victim) can return that choice, and `waker` is woken then.
    fn poll_victim(&self, _candidates: &Candidates<'_>, _waker: &Waker) -> Poll<()> {
        Poll::Ready(())
    }

    /// A message for the user, if some victims were not chosen by the policy that the spec names.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// Why a rule has left its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RemovalCause {
    /// The policy chose it (`OFPRR_EVICTION`).
    Evicted,
    /// The table's caller removed it, because it was deleted or has timed out.
    Deleted,
}

/// What an [`EvictionPolicy`] can see of a rule.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct RuleView<'a> {
    /// The rule's id, which is small enough to index a `Vec`.
    pub id: RuleId,
    /// A number that grows in the order in which the table's rules were added, and is not reused.
    pub serial: u64,
    /// The rule's match.
    pub matcher: &'a Match,
    /// The rule's priority.
    pub priority: Priority,
    /// The rule's counters and times.
    pub usage: &'a dyn Usage,
}

impl<'a> RuleView<'a> {
    pub(crate) fn of<T: Usage>(rule: &'a Rule<T>) -> Self {
        Self {
            id: rule.id(),
            serial: rule.entry.serial(),
            matcher: &rule.matcher,
            priority: rule.priority(),
            usage: &rule.value,
        }
    }
}

/// Gives [`Candidates`] access to a table's rules, whatever the type of their values.
pub(crate) trait CandidateSource {
    fn get(&self, id: RuleId) -> Option<RuleView<'_>>;
    fn ids(&self) -> Box<dyn Iterator<Item = RuleId> + '_>;
}

/// The rules that may be evicted now. These are all the installed rules, unless the table has
/// [eviction groups](crate::Limits::eviction_groups): then they are those of the largest groups.
pub struct Candidates<'a> {
    pub(crate) source: &'a dyn CandidateSource,
    pub(crate) incoming: Option<&'a Match>,
}

impl<'a> Candidates<'a> {
    /// Returns the rule with this id, if it is a candidate. This takes little time in any table.
    pub fn get(&self, id: RuleId) -> Option<RuleView<'a>> {
        self.source.get(id)
    }

    /// Returns every candidate, in an order that depends only on the operations so far.
    pub fn iter(&self) -> impl Iterator<Item = RuleView<'a>> + use<'a> {
        let source = self.source;
        source.ids().filter_map(move |id| source.get(id))
    }

    /// The match of the rule that needs the room, or `None` if the capacity has been lowered.
    pub fn incoming(&self) -> Option<&'a Match> {
        self.incoming
    }
}
