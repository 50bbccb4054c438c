//! Answering `OFPT_MULTIPART_REQUEST`: statistics, descriptions, features and flow monitors.

use std::cell::OnceCell;
use std::ops::BitOr;

use switch::port::{PortInfo, QueueInfo};
use switch::{Count, Switch, TableId, Time};

use super::bridge::Bridge;
use super::context::Context;
use super::settings::Settings;
use crate::Role;
use crate::Version::{V13, V15};
use crate::connection::{Connection, PartialRequest};
use crate::wire::error::OfpError::{self, *};
use crate::wire::monitor::{self, FlowUpdateEvent, MonitorFlags, MonitorMod};
use crate::wire::multipart::{
    self, MultipartReply, MultipartRequest, MultipartType, OFPMP_TABLE_FEATURES, Query,
};
use crate::wire::queue::{self, QueueFilter};
use crate::wire::warning::Warning;
use crate::wire::{flow_stats, group, meter, port, sample, table, table_features};

/// The most bytes in all parts of a connection's unfinished requests.
const MAX_REQUEST_BYTES: usize = 1 << 20;
/// The most unfinished requests on one connection.
const MAX_PARTIAL_REQUESTS: usize = 256;
/// An error must repeat at least this much of its request (OpenFlow 1.3.5, 7.4.4).
const ERROR_DATA_LEN: usize = 64;
/// The most flow monitors on one connection.
const MAX_MONITORS: usize = 1024;

pub(super) fn handle(
    bridge: &mut Bridge,
    part: MultipartRequest,
    context: &mut Context<'_>,
) -> Result<(), OfpError> {
    let sender = bridge.connections.sender(context)?;
    let Some(request) = reassemble(sender, part, context)? else { return Ok(()) };
    let version = sender.protocol.version;
    // Setting table features would change the switch (OpenFlow 1.3.5, 6.3.7).
    if sender.status.role == Role::Slave
        && request.multipart_type == MultipartType::Standard(OFPMP_TABLE_FEATURES)
        && version >= V13
        && !request.body.is_empty()
    {
        return Err(OFPBRC_IS_SLAVE);
    }
    let query = request.query(version)?;
    // The frames of earlier packet-outs are counted only when they have been sent.
    context.egress.flush();
    // Everything that can fail comes first, because a reply cannot be taken back.
    check(&bridge.switch, &query, context.now)?;
    if let Query::FlowMonitor(requests) = &query {
        change_monitors(bridge, requests, context)?;
    }
    if let Query::TableFeatures(requests) = &query {
        bridge.table_names.apply(&mut bridge.switch, requests, version)?;
    }
    let sender = bridge.connections.sender(context)?;
    let is_controller = sender.settings.primary;
    let mut out = sender.writer(context.now);
    let mut reply = MultipartReply::new(&mut out, request.multipart_type, context.xid);
    // Controllers need OpenFlow 1.5's longer structure, and `ovs-ofctl` refuses it.
    if matches!(query, Query::MeterFeatures) && version >= V15 && is_controller {
        reply.entry(meter::put_features);
        reply.entry(meter::put_action_features);
        return Ok(());
    }
    answer(reply, query, &bridge.switch, &bridge.settings, context.now);
    Ok(())
}

/// Joins the parts of a request (`OFPMPF_REQ_MORE`), and returns the request when it is complete.
/// The parts of requests with different xids may interleave (OpenFlow 1.3.5, 7.3.5).
fn reassemble(
    sender: &mut Connection,
    part: MultipartRequest,
    context: &Context<'_>,
) -> Result<Option<MultipartRequest>, OfpError> {
    let (partials, has_more) = (&mut sender.partial_requests, part.more);
    let earlier = partials.remove(&context.xid);
    if earlier.is_none() && !has_more {
        return Ok(Some(part));
    }
    let held: usize =
        partials.values().flat_map(|other| &other.request).map(|other| other.body.len()).sum();
    let request = match earlier {
        Some(earlier) => earlier.request.and_then(|earlier| join(earlier, part)),
        None => Ok(part),
    };
    let request = request.and_then(|request| {
        let fits = held + request.body.len() <= MAX_REQUEST_BYTES;
        if fits { Ok(request) } else { Err(OFPBRC_MULTIPART_BUFFER_OVERFLOW) }
    });
    if !has_more {
        return request.map(Some);
    }
    // If the request were refused and forgotten, its last part would look like a whole request.
    if partials.len() >= MAX_PARTIAL_REQUESTS {
        sender.close("it left too many multipart requests unfinished");
        return Err(OFPBRC_MULTIPART_BUFFER_OVERFLOW);
    }
    let outcome = request.as_ref().map(|_| None).map_err(|&error| error);
    let error_data = context.message.iter().copied().take(ERROR_DATA_LEN).collect();
    partials.insert(context.xid, PartialRequest { request, error_data });
    outcome
}

