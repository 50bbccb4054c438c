//! `OFPT_GROUP_MOD`, and the statistics, descriptions and features of groups.
//!
//! OpenFlow 1.0 has them as Nicira's extension, whose layouts are those of 1.5.

use switch::{Bucket, BucketPosition, GroupId, GroupInfo, GroupMod, GroupType, HashSelection};

use super::bucket::{self, OFPG_BUCKET_MAX};
use super::error::OfpError::{self, *};
use super::header::OFPT_GROUP_MOD;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;
use super::{action_in, action_type, selection_method};
use crate::Version::{V11, V12, V13};

/// `OFPGT_ALL`, `OFPGT_SELECT`, `OFPGT_INDIRECT` and `OFPGT_FF`, in the order of their numbers.
const GROUP_TYPES: [GroupType; 4] =
    [GroupType::All, GroupType::Select, GroupType::Indirect, GroupType::FastFailover];
const OFPG_MAX: u32 = 0xffff_ff00;
const OFPG_ALL: u32 = 0xffff_fffc;

// The values of `command_bucket_id` that are not ids. The commands for whole groups have the last.
const OFPG_BUCKET_FIRST: u32 = 0xffff_fffd;
const OFPG_BUCKET_LAST: u32 = 0xffff_fffe;
const OFPG_BUCKET_ALL: u32 = 0xffff_ffff;

// `enum ofp_group_mod_command`.
pub(crate) const OFPGC_ADD: u16 = 0;
pub(crate) const OFPGC_MODIFY: u16 = 1;
pub(crate) const OFPGC_DELETE: u16 = 2;
pub(crate) const OFPGC_INSERT_BUCKET: u16 = 3;
pub(crate) const OFPGC_REMOVE_BUCKET: u16 = 5;
/// Open vSwitch's extension, which `ovs-ofctl mod-group --may-create` sends.
pub(crate) const OFPGC_ADD_OR_MOD: u16 = 0x8000;

// `enum ofp_group_capabilities`.
const OFPGFC_SELECT_WEIGHT: u32 = 1;
const OFPGFC_SELECT_LIVENESS: u32 = 1 << 1;
const OFPGFC_CHAINING: u32 = 1 << 2;

/// With buckets of this length, a group's description and statistics each still fit in one message.
const MAX_BUCKET_BYTES: usize = 65_000;

/// Reads a group id. `OFPG_ALL` gives `None`.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<GroupId>, OfpError> {
    Ok(Some(GroupId(reader.u32()?)).filter(|id| id.0 != OFPG_ALL))
}

/// `group_type` is `None` for inserted buckets, whose message does not have the group's real type.
fn check_watch(bucket: &Bucket, group_type: Option<GroupType>) -> Result<(), OfpError> {
    // Apps leave these fields at zero when they want no watch. Only fast failover needs one.
    let is_meant = |number: u32| number != 0 || group_type == Some(GroupType::FastFailover);
    let port = bucket.watch_port.filter(|port| is_meant(port.0));
    let group = bucket.watch_group.filter(|group| is_meant(group.0));
    // A type of group without liveness cannot watch anything (OpenFlow 1.3.5, 6.5).
    match group_type {
        Some(GroupType::All | GroupType::Indirect) if port.is_some() || group.is_some() => {
            Err(OFPGMFC_WATCH_UNSUPPORTED)
        }
        _ if port.is_some_and(|port| !port.is_assignable()) => Err(OFPGMFC_BAD_WATCH),
        _ => Ok(()),
    }
}

/// Reads `command_bucket_id`. `OFPG_BUCKET_ALL` gives `None`.
fn read_position(reader: &mut Reader<'_>) -> Result<Option<BucketPosition>, OfpError> {
    Ok(Some(match reader.u32()? {
        id @ ..=OFPG_BUCKET_MAX => BucketPosition::Id(id),
        OFPG_BUCKET_FIRST => BucketPosition::First,
        OFPG_BUCKET_LAST => BucketPosition::Last,
        OFPG_BUCKET_ALL => return Ok(None),
        _ => return Err(OFPGMFC_BAD_BUCKET),
    }))
}

