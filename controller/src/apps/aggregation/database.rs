//! The flow entry database and the aggregation algorithm (Mimidis, Caba and Soler, section III-B
//! and figure 2). It records which flows share which segments of their paths, under which VLAN
//! tags.
//!
//! An aggregate is a segment of consecutive hops that have one rule for all of its flows. The hop
//! before the segment pushes the tag, and the segment's last hop pops it. A path's first and last
//! hop therefore belong to no aggregate, and neither does the hop between two aggregates.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use crate::hash_map::Map;
use crate::rule::Hop;

pub(super) type FlowId = u64;
pub(super) type Tag = u16;

/// How many other flows at each hop are tried for a new aggregate. A hop has more than one such
/// flow only when the VLAN pool has been empty.
const MAX_CANDIDATES: usize = 4;

pub(super) struct Path {
    dscp: u8,
    pub(super) hops: Vec<Hop>,
    /// For each hop, this holds the tag of the aggregate that carries the flow there.
    pub(super) tags: Vec<Option<Tag>>,
}

impl Path {
    /// Returns whether a hop could become part of an aggregate.
    fn is_aggregatable(&self, hop: usize) -> bool {
        hop > 0 && self.tags.get(hop - 1..=hop + 1) == Some(&[None; 3])
    }

    fn aggregatable(&self) -> impl Iterator<Item = usize> {
        (0..self.hops.len()).filter(|&hop| self.is_aggregatable(hop))
    }

    /// Returns the longest segment that starts at `start` and could become an aggregate.
    fn segment(&self, start: usize) -> &[Hop] {
        &self.hops[start..][..(start..).take_while(|&hop| self.is_aggregatable(hop)).count()]
    }
}

pub(super) struct Aggregate {
    dscp: u8,
    pub(super) hops: Vec<Hop>,
    members: usize,
}

/// A new aggregate, with the older flow that it was formed with and that flow's hops in it.
pub(super) struct NewAggregate {
    pub(super) tag: Tag,
    pub(super) partner: FlowId,
    pub(super) hops: Range<usize>,
}

/// A flow that has been removed.
pub(super) struct RemovedFlow {
    pub(super) path: Path,
    /// The aggregates that had this flow as their last member.
    pub(super) released: BTreeMap<Tag, Aggregate>,
}

#[derive(Default)]
pub(super) struct FlowDatabase {
    pub(super) paths: Map<FlowId, Path>,
    pub(super) aggregates: BTreeMap<Tag, Aggregate>,
    /// The VLAN pool. The tag that has been free for longest comes first.
    pool: VecDeque<Tag>,
    /// The aggregates, ordered by DSCP and first hop.
    starts: BTreeSet<(u8, Hop, Tag)>,
    /// The flows, ordered by DSCP and by each hop that could become part of an aggregate.
    aggregatable: BTreeSet<(u8, Hop, FlowId)>,
}

impl FlowDatabase {
    pub(super) fn new(pool: impl Iterator<Item = Tag>) -> Self {
        Self { pool: pool.collect(), ..Self::default() }
    }

    /// Adds a flow. It joins existing aggregates (figure 2, lines 9 to 12) and forms new ones with
    /// other flows (lines 13 to 17), until no segment of its path can do either.
    pub(super) fn add(&mut self, id: FlowId, dscp: u8, hops: Vec<Hop>) -> Vec<NewAggregate> {
        let (mut path, mut created) =
            (Path { dscp, tags: vec![None; hops.len()], hops }, Vec::new());
        loop {
            if let Some((start, tag)) = self.longest_aggregate(&path) {
                self.join(&mut path, start, tag);
            } else if let Some((partner, hops)) = self.longest_common_segment(&path)
                && let Some(tag) = self.pool.pop_front()
                && let Some(mut other) = self.take(partner)
            {
                self.starts.insert((dscp, other.hops[hops.start], tag));
                self.aggregates.insert(
                    tag,
                    Aggregate { dscp, hops: other.hops[hops.clone()].to_vec(), members: 0 },
                );
                self.join(&mut other, hops.start, tag);
                self.put(partner, other);
                created.push(NewAggregate { tag, partner, hops });
            } else {
                self.put(id, path);
                return created;
            }
        }
    }

    /// Removes a flow, and releases the tags of the aggregates that it leaves empty (figure 3).
    pub(super) fn remove(&mut self, id: FlowId) -> Option<RemovedFlow> {
        let (path, mut released) = (self.take(id)?, BTreeMap::new());
        for tag in BTreeSet::from_iter(path.tags.iter().flatten().copied()) {
            self.aggregates.entry(tag).and_modify(|aggregate| aggregate.members -= 1);
            if self.aggregates.get(&tag).is_some_and(|aggregate| aggregate.members == 0)
                && let Some(aggregate) = self.aggregates.remove(&tag)
            {
                self.starts.remove(&(aggregate.dscp, aggregate.hops[0], tag));
                self.pool.push_back(tag);
                released.insert(tag, aggregate);
            }
        }
        Some(RemovedFlow { path, released })
    }

    fn take(&mut self, id: FlowId) -> Option<Path> {
        let path = self.paths.remove(&id)?;
        for hop in path.aggregatable() {
            self.aggregatable.remove(&(path.dscp, path.hops[hop], id));
        }
        Some(path)
    }

    fn put(&mut self, id: FlowId, path: Path) {
        self.aggregatable.extend(path.aggregatable().map(|hop| (path.dscp, path.hops[hop], id)));
        self.paths.insert(id, path);
    }

    fn join(&mut self, path: &mut Path, start: usize, tag: Tag) {
        self.aggregates.entry(tag).and_modify(|aggregate| {
            path.tags[start..][..aggregate.hops.len()].fill(Some(tag));
            aggregate.members += 1;
        });
    }

    /// Returns the longest aggregate that `path` can join, with the hop at which it joins.
    fn longest_aggregate(&self, path: &Path) -> Option<(usize, Tag)> {
        let starting = path.aggregatable().flat_map(|start| {
            let hop = path.hops[start];
            self.starts
                .range((path.dscp, hop, 0)..=(path.dscp, hop, Tag::MAX))
                .map(move |&(_, _, tag)| (start, tag))
        });
        starting
            .filter(|(start, tag)| path.segment(*start).starts_with(&self.aggregates[tag].hops))
            .max_by_key(|(_, tag)| self.aggregates[tag].hops.len())
    }

    /// Returns the other flow that shares the longest aggregatable segment with `path`, and the
    /// indices of that segment in the other flow's path.
    fn longest_common_segment(&self, path: &Path) -> Option<(FlowId, Range<usize>)> {
        let segments = path.aggregatable().flat_map(|start| {
            let (hop, segment) = (path.hops[start], path.segment(start));
            let others = self
                .aggregatable
                .range((path.dscp, hop, 0)..=(path.dscp, hop, FlowId::MAX))
                .take(MAX_CANDIDATES);
            others.filter_map(move |&(_, _, id)| {
                let other = self.paths.get(&id)?;
                let first = other.hops.iter().position(|own| *own == hop)?;
                let shared = other.segment(first).iter().zip(segment).take_while(|(a, b)| a == b);
                Some((id, first..first + shared.count()))
            })
        });
        segments.max_by_key(|(_, hops)| hops.len())
    }
}
