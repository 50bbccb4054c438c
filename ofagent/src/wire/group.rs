//! Messages about groups.
//!
//! In OpenFlow 1.0 they are Nicira's extension, which has the buckets and properties of 1.5.

use std::collections::BTreeSet;

use flowtable::Match;
use switch::{Bucket, GroupId, GroupInfo, GroupKind, GroupMod, PortNo};

use super::{Fault, Out, Reader, Warning, action_in, action_out, kind};
use crate::Version::{V10, V12};

const KINDS: [GroupKind; 4] =
    [GroupKind::All, GroupKind::Select, GroupKind::Indirect, GroupKind::FastFailover];
const HIGHEST: u32 = 0xffff_ff00;
const ALL: u32 = 0xffff_fffc;
/// OFPG_BUCKET_ALL, which an add or modify must name as its bucket.
const ALL_BUCKETS: u32 = 0xffff_ffff;
const ADD: u16 = 0;
const MODIFY: u16 = 1;
const DELETE: u16 = 2;
/// The experimenter ids under which Open vSwitch's tools send a group's `selection_method`.
const NETRONOME: [u32; 2] = [0x0000_154d, 0x0000_1540];
/// A bucket's properties.
const WEIGHT: u16 = 0;
const WATCH_PORT: u16 = 1;
const WATCH_GROUP: u16 = 2;
/// Short enough that the group's description and statistics each fit in one message.
const MAX_BUCKET_BYTES: usize = 65_000;

/// One group, or `None` for all.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<GroupId>, Fault> {
    Ok(Some(GroupId(reader.u32()?)).filter(|id| id.0 != ALL))
}

fn read_bucket(mut body: Reader<'_>) -> Result<Bucket, Fault> {
    let mut bucket = Bucket::default();
    (bucket.weight, bucket.watch_port, bucket.watch_group) =
        (body.u16()?, body.some_port()?, body.some_group()?);
    bucket.actions = action_in::read_list(body.skip(4)?.clone())?;
    Ok(bucket)
}

fn read_nicira_bucket(mut body: Reader<'_>, kind: GroupKind) -> Result<Bucket, Fault> {
    let (mut bucket, length) = (Bucket::default(), body.u16()?);
    bucket.id = Some(body.u32()?);
    bucket.actions = action_in::read_list(body.part(length.into(), Fault::BadBucket)?)?;
    bucket.weight = (kind == GroupKind::Select).into();
    while !body.is_empty() {
        match body.padded_item(Fault::BadBucket)? {
            (WEIGHT, mut value) => bucket.weight = value.u16()?,
            (WATCH_PORT, mut value) => bucket.watch_port = value.some_u32()?.map(PortNo),
            (WATCH_GROUP, mut value) => bucket.watch_group = value.some_group()?,
            (property, _) => return Err(Fault::of_property(property)),
        }
    }
    Ok(bucket)
}

fn put_nicira_buckets(out: &mut Out<'_>, group: &GroupInfo) {
    let start = out.zeros(8).len();
    for (position, (bucket, _)) in (0..).zip(&group.buckets) {
        out.sized(0, |out| {
            let actions = out.zeros(4).u32(bucket.id.unwrap_or(position)).len();
            action_out::put_list(out, &bucket.actions, &Match::any());
            out.patch_u16(actions - 6, out.len() - actions);
            if group.kind == GroupKind::Select {
                out.item(WEIGHT, |out| _ = out.u16(bucket.weight));
            }
            bucket.watch_port.inspect(|port| _ = out.item(WATCH_PORT, |out| _ = out.u32(port.0)));
            bucket.watch_group.inspect(|id| _ = out.item(WATCH_GROUP, |out| _ = out.u32(id.0)));
        });
    }
    out.patch_u16(start - 8, out.len() - start);
}

/// Reads what Nicira's group-mod has around its buckets, and returns a reader of those.
fn nicira_buckets<'a>(
    mut reader: Reader<'a>,
    id: GroupId,
    warnings: &mut Vec<Warning>,
) -> Result<Reader<'a>, Fault> {
    let length = reader.u16()?;
    if reader.skip(2)?.u32()? != ALL_BUCKETS {
        return Err(Fault::BadBucket);
    }
    let buckets = reader.part(length.into(), Fault::BadLen)?;
    if reader.is_empty() {
        return Ok(buckets);
    }
    let (property, mut body) = reader.padded_item(Fault::PropertyLen)?;
    if property == 0xffff && NETRONOME.contains(&body.u32()?) {
        warnings.push(Warning::SelectionMethod(id));
        // Open vSwitch gives this error for a method that it does not have.
        return Err(Fault::PropertyValue);
    }
    Err(Fault::of_property(property))
}