/// Reads the body of an `OFPT_GROUP_MOD` or an `NXT_GROUP_MOD`.
pub(crate) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<GroupMod, OfpError> {
    let (command, number, id) = (reader.u16()?, reader.u8()?, read_id(reader.skip(1)?)?);
    let has_ids = bucket::has_ids(reader.version);
    let (position, length) = if has_ids {
        let length = reader.u16()?.into();
        (read_position(reader.skip(2)?)?, length)
    } else {
        (None, reader.len())
    };
    let (buckets, properties) = (reader.sub_reader(length, OFPBRC_BAD_LEN)?, reader);
    let is_for_buckets = has_ids && matches!(command, OFPGC_INSERT_BUCKET | OFPGC_REMOVE_BUCKET);
    match command {
        _ if id.is_some_and(|id| id.0 > OFPG_MAX) => return Err(OFPGMFC_INVALID_GROUP),
        // A delete must not have buckets (OpenFlow 1.3.5, 6.5).
        OFPGC_DELETE if buckets.version >= V13 && !buckets.is_empty() => {
            return Err(OFPGMFC_INVALID_GROUP);
        }
        OFPGC_DELETE => return Ok(GroupMod::Delete(id)),
        _ if is_for_buckets => {}
        OFPGC_ADD | OFPGC_MODIFY | OFPGC_ADD_OR_MOD if position.is_none() => {}
        OFPGC_ADD | OFPGC_MODIFY | OFPGC_ADD_OR_MOD => return Err(OFPGMFC_BAD_BUCKET),
        _ => return Err(OFPGMFC_BAD_COMMAND),
    }
    let group_type = *GROUP_TYPES.get(usize::from(number)).ok_or(OFPGMFC_BAD_TYPE)?;
    let id = id.ok_or(OFPGMFC_INVALID_GROUP)?;
    if buckets.len() + properties.len() > MAX_BUCKET_BYTES {
        return Err(OFPGMFC_OUT_OF_BUCKETS);
    }
    let selection = selection_method::read(properties, id, group_type, warnings)?;
    let buckets = bucket::read_list(buckets, group_type)?;
    for bucket in &buckets {
        check_watch(bucket, Some(group_type).filter(|_| !is_for_buckets))?;
    }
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
        (OFPGC_MODIFY, None) => GroupMod::Modify(id, group_type, buckets),
        (OFPGC_MODIFY, Some(selection)) => GroupMod::ModifySelect(id, selection, buckets),
        (OFPGC_ADD_OR_MOD, selection) => GroupMod::AddOrModify(id, group_type, selection, buckets),
        // The commands for buckets keep the group's properties.
        (_, Some(_)) => return Err(OFPBPC_BAD_VALUE),
        (OFPGC_INSERT_BUCKET, None) => {
            GroupMod::InsertBuckets(id, position.ok_or(OFPGMFC_BAD_BUCKET)?, buckets)
        }
        (_, None) if buckets.is_empty() => GroupMod::RemoveBuckets(id, position),
        (_, None) => return Err(OFPGMFC_BAD_BUCKET),
    })
}

pub(crate) fn type_number(group_type: GroupType) -> u8 {
    GROUP_TYPES.iter().position(|&known| known == group_type).unwrap_or_default() as u8
}

/// A group-mod's fields as a message has them.
pub(crate) struct GroupModMessage<'a> {
    /// One of `OFPGC_*`.
    pub(crate) command: u16,
    /// `None` is `OFPG_ALL`.
    pub(crate) id: Option<GroupId>,
    pub(crate) group_type: GroupType,
    pub(crate) selection: Option<&'a HashSelection>,
    /// `command_bucket_id`. `None` is `OFPG_BUCKET_ALL`.
    pub(crate) position: Option<BucketPosition>,
    pub(crate) buckets: &'a [Bucket],
}

