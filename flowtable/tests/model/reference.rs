//! What a table should do, written for the reader: one list, searched whole every time.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;

use flowtable::{Field, Limits, Overflow, Policy, Refusal, Spec, Usage};

use crate::flow::{Flow, Packet};

/// A rule's value. Its clones share the counters, so a hit shows in the table and here at once.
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
pub(crate) struct Held {
    pub(crate) flow: Flow,
    pub(crate) priority: u16,
    pub(crate) age: u64,
    pub(crate) value: Value,
    pub(crate) spilled: bool,
}

impl Held {
    fn precedence(&self) -> (u16, Reverse<u64>) {
        (self.priority, Reverse(self.age))
    }
}

#[derive(Clone)]
pub(crate) struct Reference {
    pub(crate) rules: Vec<Held>,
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

    pub(crate) fn lookup(&self, packet: &Packet) -> Option<&Held> {
        self.rules
            .iter()
            .filter(|held| held.flow.accepts(packet))
            .max_by_key(|held| held.precedence())
    }

    pub(crate) fn find(&mut self, flow: &Flow, priority: u16) -> Option<&mut Held> {
        self.rules.iter_mut().find(|held| held.priority == priority && held.flow == *flow)
    }

    fn slots_of(&self, flow: &Flow) -> usize {
        let Some(width) = self.option("width") else { return 1 };
        let bits: u32 = flow.0.keys().map(|field| field.bits()).sum();
        bits.div_ceil(width.parse().unwrap()).max(1) as usize
    }

    pub(crate) fn slots(&self) -> usize {
        self.rules.iter().filter(|held| !held.spilled).map(|held| self.slots_of(&held.flow)).sum()
    }

    /// How many slots are missing for `flow`.
    pub(crate) fn lacks(&self, flow: &Flow) -> usize {
        let lacks = |capacity| (self.slots() + self.slots_of(flow)).saturating_sub(capacity);
        self.limits.capacity.map_or(0, lacks)
    }

    /// Whether `flow` has the backend's shape.
    pub(crate) fn fits(&self, flow: &Flow) -> bool {
        // TCP and UDP ports are the same bits to a hash table, as are IP and ARP addresses.
        let shape = |flow: &Flow| -> BTreeMap<Field, u128> {
            let canonical = |field| match field {
                Field::UdpSrc => Field::TcpSrc,
                Field::UdpDst => Field::TcpDst,
                Field::ArpSpa => Field::Ipv4Src,
                Field::ArpTpa => Field::Ipv4Dst,
                other => other,
            };
            flow.0.iter().map(|(&field, &(_, mask))| (canonical(field), mask)).collect()
        };
        let field = |name: &str| Field::from_name(name).unwrap();
        if flow.0.is_empty() {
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
            let mut held =
                self.rules.iter().filter(|held| !held.spilled && !held.flow.0.is_empty());
            held.next().is_none_or(|held| shape(&held.flow) == shape(flow))
        } else if self.spec.starts_with("patricia") {
            let name = self.option("field").unwrap_or("ipv4_dst");
            let eth_type =
                [("ipv4", 0x0800), ("ipv6", 0x86dd)].into_iter().find(|ip| name.starts_with(ip.0));
            match flow.0.get(&field(name)) {
                Some(&(_, mask)) => mask.count_ones() + mask.trailing_zeros() == field(name).bits(),
                None => {
                    eth_type.is_some_and(|ip| flow.0 == [(Field::EthType, (ip.1, 0xffff))].into())
                }
            }
        } else {
            true
        }
    }

    fn evictable(&self) -> impl Iterator<Item = &Held> {
        self.rules.iter().filter(|held| {
            let is_table_miss = held.priority == 0 && held.flow.0.is_empty();
            let is_permanent =
                self.limits.policy == Policy::Expiry && held.value.idle_timeout.is_none();
            self.limits.overflow == Overflow::Evict && !is_table_miss && !is_permanent
        })
    }

    /// Why a new rule cannot be added, if it cannot.
    pub(crate) fn refusal(&self, flow: &Flow) -> Option<Refusal> {
        let freeable: usize = self.evictable().map(|held| self.slots_of(&held.flow)).sum();
        if self.limits.strict && !self.fits(flow) {
            Some(Refusal::Shape)
        } else if self.limits.overflow != Overflow::Spill && self.lacks(flow) > freeable {
            Some(Refusal::Full)
        } else {
            None
        }
    }

    pub(crate) fn must_evict_for(&self, flow: &Flow) -> bool {
        self.limits.overflow == Overflow::Evict && self.lacks(flow) > 0
    }

    /// The tags of the rules that may be evicted next: just one, unless the policy is random.
    pub(crate) fn next_victims(&self) -> Vec<u64> {
        let group_field = self.option("groups").and_then(Field::from_name);
        let mut groups = BTreeMap::<u128, Vec<&Held>>::new();
        for held in self.evictable() {
            let group =
                group_field.and_then(|field| held.flow.0.get(&field)).map_or(0, |own| own.0);
            groups.entry(group).or_default().push(held);
        }
        let largest = groups.values().map(Vec::len).max().unwrap_or(0);
        let mut group: Vec<_> =
            groups.into_values().filter(|group| group.len() == largest).flatten().collect();
        group.sort_by_key(|Held { value, age, .. }| match self.limits.policy {
            Policy::Expiry => (value.importance, value.expiry(), *age),
            Policy::Lru => (0, Some(value.last_used.get()), *age),
            Policy::Lfu => (0, Some(value.hits.get()), *age),
            _ => (0, None, *age),
        });
        let eligible = if self.limits.policy == Policy::Random { group.len() } else { 1 };
        group.iter().take(eligible).map(|held| held.value.tag).collect()
    }

    pub(crate) fn add(&mut self, held: Held) {
        let spilled = self.limits.overflow == Overflow::Spill && self.lacks(&held.flow) > 0;
        self.rules.push(Held { spilled, ..held });
    }

    /// Removes a rule. Spilled rules then move in, best first, until one does not fit.
    pub(crate) fn remove(&mut self, tag: u64) -> Held {
        let gone =
            self.rules.remove(self.rules.iter().position(|held| held.value.tag == tag).unwrap());
        loop {
            let spilled = (0..self.rules.len()).filter(|&at| self.rules[at].spilled);
            match spilled.max_by_key(|&at| self.rules[at].precedence()) {
                Some(at) if self.lacks(&self.rules[at].flow) == 0 => self.rules[at].spilled = false,
                _ => return gone,
            }
        }
    }

    /// The same rules under another spec, which takes them best first and evicts none.
    pub(crate) fn swapped(&self, spec: &str) -> Result<Self, Refusal> {
        let (mut rules, mut next) = (self.rules.clone(), Self::new(spec));
        rules.sort_by_key(|held| Reverse(held.precedence()));
        for held in rules {
            match next.refusal(&held.flow) {
                Some(refusal) => return Err(refusal),
                None if next.must_evict_for(&held.flow) => return Err(Refusal::Full),
                None => next.add(held),
            }
        }
        Ok(next)
    }
}
