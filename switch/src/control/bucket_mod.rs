//! Makes the group that results from `OFPGC_INSERT_BUCKET` or `OFPGC_REMOVE_BUCKET`.
//!
//! The other buckets keep their counters and their ids. A select group hashes by these ids, so the
//! only flows that move are those that a new bucket takes, or that a removed bucket had.

use std::collections::BTreeSet;

use crate::counter::Counter;
use crate::group::Group;
use crate::{Bucket, BucketPosition, Error, GroupType};

/// With this many buckets, a group's statistics still fit in one OpenFlow message.
const MAX_BUCKETS: usize = 4090;

struct CountedBucket {
    bucket: Bucket,
    counter: Counter,
}

/// Copies a group's buckets. Those without an id get their position as their id.
fn numbered(group: &Group) -> Vec<CountedBucket> {
    let entries = (0..).zip(&group.buckets).map(|(position, entry)| CountedBucket {
        bucket: Bucket { id: entry.bucket.id.or(Some(position)), ..entry.bucket.clone() },
        counter: entry.counter.clone(),
    });
    entries.collect()
}

fn index_of(buckets: &[CountedBucket], id: u32) -> Result<usize, Error> {
    buckets.iter().position(|each| each.bucket.id == Some(id)).ok_or(Error::UnknownBucket)
}

fn with_buckets(earlier: &Group, buckets: Vec<CountedBucket>) -> Result<Group, Error> {
    let (buckets, counters): (_, Vec<_>) =
        buckets.into_iter().map(|each| (each.bucket, each.counter)).unzip();
    let mut group = Group::new(earlier.kind, earlier.selection.clone(), buckets, earlier.added)?;
    for (entry, counter) in group.buckets.iter_mut().zip(counters) {
        entry.counter = counter;
    }
    Ok(group)
}

pub(super) fn insert(
    group: &Group,
    position: BucketPosition,
    mut new: Vec<Bucket>,
) -> Result<Group, Error> {
    let mut buckets = numbered(group);
    let index = match position {
        BucketPosition::First => 0,
        BucketPosition::Last => buckets.len(),
        BucketPosition::Id(id) => index_of(&buckets, id)? + 1,
    };
    if buckets.len() + new.len() > MAX_BUCKETS {
        return Err(Error::OutOfBuckets);
    }
    // Apps leave these fields at zero when they want no watch.
    let watches = |bucket: &Bucket| {
        bucket.watch_port.is_some_and(|port| port.0 != 0)
            || bucket.watch_group.is_some_and(|group| group.0 != 0)
    };
    if matches!(group.kind, GroupType::All | GroupType::Indirect) && new.iter().any(watches) {
        return Err(Error::WatchUnsupported);
    }
    let mut ids = BTreeSet::from_iter(buckets.iter().filter_map(|each| each.bucket.id));
    if !new.iter().filter_map(|bucket| bucket.id).all(|id| ids.insert(id)) {
        return Err(Error::BucketExists);
    }
    let mut free_ids = (0..).filter(|id| !ids.contains(id));
    for bucket in &mut new {
        bucket.id = bucket.id.or_else(|| free_ids.next());
    }
    let new = new.into_iter().map(|bucket| CountedBucket { bucket, counter: Counter::default() });
    buckets.splice(index..index, new);
    with_buckets(group, buckets)
}

/// Removing the first or the last bucket of an empty group is no error.
pub(super) fn remove(group: &Group, position: Option<BucketPosition>) -> Result<Group, Error> {
    let mut buckets = numbered(group);
    match position {
        None => buckets.clear(),
        Some(BucketPosition::First) => _ = buckets.drain(..buckets.len().min(1)),
        Some(BucketPosition::Last) => _ = buckets.pop(),
        Some(BucketPosition::Id(id)) => _ = buckets.remove(index_of(&buckets, id)?),
    }
    with_buckets(group, buckets)
}