impl<'a> GroupModMessage<'a> {
    pub(crate) fn of(command: &'a GroupMod) -> Option<Self> {
        let new = |number, id, group_type| Self {
            command: number,
            id: Some(id),
            group_type,
            selection: None,
            position: None,
            buckets: command.buckets(),
        };
        let (all, select) = (GroupType::All, GroupType::Select);
        Some(match *command {
            GroupMod::Add(id, group_type, _) => new(OFPGC_ADD, id, group_type),
            GroupMod::Modify(id, group_type, _) => new(OFPGC_MODIFY, id, group_type),
            GroupMod::AddSelect(id, ref selection, _) => {
                Self { selection: Some(selection), ..new(OFPGC_ADD, id, select) }
            }
            GroupMod::ModifySelect(id, ref selection, _) => {
                Self { selection: Some(selection), ..new(OFPGC_MODIFY, id, select) }
            }
            GroupMod::AddOrModify(id, group_type, ref selection, _) => {
                Self { selection: selection.as_ref(), ..new(OFPGC_ADD_OR_MOD, id, group_type) }
            }
            GroupMod::InsertBuckets(id, position, _) => {
                Self { position: Some(position), ..new(OFPGC_INSERT_BUCKET, id, all) }
            }
            GroupMod::RemoveBuckets(id, position) => {
                Self { position, ..new(OFPGC_REMOVE_BUCKET, id, all) }
            }
            GroupMod::Delete(id) => Self { id, ..new(OFPGC_DELETE, GroupId(0), all) },
            _ => return None,
        })
    }

    /// Writes it in OpenFlow 1.1 or later. Versions before 1.5 leave out the bucket ids and the
    /// selection method.
    pub(crate) fn put(&self, out: &mut Writer<'_>, xid: u32) {
        out.message(OFPT_GROUP_MOD, xid, |out| {
            out.u16(self.command).u8(type_number(self.group_type)).zeros(1);
            out.u32(self.id.map_or(OFPG_ALL, |id| id.0));
            let command_bucket_id = match self.position {
                Some(BucketPosition::Id(id)) => id,
                Some(BucketPosition::First) => OFPG_BUCKET_FIRST,
                Some(BucketPosition::Last) => OFPG_BUCKET_LAST,
                None => OFPG_BUCKET_ALL,
            };
            put_body(out, command_bucket_id, self.buckets, self.group_type, self.selection);
        });
    }
}

/// Writes what follows the group id in a group-mod or a description. A description has padding in
/// the place of `command_bucket_id`.
fn put_body<'b>(
    out: &mut Writer<'_>,
    command_bucket_id: u32,
    buckets: impl IntoIterator<Item = &'b Bucket>,
    group_type: GroupType,
    selection: Option<&HashSelection>,
) {
    if !bucket::has_ids(out.version) {
        return bucket::put_list(out, buckets, group_type);
    }
    let start = out.zeros(4).u32(command_bucket_id).len();
    bucket::put_list(out, buckets, group_type);
    out.patch_u16(start - 8, out.len() - start);
    if let Some(selection) = selection {
        selection_method::put(out, selection);
    }
}

/// Writes an entry of an `OFPMP_GROUP_DESC` reply, with as many buckets from the position `first` on
/// as fit in a message. Returns the position of the next bucket. Inserts can make a group so long
/// that it needs several entries.
pub(crate) fn put_description(out: &mut Writer<'_>, group: &GroupInfo, first: usize) -> usize {
    let buckets = || group.buckets[first..].iter().map(|(bucket, _)| bucket);
    let count = bucket::count_within(out, buckets(), group.kind, MAX_BUCKET_BYTES);
    out.with_length(0, |out| {
        out.u16(0).u8(type_number(group.kind)).zeros(1).u32(group.id.0);
        put_body(out, 0, buckets().take(count), group.kind, group.selection.as_ref());
    });
    first + count
}

/// Writes a `struct ofp_group_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, group: &GroupInfo) {
    out.with_length(0, |out| {
        out.zeros(4).u32(group.id.0).u32(group.references).zeros(4).count(group.count);
        if !matches!(out.version, V11 | V12) {
            out.duration(group.age);
        }
        for &(_, count) in &group.buckets {
            out.count(count);
        }
    });
}

/// Writes a `struct ofp_group_features`. Every type of group supports every action.
/// `OFPGFC_CHAINING_CHECKS` is left out, because a group to which another forwards can be deleted.
pub(crate) fn put_features(out: &mut Writer<'_>) {
    let actions = action_type::supported(out.version);
    out.u32((1 << GROUP_TYPES.len()) - 1);
    out.u32(OFPGFC_SELECT_WEIGHT | OFPGFC_SELECT_LIVENESS | OFPGFC_CHAINING);
    for _ in GROUP_TYPES {
        out.size(GroupInfo::MAX_GROUPS);
    }
    for _ in GROUP_TYPES {
        out.u32(actions);
    }
}
