//! The methods of [`Table`] that give it an eviction policy, and that tell the policy of uses.

use super::Table;
use super::eviction::{Evictor, Incoming};
use super::placement::Placement;
use crate::{EvictionPolicy, FlowTable, Match, Overflow, Policy, Priority, RuleId, Spec, Usage};

impl<T: Usage> Table<T> {
    /// Makes an empty table as `spec` describes, except that it evicts by `policy`, whatever the
    /// spec's `overflow` and `policy` are. The policy need not be registered, and
    /// [`Limits::policy_name`](crate::Limits::policy_name) calls it `unregistered`.
    pub fn with_policy(spec: &Spec, policy: Box<dyn EvictionPolicy>) -> Self {
        let mut limits = spec.limits.clone();
        limits.overflow = Overflow::Evict;
        limits.policy = Policy::Registered;
        limits.registered_policy = "unregistered";
        let evictor = Evictor::with_policy(&limits, policy);
        Self::with_placement(Placement::with_evictor(spec.build(), limits, Some(evictor)))
    }

    /// Tells the eviction policy of the packets that a rule has matched since the policy last heard
    /// of it. Call this after raising the rule's [`Usage::hits`] and [`Usage::last_used`].
    ///
    /// A caller that does so for every packet gets exactly the published algorithm from every
    /// policy. Without it the table finds uses in the counters, as [`EvictionPolicy::used`]
    /// describes. The packet that installs a rule is not reported, and if the caller counts that
    /// packet, it does so in the value that it inserts.
    #[inline]
    pub fn report_use(&mut self, id: RuleId) {
        if let Some(evictor) = self.placement.evictor_mut()
            && let Some(rule) = self.rules.get(id.0 as usize)
        {
            evictor.report_use(rule);
        }
    }

    /// Promises that [`report_use`](Self::report_use) will be called for every packet, in order of
    /// time. The table then saves the work of looking for uses.
    pub fn rely_on_reports(&mut self) {
        self.relies_on_reports = true;
    }

    /// Returns the rules with uses that the policy wants and has not been told of, in order of last
    /// use. This reads every rule.
    #[doc(hidden)]
    pub fn used_rules(&self) -> Vec<RuleId> {
        let uses = self.placement.evictor().and_then(Evictor::uses);
        uses.map(|uses| uses.used_among(self.iter())).unwrap_or_default()
    }

    /// Takes up to `steps` steps of the search for a victim, and returns whether it is over. The
    /// rule must be one that [`would_evict`](Self::would_evict), and be the next to be inserted.
    #[doc(hidden)]
    pub fn prepare_eviction(&mut self, matcher: &Match, priority: Priority, steps: usize) -> bool {
        let (incoming, evictor) = (Incoming { matcher, priority }, self.placement.evictor_mut());
        evictor.is_none_or(|evictor| evictor.prepare(incoming, steps, &self.rules))
    }

    /// Whether the policy is told of uses.
    #[doc(hidden)]
    pub fn reports_uses(&self) -> bool {
        self.placement.evictor().and_then(Evictor::uses).is_some()
    }

    /// Says that the first packet that a rule has counted is the one that caused the rule to be
    /// installed. The policy is not told of that packet.
    #[doc(hidden)]
    pub fn skip_first_use(&mut self, id: RuleId) {
        if let Some(uses) = self.placement.evictor_mut().and_then(Evictor::uses_mut) {
            uses.skip_first(id);
        }
    }
}
