//! `OFPT_GROUP_MOD`, and the statistics, descriptions and features of groups.
//!
//! OpenFlow 1.0 has them as Nicira's extension, whose buckets and properties are those of 1.5.

use std::collections::BTreeSet;

use flowtable::Match;
use switch::{Bucket, GroupId, GroupInfo, GroupMod, GroupType, PortNo};

use super::error::OfpError::{self, *};
use super::header::OFPT_GROUP_MOD;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;
use super::{action_in, action_out, action_type, selection_method};
use crate::Version::{V10, V12, V13};

/// `OFPGT_ALL`, `OFPGT_SELECT`, `OFPGT_INDIRECT` and `OFPGT_FF`, in the order of their numbers.
const GROUP_TYPES: [GroupType; 4] =
    [GroupType::All, GroupType::Select, GroupType::Indirect, GroupType::FastFailover];
const OFPG_MAX: u32 = 0xffff_ff00;
const OFPG_ALL: u32 = 0xffff_fffc;
/// The `command_bucket_id` that an add or a modify must have.
const OFPG_BUCKET_ALL: u32 = 0xffff_ffff;
const OFPG_BUCKET_MAX: u32 = 0xffff_ff00;

// `enum ofp_group_mod_command`.
const OFPGC_ADD: u16 = 0;
const OFPGC_MODIFY: u16 = 1;
const OFPGC_DELETE: u16 = 2;

// `enum ofp_group_capabilities`.
const OFPGFC_SELECT_WEIGHT: u32 = 1;
const OFPGFC_SELECT_LIVENESS: u32 = 1 << 1;
const OFPGFC_CHAINING: u32 = 1 << 2;
const OFPGFC_CHAINING_CHECKS: u32 = 1 << 3;

// The types of a bucket's properties.
const OFPGBPT_WEIGHT: u16 = 0;
const OFPGBPT_WATCH_PORT: u16 = 1;
const OFPGBPT_WATCH_GROUP: u16 = 2;

/// With buckets of this length, a group's description and statistics each still fit in one message.
const MAX_BUCKET_BYTES: usize = 65_000;

/// Reads a group id. `OFPG_ALL` gives `None`.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<GroupId>, OfpError> {
    Ok(Some(GroupId(reader.u32()?)).filter(|id| id.0 != OFPG_ALL))
}

/// Reads a `struct ofp_bucket` after its length.
fn read_bucket(mut body: Reader<'_>) -> Result<Bucket, OfpError> {
    let mut bucket = Bucket::default();
    (bucket.weight, bucket.watch_port, bucket.watch_group) =
        (body.u16()?, body.optional_port()?, body.optional_group()?);
    bucket.actions = action_in::read_list(body.skip(4)?.clone())?;
    Ok(bucket)
}

