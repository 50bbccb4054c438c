//! Which flows share which stretches of their paths, and under which tags.
//!
//! An aggregate is a run of hops that need no rule for each of its flows. The hop before it
//! pushes the tag, and its own last hop pops it. So a path's first and last hop belong to no
//! aggregate, and nor does the hop between two aggregates.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use crate::Map;
use crate::app::Hop;

pub(super) type FlowId = u64;
pub(super) type Tag = u16;

/// How many flows at each hop are tried as partners. Only a lack of tags leaves more than one.
const PARTNERS: usize = 4;

pub(super) struct Path {
    dscp: u8,
    pub(super) hops: Vec<Hop>,
    /// For each hop, the aggregate that carries the flow there.
    pub(super) tags: Vec<Option<Tag>>,
}

impl Path {
    /// Whether a hop could become part of an aggregate.
    fn is_loose(&self, hop: usize) -> bool {
        hop > 0 && self.tags.get(hop - 1..=hop + 1) == Some(&[None; 3])
    }

    fn loose(&self) -> impl Iterator<Item = usize> {
        (0..self.hops.len()).filter(|&hop| self.is_loose(hop))
    }

    /// The hops from `start` on, for as long as they are loose.
    fn run(&self, start: usize) -> &[Hop] {
        &self.hops[start..][..(start..).take_while(|&hop| self.is_loose(hop)).count()]
    }
}

pub(super) struct Aggregate {
    dscp: u8,
    pub(super) hops: Vec<Hop>,
    members: usize,
}

/// A new aggregate, and the hops of an older flow that it takes over.
pub(super) struct Founding {
    pub(super) tag: Tag,
    pub(super) partner: FlowId,
    pub(super) hops: Range<usize>,
}

#[derive(Default)]
pub(super) struct Book {
    pub(super) paths: Map<FlowId, Path>,
    pub(super) aggregates: BTreeMap<Tag, Aggregate>,
    /// The tags that are free, those free for longest first.
    pool: VecDeque<Tag>,
    /// The aggregates by DSCP and first hop, and the flows by DSCP and each loose hop.
    starts: BTreeSet<(u8, Hop, Tag)>,
    loose: BTreeSet<(u8, Hop, FlowId)>,
}

impl Book {
    pub(super) fn new(pool: impl Iterator<Item = Tag>) -> Self {
        Self { pool: pool.collect(), ..Self::default() }
    }

    /// Has a flow join aggregates, or found them with others, until no stretch of it can.
    pub(super) fn add(&mut self, id: FlowId, dscp: u8, hops: Vec<Hop>) -> Vec<Founding> {
        let (mut path, mut founded) =
            (Path { dscp, tags: vec![None; hops.len()], hops }, Vec::new());
        loop {
            if let Some((start, tag)) = self.longest_aggregate(&path) {
                self.join(&mut path, start, tag);
            } else if let Some((partner, hops)) = self.longest_common_run(&path)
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
                founded.push(Founding { tag, partner, hops });
            } else {
                self.put(id, path);
                return founded;
            }
        }
    }

    /// Forgets a flow, and returns it with the aggregates of which it was the last member.
    pub(super) fn remove(&mut self, id: FlowId) -> Option<(Path, Vec<(Tag, Aggregate)>)> {
        let (path, mut dissolved) = (self.take(id)?, Vec::new());
        for tag in BTreeSet::from_iter(path.tags.iter().flatten().copied()) {
            self.aggregates.entry(tag).and_modify(|aggregate| aggregate.members -= 1);
            if self.aggregates.get(&tag).is_some_and(|aggregate| aggregate.members == 0)
                && let Some(aggregate) = self.aggregates.remove(&tag)
            {
                self.starts.remove(&(aggregate.dscp, aggregate.hops[0], tag));
                self.pool.push_back(tag);
                dissolved.push((tag, aggregate));
            }
        }
        Some((path, dissolved))
    }

    fn take(&mut self, id: FlowId) -> Option<Path> {
        let path = self.paths.remove(&id)?;
        path.loose().for_each(|hop| _ = self.loose.remove(&(path.dscp, path.hops[hop], id)));
        Some(path)
    }

    fn put(&mut self, id: FlowId, path: Path) {
        self.loose.extend(path.loose().map(|hop| (path.dscp, path.hops[hop], id)));
        self.paths.insert(id, path);
    }

    fn join(&mut self, path: &mut Path, start: usize, tag: Tag) {
        self.aggregates.entry(tag).and_modify(|aggregate| {
            path.tags[start..][..aggregate.hops.len()].fill(Some(tag));
            aggregate.members += 1;
        });
    }

    fn longest_aggregate(&self, path: &Path) -> Option<(usize, Tag)> {
        let starting = path.loose().flat_map(|start| {
            let hop = path.hops[start];
            self.starts
                .range((path.dscp, hop, 0)..=(path.dscp, hop, Tag::MAX))
                .map(move |found| (start, found.2))
        });
        starting
            .filter(|(start, tag)| path.run(*start).starts_with(&self.aggregates[tag].hops))
            .max_by_key(|(_, tag)| self.aggregates[tag].hops.len())
    }

    /// Another flow, and the longest run of its loose hops that are loose hops of `path` too.
    fn longest_common_run(&self, path: &Path) -> Option<(FlowId, Range<usize>)> {
        let runs = path.loose().flat_map(|start| {
            let (hop, run) = (path.hops[start], path.run(start));
            let others = self
                .loose
                .range((path.dscp, hop, 0)..=(path.dscp, hop, FlowId::MAX))
                .take(PARTNERS);
            others.filter_map(move |&(_, _, id)| {
                let other = self.paths.get(&id)?;
                let first = other.hops.iter().position(|own| *own == hop)?;
                Some((
                    id,
                    first
                        ..first
                            + other.run(first).iter().zip(run).take_while(|(a, b)| a == b).count(),
                ))
            })
        });
        runs.max_by_key(|(_, hops)| hops.len())
    }
}
