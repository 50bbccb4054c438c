//! Group-mods and meter-mods as text.

use switch::{
    BandAction, Bucket, BucketPosition, GroupId, GroupType, HashField, HashSelection, MeterFlags,
    MeterId, MeterMod,
};

use super::flows;
use super::line::{self, Line};
use crate::Version;
use crate::text::show_port;
use crate::wire::error::OfpError;
use crate::wire::group::{self, *};
use crate::wire::meter;
use crate::wire::reader::Reader;

fn bucket(bucket: &Bucket, group_type: GroupType, version: Version) -> String {
    let default_weight = u16::from(group_type == GroupType::Select);
    let parts = [
        bucket.id.map(|id| format!("bucket_id:{id}")),
        (bucket.weight != default_weight).then(|| format!("weight:{}", bucket.weight)),
        bucket.watch_port.map(|port| format!("watch_port:{}", show_port(port))),
        bucket.watch_group.map(|GroupId(id)| format!("watch_group:{id}")),
        Some(flows::actions(&bucket.actions, version)),
    ];
    format!("bucket={}", parts.into_iter().flatten().collect::<Vec<_>>().join(","))
}

fn selection_method(selection: &HashSelection) -> String {
    let method = if selection.is_dp_hash { "dp_hash" } else { "hash" };
    let mut text = format!("selection_method={method}");
    if selection.basis != 0 {
        text += &format!(",selection_method_param={}", selection.basis);
    }
    let fields = selection.fields.iter().map(|&HashField { field, mask }| {
        if mask == field.full_mask() {
            field.name().to_owned()
        } else {
            format!("{}={}", field.name(), field.notation().show(mask))
        }
    });
    if fields.len() > 0 {
        text += &format!(",fields({})", fields.collect::<Vec<_>>().join(","));
    }
    text
}

pub(super) fn group_mod(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let version = body.version;
    let command = group::read_mod(body, &mut Vec::new())?;
    let Some(message) = GroupModMessage::of(&command) else { return Ok(()) };
    line.word(match message.command {
        OFPGC_ADD => "ADD",
        OFPGC_MODIFY => "MOD",
        OFPGC_ADD_OR_MOD => "ADD_OR_MOD",
        OFPGC_INSERT_BUCKET => "INSERT_BUCKET",
        OFPGC_REMOVE_BUCKET => "REMOVE_BUCKET",
        _ => "DEL",
    });
    let mut parts = vec![group_id(message.id)];
    if matches!(message.command, OFPGC_INSERT_BUCKET | OFPGC_REMOVE_BUCKET) {
        let position = match message.position {
            Some(BucketPosition::Id(id)) => id.to_string(),
            Some(BucketPosition::First) => "first".to_owned(),
            Some(BucketPosition::Last) => "last".to_owned(),
            None => "all".to_owned(),
        };
        line.word(format_args!("command_bucket_id:{position},"));
    } else if message.command != OFPGC_DELETE {
        let number = group::type_number(message.group_type);
        parts.push(format!("type={}", line::name_of(number, &["all", "select", "indirect", "ff"])));
    }
    parts.extend(message.selection.map(selection_method));
    parts.extend(message.buckets.iter().map(|each| bucket(each, message.group_type, version)));
    line.word(parts.join(","));
    Ok(())
}

pub(super) fn group_id(id: Option<GroupId>) -> String {
    id.map_or_else(|| "group_id=ALL".to_owned(), |GroupId(id)| format!("group_id={id}"))
}

pub(super) fn meter_id(id: Option<MeterId>) -> String {
    id.map_or_else(|| "meter=all".to_owned(), |MeterId(id)| format!("meter={id}"))
}

pub(super) fn meter_mod(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let (command, id, flags, bands) = match meter::read_mod(body, &mut Vec::new())? {
        MeterMod::Add(id, flags, bands) => ("ADD", Some(id), flags, bands),
        MeterMod::Modify(id, flags, bands) => ("MOD", Some(id), flags, bands),
        MeterMod::Delete(id) => ("DEL", id, MeterFlags::empty(), Vec::new()),
        _ => return Ok(()),
    };
    line.word(command).word(meter_id(id));
    line.flags(flags.bits().into(), &["kbps", "pktps", "burst", "stats"], "").word("bands=");
    for band in bands {
        let is_remark = matches!(band.action, BandAction::Remark(_));
        line.word(if is_remark { "type=dscp_remark" } else { "type=drop" });
        line.word(format_args!("rate={}", band.rate));
        if flags.contains(MeterFlags::BURST) {
            line.word(format_args!("burst_size={}", band.burst));
        }
        if let BandAction::Remark(level) = band.action {
            line.word(format_args!("prec_level={level}"));
        }
    }
    Ok(())
}