fn read_nicira_bucket(mut body: Reader<'_>, group_type: GroupType) -> Result<Bucket, OfpError> {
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

/// Writes what follows the group id in an `NXST_GROUP_DESC` reply.
fn put_nicira_buckets(out: &mut Writer<'_>, group: &GroupInfo) {
    let start = out.zeros(8).len();
    for (position, (bucket, _)) in (0..).zip(&group.buckets) {
        out.with_length(0, |out| {
            let actions = out.zeros(4).u32(bucket.id.unwrap_or(position)).len();
            action_out::put_list(out, &bucket.actions, &Match::any());
            out.patch_u16(actions - 6, out.len() - actions);
            if group.kind == GroupType::Select {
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
    out.patch_u16(start - 8, out.len() - start);
    if let Some(selection) = &group.selection {
        selection_method::put(out, selection);
    }
}

fn check_watch(bucket: &Bucket, group_type: GroupType) -> Result<(), OfpError> {
    // Apps leave these fields at zero when they want no watch. Only fast failover needs one.
    let is_meant = |number: u32| number != 0 || group_type == GroupType::FastFailover;
    let port = bucket.watch_port.filter(|port| is_meant(port.0));
    let group = bucket.watch_group.filter(|group| is_meant(group.0));
    // A type of group without liveness cannot watch anything (OpenFlow 1.3.5, 6.5).
    match group_type {
        GroupType::All | GroupType::Indirect if port.is_some() || group.is_some() => {
            Err(OFPGMFC_WATCH_UNSUPPORTED)
        }
        _ if port.is_some_and(|port| !port.is_assignable()) => Err(OFPGMFC_BAD_WATCH),
        _ => Ok(()),
    }
}

/// Reads the body of an `OFPT_GROUP_MOD` or an `NXT_GROUP_MOD`.
pub(crate) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<GroupMod, OfpError> {
    let (command, number, id) = (reader.u16()?, reader.u8()?, read_id(reader.skip(1)?)?);
    match command {
        _ if id.is_some_and(|id| id.0 > OFPG_MAX) => return Err(OFPGMFC_INVALID_GROUP),
        OFPGC_ADD | OFPGC_MODIFY => {}
        // A delete must not have buckets (OpenFlow 1.3.5, 6.5).
        OFPGC_DELETE if reader.version >= V13 && !reader.is_empty() => {
            return Err(OFPGMFC_INVALID_GROUP);
        }
        OFPGC_DELETE => return Ok(GroupMod::Delete(id)),
        _ => return Err(OFPGMFC_BAD_COMMAND),
    }
    let group_type = *GROUP_TYPES.get(usize::from(number)).ok_or(OFPGMFC_BAD_TYPE)?;
    let id = id.ok_or(OFPGMFC_INVALID_GROUP)?;
    if reader.len() > MAX_BUCKET_BYTES {
        return Err(OFPGMFC_OUT_OF_BUCKETS);
    }
    let mut selection = None;
    if reader.version == V10 {
        let length = reader.u16()?;
        if reader.skip(2)?.u32()? != OFPG_BUCKET_ALL {
            return Err(OFPGMFC_BAD_BUCKET);
        }
        let buckets = reader.sub_reader(length.into(), OFPBRC_BAD_LEN)?;
        selection = selection_method::read(reader, id, group_type, warnings)?;
        reader = buckets;
    }
    let buckets = read_buckets(reader, group_type)?;
    action_in::warn_of_impossible_ports(
        buckets.iter().flat_map(|bucket| &bucket.actions),
        warnings,
    );
    if buckets.iter().any(Bucket::has_unused_actions) {
        warnings.push(Warning::UnusedBucketActions(id));
    }
    Ok(match (command, selection) {
        (OFPGC_ADD, None) => GroupMod::Add(id, group_type, buckets),
        (OFPGC_ADD, Some(selection)) => GroupMod::AddSelect(id, selection, buckets),
        (_, None) => GroupMod::Modify(id, group_type, buckets),
        (_, Some(selection)) => GroupMod::ModifySelect(id, selection, buckets),
    })
}

fn read_buckets(mut reader: Reader<'_>, group_type: GroupType) -> Result<Vec<Bucket>, OfpError> {
    let (mut buckets, mut ids) = (Vec::new(), BTreeSet::new());
    while !reader.is_empty() {
        let length = usize::from(reader.sub_reader(2, OFPGMFC_BAD_BUCKET)?.u16()?);
        let body = reader.sub_reader(length.saturating_sub(2), OFPGMFC_BAD_BUCKET)?;
        let bucket = if body.version == V10 {
            read_nicira_bucket(body, group_type)?
        } else {
            read_bucket(body)?
        };
        check_watch(&bucket, group_type)?;
        if bucket.id.is_some_and(|id| id > OFPG_BUCKET_MAX || !ids.insert(id)) {
            return Err(OFPGMFC_BAD_BUCKET);
        }
        buckets.push(bucket);
    }
    Ok(buckets)
}

pub(crate) fn type_number(group_type: GroupType) -> u8 {
    GROUP_TYPES.iter().position(|&known| known == group_type).unwrap_or_default() as u8
}

fn put_bucket(out: &mut Writer<'_>, bucket: &Bucket) {
    out.with_length(0, |out| {
        out.u16(0).u16(bucket.weight).port(bucket.watch_port.unwrap_or(PortNo::ANY));
        out.optional_u32(bucket.watch_group.map(|id| id.0)).zeros(4);
        action_out::put_list(out, &bucket.actions, &Match::any());
    });
}

/// Writes a group-mod of OpenFlow 1.2 or later. These versions have no selection method.
pub(crate) fn put_mod(out: &mut Writer<'_>, xid: u32, command: &GroupMod) {
    let (number, id, group_type, buckets) = match command {
        GroupMod::Add(id, group_type, buckets) => (OFPGC_ADD, id.0, *group_type, &buckets[..]),
        GroupMod::Modify(id, group_type, buckets) => {
            (OFPGC_MODIFY, id.0, *group_type, &buckets[..])
        }
        GroupMod::AddSelect(id, _, buckets) => (OFPGC_ADD, id.0, GroupType::Select, &buckets[..]),
        GroupMod::ModifySelect(id, _, buckets) => {
            (OFPGC_MODIFY, id.0, GroupType::Select, &buckets[..])
        }
        GroupMod::Delete(id) => {
            (OFPGC_DELETE, id.map_or(OFPG_ALL, |id| id.0), GroupType::All, &[][..])
        }
        _ => return,
    };
    out.message(OFPT_GROUP_MOD, xid, |out| {
        out.u16(number).u8(type_number(group_type)).zeros(1).u32(id);
        for bucket in buckets {
            put_bucket(out, bucket);
        }
    });
}

/// Writes an entry of an `OFPMP_GROUP_DESC` reply.
pub(crate) fn put_description(out: &mut Writer<'_>, group: &GroupInfo) {
    out.with_length(0, |out| {
        out.u16(0).u8(type_number(group.kind)).zeros(1).u32(group.id.0);
        if out.version == V10 {
            return put_nicira_buckets(out, group);
        }
        for (bucket, _) in &group.buckets {
            put_bucket(out, bucket);
        }
    });
}

/// Writes a `struct ofp_group_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, group: &GroupInfo) {
    out.with_length(0, |out| {
        out.zeros(4).u32(group.id.0).u32(group.references).zeros(4).count(group.count);
        if out.version != V12 {
            out.duration(group.age);
        }
        for &(_, count) in &group.buckets {
            out.count(count);
        }
    });
}

/// Writes a `struct ofp_group_features`. Every type of group supports every action.
pub(crate) fn put_features(out: &mut Writer<'_>) {
    let actions = action_type::supported(out.version);
    out.u32((1 << GROUP_TYPES.len()) - 1);
    out.u32(
        OFPGFC_SELECT_WEIGHT | OFPGFC_SELECT_LIVENESS | OFPGFC_CHAINING | OFPGFC_CHAINING_CHECKS,
    );
    for _ in GROUP_TYPES {
        out.size(GroupInfo::MAX_GROUPS);
    }
    for _ in GROUP_TYPES {
        out.u32(actions);
    }
}
