//! Answers to multipart requests.

use switch::port::{PortInfo, QueueInfo};
use switch::{Count, PortNo, Switch, TableId};

use super::Agent;
use super::input::Context;
use crate::connection::PartialRequest;
use crate::wire::monitor::{self, Event, MonitorMod};
use crate::wire::multipart::{self, Part, Query, Reply};
use crate::wire::{Fault, Warning, flow, group, meter, port, queue, table};

/// The most that the parts of one request may hold.
const MAX_REQUEST: usize = 1 << 20;
/// How much of a request an error must quote.
const QUOTED_BYTES: usize = 64;
/// The most flow monitors on one connection.
const MAX_MONITORS: usize = 1024;

fn queues(
    switch: &Switch,
    port: Option<PortNo>,
    id: Option<u32>,
) -> impl Iterator<Item = (PortInfo, QueueInfo)> + use<> {
    switch.queues(port).into_iter().filter(move |(_, queue)| id.is_none_or(|id| id == queue.id))
}

impl Agent {
    pub(super) fn multipart(
        &mut self,
        mut part: Part,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let connection = self.asker(context)?;
        match connection.partial.take() {
            Some(PartialRequest { xid, part: mut earlier, .. }) if xid == context.xid => {
                if earlier.subject != part.subject {
                    return Err(Fault::BadMultipart);
                }
                if earlier.body.len() + part.body.len() > MAX_REQUEST {
                    return Err(Fault::MultipartOverflow);
                }
                earlier.body.append(&mut part.body);
                part.body = earlier.body;
            }
            other => connection.partial = other,
        }
        if part.more {
            // There is room for one unfinished request at a time.
            if connection.partial.is_some() {
                return Err(Fault::MultipartOverflow);
            }
            let quotation = context.message.iter().copied().take(QUOTED_BYTES).collect();
            connection.partial = Some(PartialRequest { xid: context.xid, part, quotation });
            return Ok(());
        }
        let query = part.query(connection.dialect.version)?;
        self.prepare(&query, context)?;
        self.answer(query, &part, context)
    }

    /// Does all that can fail, so that no reply is begun in vain.
    fn prepare(&mut self, query: &Query, context: &mut Context<'_>) -> Result<(), Fault> {
        // Frames from earlier packet-outs count as sent only once they are.
        context.egress.flush();
        match query {
            &(Query::Queues(port, id) | Query::QueueDescriptions(port, id)) => {
                if port.is_some_and(|number| self.switch.port(number).is_none()) {
                    Err(Fault::QueuePort)
                } else if id.is_some() && queues(&self.switch, port, id).next().is_none() {
                    Err(Fault::QueueId)
                } else {
                    Ok(())
                }
            }
            &(Query::Meters(only @ Some(_)) | Query::MeterConfigs(only @ Some(_)))
                if self.switch.meters(only, context.now).is_empty() =>
            {
                Err(Fault::UnknownMeter)
            }
            Query::Monitors(changes) => {
                // ovs-ofctl always sets the flag, and means it as Open vSwitch takes it.
                if self.asker(context)?.settings.primary
                    && changes.iter().any(MonitorMod::has_only_own_alone)
                {
                    self.warn(Warning::MonitorOnlyOwn);
                }
                let mut monitors = self.asker(context)?.monitors.clone();
                for change in changes {
                    match change {
                        MonitorMod::Add(id, _) if monitors.contains_key(id) => {
                            return Err(Fault::MonitorExists);
                        }
                        MonitorMod::Add(..) if monitors.len() >= MAX_MONITORS => {
                            return Err(Fault::MonitorLimit);
                        }
                        MonitorMod::Modify(id, _) | MonitorMod::Delete(id)
                            if !monitors.contains_key(id) =>
                        {
                            return Err(Fault::UnknownMonitor);
                        }
                        MonitorMod::Add(id, monitor) | MonitorMod::Modify(id, monitor) => {
                            monitors.insert(*id, monitor.clone())
                        }
                        MonitorMod::Delete(id) => monitors.remove(id),
                    };
                }
                self.asker(context)?.monitors = monitors;
                self.watch_flows();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn answer(&mut self, query: Query, part: &Part, context: &Context<'_>) -> Result<(), Fault> {
        let (switch, now) = (&self.switch, context.now);
        let mut out = self.connections.get_mut(&context.from).ok_or(Fault::NotPermitted)?.out(now);
        let mut reply = Reply::new(&mut out, part.subject, context.xid);
        let tables = TableId::all().map(|id| switch.table(id));
        match query {
            Query::Description => {
                reply.entry(|out| multipart::put_description(out, &self.settings.description))
            }
            Query::Flows(filter) => {
                switch.flows(&filter, now, |info| {
                    reply.entry(|out| flow::put_stats(out, &info, part.subject.is_extension()))
                });
            }
            Query::Aggregate(filter) => {
                let (mut total, mut flows) = (Count::default(), 0);
                switch.flows(&filter, now, |info| {
                    total += info.count;
                    flows += 1;
                });
                reply.entry(|out| flow::put_aggregate(out, total, flows));
            }
            Query::Tables => reply.entries(tables, table::put_stats),
            Query::TableFeatures => reply.entries(tables, table::put_features),
            Query::TableDescriptions => reply.entries(tables, table::put_description),
            Query::Ports(only) => reply.entries(switch.port_stats(only, now), port::put_stats),
            Query::PortDescriptions => reply.entries(switch.ports(), port::put_description),
            Query::Queues(port, id) => reply
                .entries(queues(switch, port, id), |out, entry| queue::put_stats(out, entry, now)),
            Query::QueueDescriptions(port, id) => {
                reply.entries(queues(switch, port, id), queue::put_description)
            }
            Query::Groups(only) => reply.entries(switch.groups(only, now), group::put_stats),
            Query::GroupDescriptions(only) => {
                reply.entries(switch.groups(only, now), group::put_description)
            }
            Query::GroupFeatures => reply.entry(group::put_features),
            Query::Meters(only) => reply.entries(switch.meters(only, now), meter::put_stats),
            Query::MeterConfigs(only) => reply.entries(switch.meters(only, now), meter::put_config),
            Query::MeterFeatures => reply.entry(meter::put_features),
            Query::Monitors(changes) => {
                let wanted: Vec<_> = changes
                    .iter()
                    .filter_map(|change| match change {
                        MonitorMod::Add(_, monitor) | MonitorMod::Modify(_, monitor) => {
                            Some(monitor)
                        }
                        MonitorMod::Delete(_) => None,
                    })
                    .collect();
                // One pass, so that a rule is listed once however many monitors cover it.
                switch.flows(&Default::default(), now, |info| {
                    let flags =
                        wanted.iter().filter(|m| m.wants(Event::Initial, &info)).map(|m| m.flags);
                    if let Some(flags) = flags.reduce(std::ops::BitOr::bitor) {
                        reply
                            .entry(|out| monitor::put_update(out, Event::Initial, &info, 0, flags));
                    }
                });
            }
        }
        Ok(())
    }
}