fn join(
    mut earlier: MultipartRequest,
    mut part: MultipartRequest,
) -> Result<MultipartRequest, OfpError> {
    if earlier.multipart_type != part.multipart_type {
        return Err(OFPBRC_BAD_MULTIPART);
    }
    earlier.body.append(&mut part.body);
    part.body = earlier.body;
    Ok(part)
}

fn queues(
    switch: &Switch,
    filter: QueueFilter,
) -> impl Iterator<Item = (PortInfo, QueueInfo)> + use<> {
    let on_ports = switch.queues(filter.port).into_iter();
    on_ports.filter(move |(_, queue)| filter.queue_id.is_none_or(|id| id == queue.id))
}

/// Refuses a request for a queue or a meter that does not exist (OpenFlow 1.3.5, 7.3.5.8 and
/// 7.3.5.12). An unknown group gets an empty reply as in Open vSwitch, although 7.3.5.9 asks for an
/// error.
fn check(switch: &Switch, query: &Query, now: Time) -> Result<(), OfpError> {
    match *query {
        Query::QueueStats(filter) | Query::QueueDesc(filter) => {
            if filter.port.is_some_and(|number| switch.port(number).is_none()) {
                Err(OFPQOFC_BAD_PORT)
            } else if filter.queue_id.is_some() && queues(switch, filter).next().is_none() {
                Err(OFPQOFC_BAD_QUEUE)
            } else {
                Ok(())
            }
        }
        Query::Meter(id @ Some(_)) | Query::MeterConfig(id @ Some(_))
            if switch.meters(id, now).is_empty() =>
        {
            Err(OFPMMFC_UNKNOWN_METER)
        }
        Query::IpfixBridge if switch.ipfix_bridge_stats().is_none() => Err(NXST_NOT_CONFIGURED),
        Query::IpfixFlow if switch.ipfix_flow_stats().is_empty() => Err(NXST_NOT_CONFIGURED),
        _ => Ok(()),
    }
}

/// Adds, modifies and deletes the sender's flow monitors. If one request fails, none takes effect.
fn change_monitors(
    bridge: &mut Bridge,
    requests: &[MonitorMod],
    context: &Context<'_>,
) -> Result<(), OfpError> {
    let sender = bridge.connections.sender(context)?;
    let mut monitors = sender.monitors.clone();
    for request in requests {
        match request {
            MonitorMod::Add(id, _) if monitors.contains_key(id) => {
                return Err(OFPMOFC_MONITOR_EXISTS);
            }
            MonitorMod::Add(..) if monitors.len() >= MAX_MONITORS => return Err(OFPMOFC_UNKNOWN),
            MonitorMod::Modify(id, _) | MonitorMod::Delete(id) if !monitors.contains_key(id) => {
                return Err(OFPMOFC_UNKNOWN_MONITOR);
            }
            MonitorMod::Add(id, monitor) | MonitorMod::Modify(id, monitor) => {
                monitors.insert(*id, monitor.clone())
            }
            MonitorMod::Delete(id) => monitors.remove(id),
        };
    }
    sender.monitors = monitors;
    // ovs-ofctl always sets OFPFMF_ONLY_OWN and expects Open vSwitch's meaning, so it is not warned.
    if sender.settings.primary && requests.iter().any(MonitorMod::has_only_own_alone) {
        bridge.warn(Warning::MonitorOnlyOwn);
    }
    bridge.update_flow_reporting();
    Ok(())
}

