//! The reference model of a table. It keeps one list of rules, and searches all of it every time.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;

use flowtable::{Field, Limits, Overflow, Policy, Refusal, Spec, Usage};

use crate::flow::{Flow, Masked, Packet};

/// A rule's value. Its clones share their counters, so the table and the model see the same hits.
#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub(crate) tag: u64,
    pub(crate) importance: u16,
    pub(crate) idle_timeout: Option<u64>,
    pub(crate) last_used: Rc<Cell<u64>>,
    pub(crate) hits: Rc<Cell<u64>>,
}

impl Usage for Value {
    fn importance(&self) -> u16 {
        self.importance
    }

    fn expiry(&self) -> Option<u64> {
        Some(self.last_used.get() + self.idle_timeout?)
    }

    fn last_used(&self) -> u64 {
        self.last_used.get()
    }

    fn hits(&self) -> u64 {
        self.hits.get()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ModelRule {
    pub(crate) flow: Flow,
    pub(crate) priority: u16,
    pub(crate) age: u64,
    pub(crate) value: Value,
    pub(crate) spilled: bool,
}

impl ModelRule {
    fn precedence(&self) -> impl Ord + use<> {
        (self.priority, Reverse(self.age))
    }
}

#[derive(Clone)]
pub(crate) struct Reference {
    pub(crate) rules: Vec<ModelRule>,
    pub(crate) spec: String,
    limits: Limits,
}

impl Reference {
    pub(crate) fn new(spec: &str) -> Self {
        Self { rules: Vec::new(), spec: spec.into(), limits: spec.parse::<Spec>().unwrap().limits }
    }

    pub(crate) fn option(&self, name: &str) -> Option<&str> {
        self.spec.split(',').find_map(|option| option.strip_prefix(name)?.strip_prefix('='))
    }

    pub(crate) fn lookup(&self, packet: &Packet) -> Option<&ModelRule> {
        self.rules
            .iter()
            .filter(|stored| stored.flow.accepts(packet))
            .max_by_key(|stored| stored.precedence())
    }

    pub(crate) fn find(&mut self, flow: &Flow, priority: u16) -> Option<&mut ModelRule> {
        self.rules.iter_mut().find(|stored| stored.priority == priority && stored.flow == *flow)
    }

    fn slots_of(&self, flow: &Flow) -> usize {
        let Some(width) = self.option("width") else { return 1 };
        let bits: u32 = flow.fields.keys().map(|field| field.bits()).sum();
        bits.div_ceil(width.parse().unwrap()).max(1) as usize
    }

    pub(crate) fn slots(&self) -> usize {
        self.rules
            .iter()
            .filter(|stored| !stored.spilled)
            .map(|stored| self.slots_of(&stored.flow))
            .sum()
    }

    /// How many slots are missing for `flow`.
    pub(crate) fn missing_slots(&self, flow: &Flow) -> usize {
        let missing_slots =
            |capacity| (self.slots() + self.slots_of(flow)).saturating_sub(capacity);
        self.limits.capacity.map_or(0, missing_slots)
    }

    /// Whether `flow` has the backend's shape.
    pub(crate) fn fits(&self, flow: &Flow) -> bool {
        if flow.fields.keys().any(|field| field.is_extension()) {
            return self.spec.starts_with("tuple") || self.spec.starts_with("tcam");
        }
        // TCP and UDP ports are the same bits to a hash table, as are IP and ARP addresses.
        let shape = |flow: &Flow| -> BTreeMap<Field, u128> {
            let canonical = |field| match field {
                Field::UdpSrc => Field::TcpSrc,
                Field::UdpDst => Field::TcpDst,
                Field::ArpSpa => Field::Ipv4Src,
                Field::ArpTpa => Field::Ipv4Dst,
                other => other,
            };
            flow.fields
                .iter()
                .map(|(&field, &Masked { mask, .. })| (canonical(field), mask))
                .collect()
        };
        let field = |name: &str| Field::from_name(name).unwrap();
        if flow.fields.is_empty() {
            true
        } else if let Some(fields) = self.option("fields") {
            let mut fields: Vec<_> = fields.split('+').map(field).collect();
            if fields.contains(&Field::TcpDst) {
                fields.extend([Field::EthType, Field::IpProto]);
            } else if fields.contains(&Field::Ipv4Dst) {
                fields.push(Field::EthType);
            }
            shape(flow) == fields.iter().map(|&field| (field, field.full_mask())).collect()
        } else if self.spec.starts_with("hash") {
            let mut stored = self
                .rules
                .iter()
                .filter(|stored| !stored.spilled && !stored.flow.fields.is_empty());
            stored.next().is_none_or(|stored| shape(&stored.flow) == shape(flow))
        } else if self.spec.starts_with("patricia") {
            let name = self.option("field").unwrap_or("ipv4_dst");
            let eth_type = [("ipv4", 0x0800), ("ipv6", 0x86dd)]
                .into_iter()
                .find_map(|(prefix, value)| name.starts_with(prefix).then_some(value));
            match flow.fields.get(&field(name)) {
                Some(&Masked { mask, .. }) => {
                    mask.count_ones() + mask.trailing_zeros() == field(name).bits()
                }
                None => eth_type.is_some_and(|value| {
                    flow.fields == [(Field::EthType, Masked { value, mask: 0xffff })].into()
                }),
            }
        } else {
            true
        }
    }

    fn evictable(&self) -> impl Iterator<Item = &ModelRule> {
        self.rules.iter().filter(|stored| {
            let is_table_miss = stored.priority == 0 && stored.flow.fields.is_empty();
            let is_permanent =
                self.limits.policy == Policy::Expiry && stored.value.idle_timeout.is_none();
            self.limits.overflow == Overflow::Evict && !is_table_miss && !is_permanent
        })
    }

    /// Returns why a new rule cannot be added, or `None` if it can.
    pub(crate) fn refusal(&self, flow: &Flow) -> Option<Refusal> {
        let freeable: usize = self.evictable().map(|stored| self.slots_of(&stored.flow)).sum();
        if self.limits.strict && !self.fits(flow) {
            Some(Refusal::Shape)
        } else if self.limits.overflow != Overflow::Spill && self.missing_slots(flow) > freeable {
            Some(Refusal::Full)
        } else {
            None
        }
    }

    pub(crate) fn must_evict_for(&self, flow: &Flow) -> bool {
        self.limits.overflow == Overflow::Evict && self.missing_slots(flow) > 0
    }

    /// Whether the policy is one whose exact choices `tests/policies` checks.
    pub(crate) fn has_queue_policy(&self) -> bool {
        use Policy::{Arc, Clock, S3Fifo, Sieve, TinyLfu};
        matches!(self.limits.policy, Clock | Sieve | S3Fifo | Arc | TinyLfu)
    }

    /// The tags of the rules that may be evicted next: just one, unless the policy is random or
    /// keeps queues.
    pub(crate) fn next_victims(&self) -> Vec<u64> {
        let group_field = self.option("groups").and_then(Field::from_name);
        let mut groups = BTreeMap::<u128, Vec<&ModelRule>>::new();
        for stored in self.evictable() {
            let group = group_field
                .and_then(|field| stored.flow.fields.get(&field))
                .map_or(0, |own| own.value);
            groups.entry(group).or_default().push(stored);
        }
        let largest = groups.values().map(Vec::len).max().unwrap_or(0);
        let mut group: Vec<_> =
            groups.into_values().filter(|group| group.len() == largest).flatten().collect();
        group.sort_by_key(|ModelRule { value, age, .. }| match self.limits.policy {
            Policy::Expiry => (value.importance, value.expiry(), *age),
            Policy::Lru => (0, Some(value.last_used.get()), *age),
            Policy::Lfu => (0, Some(value.hits.get()), *age),
            _ => (0, None, *age),
        });
        let is_any_allowed = self.limits.policy == Policy::Random || self.has_queue_policy();
        let eligible = if is_any_allowed { group.len() } else { 1 };
        group.iter().take(eligible).map(|stored| stored.value.tag).collect()
    }

    pub(crate) fn add(&mut self, stored: ModelRule) {
        let spilled =
            self.limits.overflow == Overflow::Spill && self.missing_slots(&stored.flow) > 0;
        self.rules.push(ModelRule { spilled, ..stored });
    }

    /// Removes a rule. Spilled rules then take the free slots, in priority order, until one does
    /// not fit.
    pub(crate) fn remove(&mut self, tag: u64) -> ModelRule {
        let removed = self
            .rules
            .remove(self.rules.iter().position(|stored| stored.value.tag == tag).unwrap());
        loop {
            let spilled = (0..self.rules.len()).filter(|&at| self.rules[at].spilled);
            match spilled.max_by_key(|&at| self.rules[at].precedence()) {
                Some(at) if self.missing_slots(&self.rules[at].flow) == 0 => {
                    self.rules[at].spilled = false
                }
                _ => return removed,
            }
        }
    }

    /// Returns a model with the same rules under another spec. The rules are added in priority
    /// order, and none is evicted.
    pub(crate) fn swapped(&self, spec: &str) -> Result<Self, Refusal> {
        let (mut rules, mut next) = (self.rules.clone(), Self::new(spec));
        rules.sort_by_key(|stored| Reverse(stored.precedence()));
        for stored in rules {
            match next.refusal(&stored.flow) {
                Some(refusal) => return Err(refusal),
                None if next.must_evict_for(&stored.flow) => return Err(Refusal::Full),
                None => next.add(stored),
            }
        }
        Ok(next)
    }
}
