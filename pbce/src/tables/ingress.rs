//! What the proxy knows about the ingress ports of rules that name none.
//!
//! This is the paper's flow-to-ingress-port mapping (FIPM; section II-A1). A rule without
//! `OXM_OF_IN_PORT` is called a *shared* rule, because packets from every port can match it. Its
//! *learned* ports are those on which its packets have arrived or are expected. It has *moved*
//! when only extension switches have copies of it, one for each learned port.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::Arc;

use flowtable::Match;
use smallvec::SmallVec;
use switch::{Count, Instructions, PortNo, Time};

use crate::ids::{HashMap, RuleId};

/// The latest result of searching for a rule of lower priority that a shared rule overlaps.
#[derive(Clone, Copy, Default)]
pub(super) enum LowerRule {
    #[default]
    NotSearched,
    None,
    /// The search is repeated if this rule has been removed since.
    Some(RuleId),
}

struct LearnedPort {
    number: PortNo,
    /// A port is dropped when its copy times out, or when there is no room for the copy.
    is_dropped: bool,
}

/// One rule's part of the FIPM.
#[derive(Default)]
pub(crate) struct Ingress {
    ports: SmallVec<[LearnedPort; 2]>,
    pub(super) lower_rule: Cell<LowerRule>,
    /// The instructions that the rule had when it last moved. The proxy applies them to the packets
    /// that miss the rule because of that.
    pub(crate) moved_instructions: Option<Arc<Instructions>>,
    /// When the proxy last did so.
    pub(crate) last_stray: Option<Time>,
    /// Whether a port has been dropped for lack of room since the last attempt to add one.
    pub(crate) lacked_room: bool,
    /// The time before which no further port is added.
    pub(crate) retry_at: Option<Time>,
    /// For a table-miss rule, the packets in its counters that belong to rules which had moved.
    pub(crate) strays: Count,
}

impl Ingress {
    pub(crate) fn ports(&self) -> impl Iterator<Item = PortNo> + Clone + '_ {
        self.ports.iter().filter(|port| !port.is_dropped).map(|port| port.number)
    }

    pub(crate) fn has_port(&self, number: PortNo) -> bool {
        self.ports().any(|port| port == number)
    }

    pub(crate) fn is_known(&self) -> bool {
        !self.ports.is_empty()
    }

    pub(crate) fn drop_port(&mut self, number: PortNo) {
        for port in &mut self.ports {
            port.is_dropped |= port.number == number;
        }
    }
}

/// The words of a key that some matches compare, each with its index and mask.
type Mask = SmallVec<[(usize, u64); 4]>;
/// The values that a match requires of those words.
type Values = SmallVec<[u64; 4]>;

fn split(matcher: &Match) -> (Mask, Values) {
    matcher.all_words().map(|word| ((word.index, word.mask), word.value)).unzip()
}

/// The shared rules of one switch that have learned ports.
#[derive(Default)]
pub(super) struct IngressIndex {
    by_port: BTreeSet<(PortNo, RuleId)>,
    /// Finding a packet's rules takes one lookup for each distinct mask.
    by_match: HashMap<Mask, HashMap<Values, SmallVec<[RuleId; 1]>>>,
}

impl IngressIndex {
    pub(super) fn is_empty(&self) -> bool {
        self.by_port.is_empty()
    }

    pub(super) fn add_port(
        &mut self,
        id: RuleId,
        matcher: &Match,
        ingress: &mut Ingress,
        number: PortNo,
    ) {
        if !ingress.is_known() {
            let (mask, values) = split(matcher);
            self.by_match.entry(mask).or_default().entry(values).or_default().push(id);
        }
        ingress.ports.retain(|port| port.number != number);
        ingress.ports.push(LearnedPort { number, is_dropped: false });
        self.by_port.insert((number, id));
    }

    pub(super) fn remove(&mut self, id: RuleId, matcher: &Match, ingress: &Ingress) {
        if !ingress.is_known() {
            return;
        }
        for port in &ingress.ports {
            self.by_port.remove(&(port.number, id));
        }
        let (mask, values) = split(matcher);
        let Some(rules) = self.by_match.get_mut(&mask) else { return };
        if let Some(ids) = rules.get_mut(&values) {
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                rules.remove(&values);
            }
        }
        if rules.is_empty() {
            self.by_match.remove(&mask);
        }
    }

    /// Returns the rules that have or have had a port, oldest first.
    pub(super) fn of_port(&self, port: PortNo) -> impl Iterator<Item = RuleId> + '_ {
        self.by_port.range((port, RuleId(0))..=(port, RuleId(u64::MAX))).map(|&(_, id)| id)
    }

    /// Returns each port with each rule that has or has had it.
    pub(super) fn entries(&self) -> impl Iterator<Item = (PortNo, RuleId)> + '_ {
        self.by_port.iter().copied()
    }

    /// Returns the rules that match a packet.
    pub(super) fn matching<'a>(
        &'a self,
        packet: &'a flowtable::Key,
    ) -> impl Iterator<Item = RuleId> + 'a {
        let found = self.by_match.iter().filter_map(|(mask, rules)| {
            let values = mask.iter().map(|&(index, mask)| packet.word(index) & mask);
            rules.get(&values.collect::<Values>())
        });
        found.flatten().copied()
    }
}