fn check_watch(bucket: &Bucket, kind: GroupKind) -> Result<(), Fault> {
    // Outside a fast-failover group, apps that leave these fields at zero mean no watch by it.
    let is_meant = |number: u32| number != 0 || kind == GroupKind::FastFailover;
    let port = bucket.watch_port.filter(|port| is_meant(port.0));
    let group = bucket.watch_group.filter(|group| is_meant(group.0));
    match kind {
        GroupKind::All | GroupKind::Indirect if port.is_some() || group.is_some() => {
            Err(Fault::WatchUnsupported)
        }
        _ if port.is_some_and(|port| !port.is_ordinary()) => Err(Fault::BadWatch),
        _ => Ok(()),
    }
}

pub(super) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<GroupMod, Fault> {
    let (command, kind, id) = (reader.u16()?, reader.u8()?, read_id(reader.skip(1)?)?);
    let make = match command {
        _ if id.is_some_and(|id| id.0 > HIGHEST) => return Err(Fault::InvalidGroup),
        ADD => GroupMod::Add,
        MODIFY => GroupMod::Modify,
        DELETE => return Ok(GroupMod::Delete(id)),
        _ => return Err(Fault::GroupCommand),
    };
    let kind = *KINDS.get(usize::from(kind)).ok_or(Fault::GroupType)?;
    let id = id.ok_or(Fault::InvalidGroup)?;
    if reader.len() > MAX_BUCKET_BYTES {
        return Err(Fault::OutOfBuckets);
    }
    if reader.version == V10 {
        reader = nicira_buckets(reader, id, warnings)?;
    }
    let (mut buckets, mut bucket_ids) = (Vec::new(), BTreeSet::new());
    while !reader.is_empty() {
        let length = usize::from(reader.part(2, Fault::BadBucket)?.u16()?);
        let body = reader.part(length.saturating_sub(2), Fault::BadBucket)?;
        let bucket =
            if body.version == V10 { read_nicira_bucket(body, kind) } else { read_bucket(body) }?;
        check_watch(&bucket, kind)?;
        if bucket.id.is_some_and(|id| id > HIGHEST || !bucket_ids.insert(id)) {
            return Err(Fault::BadBucket);
        }
        buckets.push(bucket);
    }
    if buckets.iter().any(Bucket::has_unused_actions) {
        warnings.push(Warning::UnusedBucketActions(id));
    }
    Ok(make(id, kind, buckets))
}

fn kind_number(kind: GroupKind) -> u8 {
    KINDS.iter().position(|&known| known == kind).unwrap_or_default() as u8
}

fn put_bucket(out: &mut Out<'_>, bucket: &Bucket) {
    out.sized(0, |out| {
        out.u16(0).u16(bucket.weight).port(bucket.watch_port.unwrap_or(PortNo::ANY));
        out.some_u32(bucket.watch_group.map(|id| id.0)).zeros(4);
        action_out::put_list(out, &bucket.actions, &Match::any());
    });
}

/// Writes a group-mod of OpenFlow 1.2 or later.
pub(crate) fn put_mod(out: &mut Out<'_>, xid: u32, command: &GroupMod) {
    let (number, id, group_kind, buckets) = match command {
        GroupMod::Add(id, kind, buckets) => (ADD, id.0, *kind, &buckets[..]),
        GroupMod::Modify(id, kind, buckets) => (MODIFY, id.0, *kind, &buckets[..]),
        GroupMod::Delete(id) => (DELETE, id.map_or(ALL, |id| id.0), GroupKind::All, &[][..]),
        _ => return,
    };
    out.message(kind::GROUP_MOD, xid, |out| {
        out.u16(number).u8(kind_number(group_kind)).zeros(1).u32(id);
        for bucket in buckets {
            put_bucket(out, bucket);
        }
    });
}

pub(crate) fn put_description(out: &mut Out<'_>, group: &GroupInfo) {
    out.sized(0, |out| {
        out.u16(0).u8(kind_number(group.kind)).zeros(1).u32(group.id.0);
        if out.version == V10 {
            return put_nicira_buckets(out, group);
        }
        for (bucket, _) in &group.buckets {
            put_bucket(out, bucket);
        }
    });
}

pub(crate) fn put_stats(out: &mut Out<'_>, group: &GroupInfo) {
    out.sized(0, |out| {
        out.zeros(4).u32(group.id.0).u32(group.references).zeros(4).count(group.count);
        if out.version != V12 {
            out.duration(group.age);
        }
        group.buckets.iter().for_each(|&(_, count)| _ = out.count(count));
    });
}

/// All four types; weights, liveness, chaining and its checks; every action.
pub(crate) fn put_features(out: &mut Out<'_>) {
    let actions = action_in::supported(out.version);
    out.u32(0b1111).u32(0b1111);
    KINDS.iter().for_each(|_| _ = out.size(GroupInfo::MAX_GROUPS));
    KINDS.iter().for_each(|_| _ = out.u32(actions));
}
