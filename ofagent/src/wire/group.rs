//! Messages about groups.
//!
//! In OpenFlow 1.0 they are Nicira's extension, which has the buckets of 1.5. Their ids are
//! taken to be their positions.

use flowtable::Match;
use switch::{Bucket, GroupId, GroupInfo, GroupKind, GroupMod, PortNo};

use super::{Fault, Out, Reader, action_in, action_out};
use crate::Version::{V10, V12};

const KINDS: [GroupKind; 4] =
    [GroupKind::All, GroupKind::Select, GroupKind::Indirect, GroupKind::FastFailover];
const HIGHEST: u32 = 0xffff_ff00;
const ALL: u32 = 0xffff_fffc;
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
    bucket.actions = action_in::read_list(body.skip(4)?.part(length.into(), Fault::BadBucket)?)?;
    bucket.weight = (kind == GroupKind::Select).into();
    while !body.is_empty() {
        match body.padded_item(Fault::BadBucket)? {
            (WEIGHT, mut value) => bucket.weight = value.u16()?,
            (WATCH_PORT, mut value) => bucket.watch_port = value.some_u32()?.map(PortNo),
            (WATCH_GROUP, mut value) => bucket.watch_group = value.some_group()?,
            _ => return Err(Fault::BadBucket),
        }
    }
    Ok(bucket)
}

fn put_nicira_buckets(out: &mut Out<'_>, group: &GroupInfo) {
    let start = out.zeros(8).len();
    for (id, (bucket, _)) in group.buckets.iter().enumerate() {
        out.sized(0, |out| {
            let actions = out.zeros(4).size(id).len();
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

pub(super) fn read_mod(mut reader: Reader<'_>) -> Result<GroupMod, Fault> {
    let (command, kind, id) = (reader.u16()?, reader.u8()?, read_id(reader.skip(1)?)?);
    let make = match command {
        _ if id.is_some_and(|id| id.0 > HIGHEST) => return Err(Fault::InvalidGroup),
        0 => GroupMod::Add,
        1 => GroupMod::Modify,
        2 => return Ok(GroupMod::Delete(id)),
        _ => return Err(Fault::GroupCommand),
    };
    let kind = *KINDS.get(usize::from(kind)).ok_or(Fault::GroupType)?;
    if reader.len() > MAX_BUCKET_BYTES {
        return Err(Fault::OutOfBuckets);
    }
    if reader.version == V10 {
        let length = reader.u16()?;
        if usize::from(length) != reader.skip(6)?.len() {
            return Err(Fault::BadBucket);
        }
    }
    let mut buckets = Vec::new();
    while !reader.is_empty() {
        let length = usize::from(reader.part(2, Fault::BadBucket)?.u16()?);
        let body = reader.part(length.saturating_sub(2), Fault::BadBucket)?;
        let bucket =
            if body.version == V10 { read_nicira_bucket(body, kind) } else { read_bucket(body) }?;
        if kind == GroupKind::FastFailover
            && bucket.watch_port.is_some_and(|port| !port.is_ordinary())
        {
            return Err(Fault::BadWatch);
        }

        buckets.push(bucket);
    }
    Ok(make(id.ok_or(Fault::InvalidGroup)?, kind, buckets))
}

pub(crate) fn put_description(out: &mut Out<'_>, group: &GroupInfo) {
    let kind = KINDS.iter().position(|&kind| kind == group.kind).unwrap_or_default();
    out.sized(0, |out| {
        out.u16(0).u8(kind as u8).zeros(1).u32(group.id.0);
        if out.version == V10 {
            return put_nicira_buckets(out, group);
        }
        for (bucket, _) in &group.buckets {
            out.sized(0, |out| {
                out.u16(0).u16(bucket.weight).port(bucket.watch_port.unwrap_or(PortNo::ANY));
                out.some_u32(bucket.watch_group.map(|id| id.0)).zeros(4);
                action_out::put_list(out, &bucket.actions, &Match::any());
            });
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
