//! `OFPT_FLOW_REMOVED` and `NXT_FLOW_REMOVED`. A rule with `OFPFF_SEND_FLOW_REM` sends one.

use flowtable::Priority;
use switch::{FlowInfo, FlowRemovedReason, TableId};

use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, NXT_FLOW_REMOVED};
use super::header::OFPT_FLOW_REMOVED;
use super::oxs::Stats;
use super::protocol::FlowFormat;
use super::reader::Reader;
use super::writer::Writer;
use super::{match10, match11, oxm};
use crate::Version::{self, V10, V11, V14, V15};

// `enum ofp_flow_removed_reason`.
const OFPRR_IDLE_TIMEOUT: u8 = 0;
const OFPRR_HARD_TIMEOUT: u8 = 1;
const OFPRR_DELETE: u8 = 2;
const OFPRR_GROUP_DELETE: u8 = 3;
const OFPRR_METER_DELETE: u8 = 4;
const OFPRR_EVICTION: u8 = 5;

/// Returns the `OFPRR_*` number of a reason. One that the version lacks is sent as `OFPRR_DELETE`.
pub(crate) fn reason_code(reason: FlowRemovedReason, version: Version) -> u8 {
    match reason {
        FlowRemovedReason::IdleTimeout => OFPRR_IDLE_TIMEOUT,
        FlowRemovedReason::HardTimeout => OFPRR_HARD_TIMEOUT,
        FlowRemovedReason::GroupDelete if version >= V11 => OFPRR_GROUP_DELETE,
        FlowRemovedReason::MeterDelete if version >= V14 => OFPRR_METER_DELETE,
        FlowRemovedReason::Eviction if version >= V14 => OFPRR_EVICTION,
        _ => OFPRR_DELETE,
    }
}

pub(crate) fn put(out: &mut Writer<'_>, flow: &FlowInfo, reason: u8, format: FlowFormat) {
    let put_fields = |out: &mut Writer<'_>, table: u8, hard_timeout: u16| {
        out.u64(flow.settings.cookie).u16(flow.priority.0).u8(reason).u8(table);
        out.duration(flow.age).u16(flow.settings.idle_timeout).u16(hard_timeout).count(flow.count);
    };
    match out.version {
        V10 if format == FlowFormat::Nxm => {
            out.experimenter(NX_VENDOR_ID, NXT_FLOW_REMOVED, 0, |out| {
                // The table id is sent with 1 added, and the match's length is in place of a hard timeout.
                put_fields(out, flow.table.get() + 1, 0);
                oxm::put_nicira_match(out, &flow.matcher, out.len() - 18);
            })
        }
        V10 => out.message(OFPT_FLOW_REMOVED, 0, |out| {
            match10::put(out, &flow.matcher);
            put_fields(out, 0, 0);
        }),
        V11 => out.message(OFPT_FLOW_REMOVED, 0, |out| {
            put_fields(out, flow.table.get(), flow.settings.hard_timeout);
            match11::put(out, &flow.matcher);
        }),
        V15 => out.message(OFPT_FLOW_REMOVED, 0, |out| {
            let settings = flow.settings;
            out.u8(flow.table.get()).u8(reason).u16(flow.priority.0);
            out.u16(settings.idle_timeout).u16(settings.hard_timeout).u64(settings.cookie);
            oxm::put_match(out, &flow.matcher);
            Stats { duration: Some(flow.age), count: flow.count, ..Stats::default() }.put(out);
        }),
        _ => out.message(OFPT_FLOW_REMOVED, 0, |out| {
            put_fields(out, flow.table.get(), flow.settings.hard_timeout);
            oxm::put_match(out, &flow.matcher);
        }),
    }
}

pub(crate) fn read(
    mut body: Reader<'_>,
    format: FlowFormat,
) -> Result<(FlowInfo, FlowRemovedReason), OfpError> {
    let mut flow = FlowInfo::default();
    if body.version >= V15 && format == FlowFormat::Standard {
        flow.table = TableId::new(body.u8()?).ok_or(OFPBRC_BAD_TABLE_ID)?;
        let code = body.u8()?;
        (flow.priority, flow.settings.idle_timeout) = (Priority(body.u16()?), body.u16()?);
        (flow.settings.hard_timeout, flow.settings.cookie) = (body.u16()?, body.u64()?);
        flow.matcher = oxm::read_match(&mut body)?;
        let stats = Stats::read(&mut body)?;
        (flow.age, flow.count) = (stats.duration.unwrap_or_default(), stats.count);
        return Ok((flow, reason(code, body.version)));
    }
    if body.version == V10 && format == FlowFormat::Standard {
        flow.matcher = match10::read(&mut body)?;
    }
    (flow.settings.cookie, flow.priority) = (body.u64()?, Priority(body.u16()?));
    let (code, table) = (body.u8()?, body.u8()?);
    (flow.age, flow.settings.idle_timeout) = (body.duration()?, body.u16()?);
    let hard_timeout_or_match_length = body.u16()?;
    flow.count = body.count()?;
    if format == FlowFormat::Nxm {
        flow.table = TableId::new(table.saturating_sub(1)).ok_or(OFPBRC_BAD_TABLE_ID)?;
        flow.matcher =
            oxm::read_nicira_match(&mut body, hard_timeout_or_match_length.into())?.matcher;
    } else if body.version > V10 {
        flow.settings.hard_timeout = hard_timeout_or_match_length;
        flow.table = TableId::new(table).ok_or(OFPBRC_BAD_TABLE_ID)?;
        flow.matcher = oxm::read_match(&mut body)?;
    }
    Ok((flow, reason(code, body.version)))
}

fn reason(code: u8, version: Version) -> FlowRemovedReason {
    match code {
        OFPRR_IDLE_TIMEOUT => FlowRemovedReason::IdleTimeout,
        OFPRR_HARD_TIMEOUT => FlowRemovedReason::HardTimeout,
        OFPRR_GROUP_DELETE => FlowRemovedReason::GroupDelete,
        OFPRR_METER_DELETE if version >= V14 => FlowRemovedReason::MeterDelete,
        OFPRR_EVICTION if version >= V14 => FlowRemovedReason::Eviction,
        _ => FlowRemovedReason::Delete,
    }
}
