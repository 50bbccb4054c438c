//! Group-mods and meter-mods as text.

use switch::{
    BandAction, Bucket, GroupId, GroupMod, GroupType, HashField, HashSelection, MeterFlags,
    MeterId, MeterMod,
};

use super::flows;
use super::line::{self, Line};
use crate::Version;
use crate::text::show_port;
use crate::wire::error::OfpError;
use crate::wire::reader::Reader;
use crate::wire::{group, meter};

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
    let mut text = "selection_method=hash".to_owned();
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
    let (command, GroupId(id), group_type, selection, buckets) =
        match group::read_mod(body, &mut Vec::new())? {
            GroupMod::Add(id, group_type, buckets) => ("ADD", id, group_type, None, buckets),
            GroupMod::Modify(id, group_type, buckets) => ("MOD", id, group_type, None, buckets),
            GroupMod::AddSelect(id, hash, buckets) => {
                ("ADD", id, GroupType::Select, Some(hash), buckets)
            }
            GroupMod::ModifySelect(id, hash, buckets) => {
                ("MOD", id, GroupType::Select, Some(hash), buckets)
            }
            GroupMod::Delete(id) => {
                line.word("DEL").word(group_id(id));
                return Ok(());
            }
            _ => return Ok(()),
        };
    let type_name =
        line::name_of(group::type_number(group_type), &["all", "select", "indirect", "ff"]);
    let mut parts = vec![format!("group_id={id},type={type_name}")];
    parts.extend(selection.as_ref().map(selection_method));
    parts.extend(buckets.iter().map(|each| bucket(each, group_type, version)));
    line.word(command).word(parts.join(","));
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