fn answer(
    mut reply: MultipartReply<'_, '_>,
    query: Query,
    switch: &Switch,
    settings: &Settings,
    now: Time,
) {
    let tables = TableId::all().map(|id| switch.table(id));
    match query {
        Query::Desc => reply.entry(|out| multipart::put_description(out, &settings.description)),
        Query::Flow(filter) => {
            let format = reply.flow_format();
            switch.flows(&filter, now, |flow| {
                reply.entry(|out| flow_stats::put_entry(out, &flow, format))
            });
        }
        Query::FlowStats(filter) => switch
            .flows(&filter, now, |flow| reply.entry(|out| flow_stats::put_short_entry(out, &flow))),
        Query::Aggregate(filter) => {
            let (mut total, mut flows) = (Count::default(), 0);
            switch.flow_counts(&filter, |count| {
                total += count;
                flows += 1;
            });
            reply.entry(|out| flow_stats::put_aggregate(out, total, flows));
        }
        Query::Table => reply.entries(tables, table::put_stats),
        Query::TableFeatures(_) => {
            let usual_lists = OnceCell::new();
            reply.entries(tables, |out, table| {
                table_features::put_features(out, table, &usual_lists)
            })
        }
        Query::TableDesc => reply.entries(tables, table::put_description),
        Query::PortStats(port) => reply.entries(switch.port_stats(port, now), port::put_stats),
        Query::PortDesc(None) => reply.entries(switch.ports(), port::put_description),
        Query::PortDesc(Some(number)) => reply.entries(switch.port(number), port::put_description),
        Query::QueueStats(filter) => {
            reply.entries(queues(switch, filter), |out, entry| queue::put_stats(out, entry, now))
        }
        Query::QueueDesc(filter) => reply.entries(queues(switch, filter), queue::put_description),
        Query::Group(id) => reply.entries(switch.groups(id, now), group::put_stats),
        Query::GroupDesc(id) => {
            for info in switch.groups(id, now) {
                let mut next = 0;
                reply.entry(|out| next = group::put_description(out, &info, 0));
                while next < info.buckets.len() {
                    reply.entry(|out| next = group::put_description(out, &info, next));
                }
            }
        }
        Query::GroupFeatures => reply.entry(group::put_features),
        Query::Meter(id) => reply.entries(switch.meters(id, now), meter::put_stats),
        Query::MeterConfig(id) => reply.entries(switch.meters(id, now), meter::put_config),
        Query::IpfixBridge => reply.entries(switch.ipfix_bridge_stats(), sample::put_ipfix_stats),
        Query::IpfixFlow => reply.entries(switch.ipfix_flow_stats(), sample::put_ipfix_stats),
        Query::MeterFeatures => reply.entry(meter::put_features),
        Query::FlowMonitor(requests) => list_monitored_flows(reply, &requests, switch, now),
    }
}

/// Lists the existing rules for the monitors with `OFPFMF_INITIAL`. A rule that several monitors
/// cover is listed once.
fn list_monitored_flows(
    mut reply: MultipartReply<'_, '_>,
    requests: &[MonitorMod],
    switch: &Switch,
    now: Time,
) {
    let event = FlowUpdateEvent::Initial;
    let monitors = requests.iter().filter_map(|request| match request {
        MonitorMod::Add(_, monitor) | MonitorMod::Modify(_, monitor) => Some(monitor),
        MonitorMod::Delete(_) => None,
    });
    let monitors = Vec::from_iter(monitors.filter(|it| it.flags.contains(MonitorFlags::INITIAL)));
    let filters = Vec::from_iter(monitors.iter().map(|monitor| &monitor.filter));
    switch.flows_of_any(&filters, now, |flow| {
        let flags = monitors.iter().filter(|it| it.wants(event, &flow)).map(|it| it.flags);
        if let Some(flags) = flags.reduce(BitOr::bitor) {
            reply.entry(|out| monitor::put_update(out, event, &flow, 0, flags));
        }
    });
}
