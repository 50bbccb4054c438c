//! The buckets of a group: `struct ofp_bucket`.
//!
//! It has two layouts. That of OpenFlow 1.1 to 1.4 has fixed fields. That of 1.5, which Nicira's
//! extension uses in 1.0, has a bucket id and properties.

use std::collections::BTreeSet;

use flowtable::Match;
use switch::{Bucket, GroupType, PortNo};

use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::writer::Writer;
use super::{action_in, action_out};
use crate::Version::{self, V10, V15};

pub(super) const OFPG_BUCKET_MAX: u32 = 0xffff_ff00;

// `enum ofp_group_bucket_prop_type`.
const OFPGBPT_WEIGHT: u16 = 0;
const OFPGBPT_WATCH_PORT: u16 = 1;
const OFPGBPT_WATCH_GROUP: u16 = 2;

/// Returns whether the buckets of `version` have ids, and its groups have properties.
pub(crate) fn has_ids(version: Version) -> bool {
    version == V10 || version >= V15
}

/// Reads a bucket with fixed fields, after its length.
fn read_fixed(mut body: Reader<'_>) -> Result<Bucket, OfpError> {
    let mut bucket = Bucket::default();
    (bucket.weight, bucket.watch_port, bucket.watch_group) =
        (body.u16()?, body.optional_port()?, body.optional_group()?);
    bucket.actions = action_in::read_list(body.skip(4)?.clone())?;
    Ok(bucket)
}

/// Reads a bucket with an id and properties, after its length.
fn read_with_id(mut body: Reader<'_>, group_type: GroupType) -> Result<Bucket, OfpError> {
    let (mut bucket, length) = (Bucket::default(), body.u16()?);
    bucket.id = Some(body.u32()?);
    bucket.actions = action_in::read_list(body.sub_reader(length.into(), OFPGMFC_BAD_BUCKET)?)?;
    bucket.weight = (group_type == GroupType::Select).into();
    while !body.is_empty() {
        match body.property(OFPGMFC_BAD_BUCKET)? {
            (OFPGBPT_WEIGHT, mut value) => bucket.weight = value.u16()?,
            (OFPGBPT_WATCH_PORT, mut value) => {
                bucket.watch_port = value.optional_u32()?.map(PortNo)
            }
            (OFPGBPT_WATCH_GROUP, mut value) => bucket.watch_group = value.optional_group()?,
            (property, _) => return Err(OfpError::for_property(property)),
        }
    }
    Ok(bucket)
}

/// Reads buckets to the end of `reader`. `group_type` decides the weight of one that gives none.
pub(super) fn read_list(
    mut reader: Reader<'_>,
    group_type: GroupType,
) -> Result<Vec<Bucket>, OfpError> {
    let (mut buckets, mut ids) = (Vec::new(), BTreeSet::new());
    while !reader.is_empty() {
        let length = usize::from(reader.sub_reader(2, OFPGMFC_BAD_BUCKET)?.u16()?);
        let body = reader.sub_reader(length.saturating_sub(2), OFPGMFC_BAD_BUCKET)?;
        let bucket =
            if has_ids(body.version) { read_with_id(body, group_type)? } else { read_fixed(body)? };
        if bucket.id.is_some_and(|id| id > OFPG_BUCKET_MAX || !ids.insert(id)) {
            return Err(OFPGMFC_BAD_BUCKET);
        }
        buckets.push(bucket);
    }
    Ok(buckets)
}

/// Writes buckets. One without an id gets its position as its id.
pub(super) fn put_list<'b>(
    out: &mut Writer<'_>,
    buckets: impl IntoIterator<Item = &'b Bucket>,
    group_type: GroupType,
) {
    for (position, bucket) in (0..).zip(buckets) {
        out.with_length(0, |out| {
            if !has_ids(out.version) {
                out.u16(0).u16(bucket.weight).port(bucket.watch_port.unwrap_or(PortNo::ANY));
                out.optional_u32(bucket.watch_group.map(|id| id.0)).zeros(4);
                return action_out::put_list(out, &bucket.actions, &Match::any());
            }
            let actions = out.zeros(4).u32(bucket.id.unwrap_or(position)).len();
            action_out::put_list(out, &bucket.actions, &Match::any());
            out.patch_u16(actions - 6, out.len() - actions);
            if group_type == GroupType::Select || bucket.weight != 0 {
                out.tlv(OFPGBPT_WEIGHT, |out| _ = out.u16(bucket.weight));
            }
            if let Some(port) = bucket.watch_port {
                out.tlv(OFPGBPT_WATCH_PORT, |out| _ = out.u32(port.0));
            }
            if let Some(id) = bucket.watch_group {
                out.tlv(OFPGBPT_WATCH_GROUP, |out| _ = out.u32(id.0));
            }
        });
    }
}

/// Returns how many of `buckets` fit in `length` bytes, but at least one. `out` is left as it was.
pub(super) fn count_within<'b>(
    out: &mut Writer<'_>,
    mut buckets: impl ExactSizeIterator<Item = &'b Bucket>,
    group_type: GroupType,
    length: usize,
) -> usize {
    let (start, all) = (out.len(), buckets.len());
    let first_beyond = buckets.position(|bucket| {
        put_list(out, [bucket], group_type);
        out.len() - start > length
    });
    out.cut(start);
    first_beyond.map_or(all, |position| position.max(1))
}
