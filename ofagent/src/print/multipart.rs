//! Multipart (statistics) requests and replies as text.

use switch::{Count, FlowFilter, GroupId, PortNo};

use super::line::{self, Line};
use super::{groups, settings};
use crate::text::{show_match, show_port};
use crate::wire::error::OfpError;
use crate::wire::flow_stats;
use crate::wire::monitor::MonitorMod;
use crate::wire::multipart::{
    MultipartHeader, MultipartRequest, MultipartType, NXST_AGGREGATE, NXST_FLOW, OFPMP_AGGREGATE,
    OFPMP_FLOW, OFPMP_FLOW_STATS, OFPMP_PORT_DESC, Query,
};
use crate::wire::reader::Reader;

fn port_name(port: Option<PortNo>) -> String {
    show_port(port.unwrap_or(PortNo::ANY))
}

fn flow_filter(line: &mut Line, filter: &FlowFilter) {
    if let Some(port) = filter.out_port {
        line.word(format_args!("out_port={}", show_port(port)));
    }
    if let Some(GroupId(id)) = filter.out_group {
        line.word(format_args!("out_group={id}"));
    }
    if let Some(table) = filter.table {
        line.word(format_args!("table={table}"));
    }
    if filter.cookie_mask != 0 {
        line.word(format_args!("cookie={:#x}/{:#x}", filter.cookie, filter.cookie_mask));
    }
    line.word(show_match(&filter.matcher));
}

fn flow_monitor(line: &mut Line, request: &MonitorMod) {
    let (MonitorMod::Add(id, _) | MonitorMod::Modify(id, _) | MonitorMod::Delete(id)) = request;
    line.word(format_args!("id={id}"));
    line.word(match request {
        MonitorMod::Add(..) => "",
        MonitorMod::Modify(..) => "command=modify",
        MonitorMod::Delete(_) => "command=delete",
    });
    if let MonitorMod::Add(_, monitor) | MonitorMod::Modify(_, monitor) = request {
        let names = ["initial", "add", "delete", "modify", "actions", "no-abbrev", "own"];
        let flags = line::flag_names(monitor.flags.bits().into(), &names);
        flow_filter(line.word(format_args!("flags={}", flags.join(","))), &monitor.filter);
    }
}

pub(super) fn request(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let version = body.version;
    let request = MultipartRequest::read(body)?;
    if request.more {
        line.word("flags=[more]");
        return Ok(());
    }
    match request.query(version)? {
        Query::Flow(filter) | Query::FlowStats(filter) | Query::Aggregate(filter) => {
            flow_filter(line, &filter)
        }
        Query::PortStats(port) => _ = line.word(format_args!("port_no={}", port_name(port))),
        Query::QueueStats(filter) | Query::QueueDesc(filter) => {
            let queue = filter.queue_id.map_or("ALL".to_owned(), |id| id.to_string());
            line.word(format_args!("port={} queue={queue}", port_name(filter.port)));
        }
        Query::Group(id) | Query::GroupDesc(id) => _ = line.word(groups::group_id(id)),
        Query::Meter(id) | Query::MeterConfig(id) => _ = line.word(groups::meter_id(id)),
        Query::PortDesc(port) => _ = line.word(format_args!("port={}", port_name(port))),
        Query::FlowMonitor(requests) => {
            for request in &requests {
                flow_monitor(line, request);
            }
        }
        _ => {}
    }
    Ok(())
}

/// A reply may hold hundreds of entries, so most are summarised.
pub(super) fn reply(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    let MultipartHeader { multipart_type, more } = MultipartHeader::read(&mut body)?;
    line.word(if more { "flags=[more]" } else { "" });
    match multipart_type {
        MultipartType::Standard(OFPMP_AGGREGATE) | MultipartType::Nicira(NXST_AGGREGATE) => {
            let (Count { packets, bytes }, flows) = flow_stats::read_aggregate(&mut body)?;
            line.word(format_args!("packet_count={packets} byte_count={bytes} flow_count={flows}"));
        }
        MultipartType::Standard(OFPMP_FLOW | OFPMP_FLOW_STATS)
        | MultipartType::Nicira(NXST_FLOW) => {
            let mut flows = 0;
            while !body.is_empty() {
                let length = usize::from(body.u16()?);
                body.skip(length.saturating_sub(2))?;
                flows += 1;
            }
            line.word(format_args!("({flows} {})", if flows == 1 { "flow" } else { "flows" }));
        }
        MultipartType::Standard(OFPMP_PORT_DESC) => settings::ports(line, &mut body)?,
        _ => _ = line.word(format_args!("({} bytes)", body.len())),
    }
    Ok(())
}
