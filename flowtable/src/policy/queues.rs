//! The queues in which a replacement algorithm keeps its rules.
//!
//! Each eviction group has its own queues. A size that an algorithm sets for a queue is divided
//! among the groups by their sizes, so a table without groups runs the algorithm as published.

use crate::RuleId;
use crate::list::{Links, List, set_growing};

/// The most queues that an algorithm has.
const QUEUES: usize = 3;

/// One of an algorithm's queues, numbered from 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Queue(pub(super) u8);

/// What an algorithm knows of a rule.
#[derive(Clone, Copy)]
pub(super) struct QueuedRule {
    pub(super) id: RuleId,
    /// The hash of the rule's match and priority.
    pub(super) key: u64,
    pub(super) group: usize,
    pub(super) slots: usize,
}

/// A [`QueuedRule`] as it is stored.
#[derive(Clone, Copy)]
struct Node {
    key: u64,
    group: u32,
    slots: u32,
    queue: Queue,
    /// The reference bit or the frequency, for the algorithms that have one.
    count: u8,
}

/// Where a removed rule was.
pub(super) struct Place {
    node: Node,
    previous: Option<u32>,
}

#[derive(Clone, Default)]
struct Group {
    /// The rules of each queue, from the oldest to the newest.
    lists: [List; QUEUES],
    slots: [usize; QUEUES],
}

#[derive(Default)]
pub(super) struct Queues {
    /// The number of slots that the rules of all groups may take.
    pub(super) capacity: usize,
    /// Indexed by rule id.
    nodes: Vec<Option<Node>>,
    links: Links,
    groups: Vec<Group>,
    /// The slots in each queue, summed over the groups.
    slots: [usize; QUEUES],
}

impl Queues {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub(super) fn memory(&self) -> usize {
        self.nodes.capacity() * size_of::<Option<Node>>()
            + self.links.memory()
            + self.groups.capacity() * size_of::<Group>()
    }

    /// The most rules that the table has held at once.
    pub(super) fn most_rules(&self) -> usize {
        self.nodes.len()
    }

    fn node(&self, id: RuleId) -> Node {
        self.nodes[id.0 as usize].expect("the rule is in a queue")
    }

    pub(super) fn rule(&self, id: RuleId) -> QueuedRule {
        let Node { key, group, slots, .. } = self.node(id);
        QueuedRule { id, key, group: group as usize, slots: slots as usize }
    }

    pub(super) fn queue_of(&self, id: RuleId) -> Queue {
        self.node(id).queue
    }

    /// The rule's reference bit or frequency, which starts at 0.
    pub(super) fn count(&mut self, id: RuleId) -> &mut u8 {
        &mut self.nodes[id.0 as usize].as_mut().expect("the rule is in a queue").count
    }

    pub(super) fn oldest(&self, group: usize, queue: Queue) -> Option<RuleId> {
        self.groups.get(group)?.lists[usize::from(queue.0)].first().map(RuleId)
    }

    /// The rule that joined the same queue after this one.
    pub(super) fn newer(&self, id: RuleId) -> Option<RuleId> {
        self.links.next(id.0).map(RuleId)
    }

    /// The slots that one group has in `queue`.
    pub(super) fn slots(&self, group: usize, queue: Queue) -> usize {
        self.groups.get(group).map_or(0, |group| group.slots[usize::from(queue.0)])
    }

    /// The slots that all groups have in `queue`.
    pub(super) fn total_slots(&self, queue: Queue) -> usize {
        self.slots[usize::from(queue.0)]
    }

    /// The slots of all rules.
    pub(super) fn used_slots(&self) -> usize {
        self.slots.iter().sum()
    }

    /// The fraction of the used slots that a group has, which is exactly 1 if there is no other.
    pub(super) fn share(&self, group: usize) -> f64 {
        let own = self.groups.get(group).map_or(0, |group| group.slots.iter().sum());
        if own == self.used_slots() { 1.0 } else { own as f64 / self.used_slots() as f64 }
    }

    /// The part of a queue's `size` that belongs to a group.
    pub(super) fn share_of(&self, group: usize, size: usize) -> usize {
        (size as f64 * self.share(group)) as usize
    }

    /// Adds a rule as the newest of `queue`.
    pub(super) fn push(&mut self, rule: QueuedRule, queue: Queue) {
        let slots = u32::try_from(rule.slots).unwrap_or(u32::MAX);
        self.append(
            rule.id,
            Node { key: rule.key, group: rule.group as u32, slots, queue, count: 0 },
        );
    }

    /// Makes a rule the newest of `queue`, which may be the queue that it is in.
    pub(super) fn move_to(&mut self, id: RuleId, queue: Queue) {
        let node = self.remove(id).node;
        self.append(id, Node { queue, ..node });
    }

    fn append(&mut self, id: RuleId, node: Node) {
        self.store(id, node);
        let list = &mut self.groups[node.group as usize].lists[usize::from(node.queue.0)];
        self.links.push(list, id.0);
    }

    fn store(&mut self, id: RuleId, node: Node) {
        let (index, group, queue) = (id.0 as usize, node.group as usize, usize::from(node.queue.0));
        if self.groups.len() <= group {
            self.groups.resize(group + 1, Group::default());
        }
        self.groups[group].slots[queue] += node.slots as usize;
        self.slots[queue] += node.slots as usize;
        set_growing(&mut self.nodes, index, None);
        self.nodes[index] = Some(node);
    }

    pub(super) fn remove(&mut self, id: RuleId) -> Place {
        let node = self.nodes[id.0 as usize].take().expect("the rule is in a queue");
        let (group, queue) = (&mut self.groups[node.group as usize], usize::from(node.queue.0));
        let previous = self.links.previous(id.0);
        self.links.remove(&mut group.lists[queue], id.0);
        group.slots[queue] -= node.slots as usize;
        self.slots[queue] -= node.slots as usize;
        Place { node, previous }
    }

    /// Puts a removed rule back behind the rule that was before it. If that has left the queue, the
    /// rule becomes the oldest.
    pub(super) fn restore(&mut self, id: RuleId, group: usize, place: Place) {
        let node = Node { group: group as u32, ..place.node };
        let previous = place.previous.filter(|&previous| {
            let other = self.nodes[previous as usize];
            other.is_some_and(|other| other.group == node.group && other.queue == node.queue)
        });
        self.store(id, node);
        let list = &mut self.groups[group].lists[usize::from(node.queue.0)];
        self.links.insert_after(list, previous, id.0);
    }
}
