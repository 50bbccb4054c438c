//! Flow and aggregate statistics: `OFPMP_FLOW`, `OFPMP_AGGREGATE`, `NXST_FLOW` and `NXST_AGGREGATE`.
//!
//! OpenFlow 1.5 renamed `OFPMP_FLOW` to `OFPMP_FLOW_DESC`, and added `OFPMP_FLOW_STATS`, whose
//! entries have only the match, the priority and the counters.

use flowtable::Priority;
use switch::{Count, FlowFilter, FlowFlags, FlowInfo, FlowSettings, PortNo, TableId};

use super::error::OfpError::{self, *};
use super::oxs::Stats;
use super::protocol::FlowFormat;
use super::reader::{OFPTT_ALL, Reader};
use super::writer::Writer;
use super::{instruction, match10, oxm};
use crate::Version::{V10, V13, V14, V15};

/// Writes a `struct ofp_flow_stats_request`, which an aggregate request has too.
pub(crate) fn put_request(out: &mut Writer<'_>, filter: &FlowFilter) {
    let (table, port) =
        (filter.table.map_or(OFPTT_ALL, TableId::get), filter.out_port.unwrap_or(PortNo::ANY));
    if out.version == V10 {
        match10::put(out, &filter.matcher);
        out.u8(table).zeros(1).port(port);
    } else {
        out.u8(table).zeros(3).port(port).optional_u32(filter.out_group.map(|group| group.0));
        oxm::put_match(out.zeros(4).u64(filter.cookie).u64(filter.cookie_mask), &filter.matcher);
    }
}

/// Reads a request for flow or aggregate statistics.
pub(super) fn read_request(
    reader: &mut Reader<'_>,
    format: FlowFormat,
) -> Result<FlowFilter, OfpError> {
    let mut filter = FlowFilter::default();
    if format == FlowFormat::Nxm {
        filter.out_port = reader.optional_port()?;
        let length = reader.u16()?;
        filter.table = reader.table(OFPBRC_BAD_TABLE_ID)?;
        oxm::read_nicira_match(reader.skip(3)?, length.into())?.store_in(&mut filter);
    } else if reader.version == V10 {
        filter.matcher = match10::read(reader)?;
        filter.table = reader.table(OFPBRC_BAD_TABLE_ID)?;
        filter.out_port = reader.skip(1)?.optional_port()?;
    } else {
        filter.table = reader.table(OFPBRC_BAD_TABLE_ID)?;
        (filter.out_port, filter.out_group) =
            (reader.skip(3)?.optional_port()?, reader.optional_group()?);
        (filter.cookie, filter.cookie_mask) = (reader.skip(4)?.u64()?, reader.u64()?);
        filter.matcher = oxm::read_match(reader)?;
    }
    Ok(filter)
}

fn put_match_and_stats(out: &mut Writer<'_>, flow: &FlowInfo) {
    oxm::put_match(out, &flow.matcher);
    let (duration, idle_time) = (Some(flow.age), Some(flow.idle));
    Stats { duration, idle_time, count: flow.count, flow_count: None }.put(out);
}

/// Writes OpenFlow 1.5's `struct ofp_flow_stats`, with the reason `OFPFSR_STATS_REQUEST`.
pub(crate) fn put_short_entry(out: &mut Writer<'_>, flow: &FlowInfo) {
    out.with_length(0, |out| {
        put_match_and_stats(out.zeros(4).u8(flow.table.get()).u8(0).u16(flow.priority.0), flow)
    });
}

/// Writes a `struct ofp_flow_desc`, an earlier version's `struct ofp_flow_stats`, or a `struct nx_flow_stats`.
pub(crate) fn put_entry(out: &mut Writer<'_>, flow: &FlowInfo, format: FlowFormat) {
    let FlowSettings { cookie, idle_timeout, hard_timeout, importance, flags, .. } = flow.settings;
    let version = out.version;
    out.with_length(0, |out| {
        if version >= V15 {
            out.zeros(4).u8(flow.table.get()).zeros(1).u16(flow.priority.0);
            out.u16(idle_timeout).u16(hard_timeout).u16(flags.bits()).u16(importance).u64(cookie);
            put_match_and_stats(out, flow);
            return instruction::put(out, &flow.instructions, &flow.matcher);
        }
        out.u16(0).u8(flow.table.get()).zeros(1);
        if version == V10 && format == FlowFormat::Standard {
            match10::put(out, &flow.matcher);
        }
        out.duration(flow.age).u16(flow.priority.0).u16(idle_timeout).u16(hard_timeout);
        let length_at = out.len();
        if format == FlowFormat::Nxm {
            // The ages are sent with 1 added, because 0 means "unknown".
            let [idle, hard] =
                [flow.idle, flow.unrenewed].map(|age| (age.as_secs() + 1).min(0xffff) as u16);
            out.u16(0).u16(idle).u16(hard);
        } else {
            out.u16(if version >= V13 { flags.bits() } else { 0 });
            out.u16(if version >= V14 { importance } else { 0 }).zeros(2);
        }
        out.u64(cookie).count(flow.count);
        if format == FlowFormat::Nxm {
            oxm::put_nicira_match(out, &flow.matcher, length_at);
        } else if version > V10 {
            oxm::put_match(out, &flow.matcher);
        }
        instruction::put(out, &flow.instructions, &flow.matcher);
    });
}

/// An entry of a reply, as a controller reads it.
pub(crate) struct DecodedEntry {
    pub(crate) flow: FlowInfo,
    /// Whether the match and the instructions could be decoded. If not, they are left empty.
    pub(crate) is_complete: bool,
}

/// Reads a `struct ofp_flow_stats` of OpenFlow 1.3.
pub(crate) fn read_entry(mut entry: Reader<'_>) -> Result<DecodedEntry, OfpError> {
    let mut flow = FlowInfo::default();
    flow.table = TableId::new(entry.skip(2)?.u8()?).ok_or(OFPBRC_BAD_TABLE_ID)?;
    (flow.age, flow.priority) = (entry.skip(1)?.duration()?, Priority(entry.u16()?));
    (flow.settings.idle_timeout, flow.settings.hard_timeout) = (entry.u16()?, entry.u16()?);
    flow.settings.flags = FlowFlags::from_bits_truncate(entry.u16()?);
    (flow.settings.cookie, flow.count) = (entry.skip(4)?.u64()?, entry.count()?);
    let (Ok(matcher), Ok(instructions)) = (oxm::read_match(&mut entry), instruction::read(entry))
    else {
        return Ok(DecodedEntry { flow, is_complete: false });
    };
    (flow.matcher, flow.instructions) = (matcher, instructions.into());
    Ok(DecodedEntry { flow, is_complete: true })
}

/// Writes a `struct ofp_aggregate_stats_reply`.
pub(crate) fn put_aggregate(out: &mut Writer<'_>, count: Count, flows: usize) {
    if out.version >= V15 {
        Stats { count, flow_count: Some(flows), ..Stats::default() }.put(out);
    } else {
        out.count(count).size(flows).zeros(4);
    }
}

/// Reads a `struct ofp_aggregate_stats_reply`, and returns the counters and the number of rules.
pub(crate) fn read_aggregate(body: &mut Reader<'_>) -> Result<(Count, usize), OfpError> {
    if body.version >= V15 {
        Stats::read(body).map(|stats| (stats.count, stats.flow_count.unwrap_or_default()))
    } else {
        Ok((body.count()?, body.u32()? as usize))
    }
}
