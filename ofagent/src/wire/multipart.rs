//! Multipart (statistics) requests, and replies that split themselves at 64 KiB.

use switch::{FlowFilter, GroupId, MeterId, PortNo};

use super::monitor::{self, MonitorMod};
use super::{Fault, LONGEST, NICIRA, ONF, Out, Reader, flow, group, kind, meter};
use crate::Version::{self, V10, V12, V13, V14};

pub(crate) const MORE: u16 = 1;
const EXPERIMENTER: u16 = 0xffff;

/// What a request is about, which its reply repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Subject {
    kind: u16,
    /// An extension's experimenter and subtype.
    extension: Option<(u32, u32)>,
}

const NICIRA_MONITOR: (u32, u32) = (NICIRA, 2);
const ONF_MONITOR: (u32, u32) = (ONF, 1870);

impl Subject {
    pub(crate) fn standard(kind: u16) -> Self {
        Self { kind, extension: None }
    }

    pub(crate) fn flow_monitor(version: Version) -> Self {
        match version {
            V10 => Self { kind: EXPERIMENTER, extension: Some(NICIRA_MONITOR) },
            V13 => Self { kind: EXPERIMENTER, extension: Some(ONF_MONITOR) },
            _ => Self { kind: 16, extension: None },
        }
    }

    pub(crate) fn is_extension(self) -> bool {
        self.extension.is_some()
    }
}

/// One message of a request, which may have several.
#[derive(Debug)]
pub(crate) struct Part {
    pub(crate) subject: Subject,
    pub(crate) more: bool,
    pub(crate) body: Vec<u8>,
}

#[derive(Debug)]
pub(crate) enum Query {
    Description,
    Flows(FlowFilter),
    Aggregate(FlowFilter),
    Tables,
    Ports(Option<PortNo>),
    Queues(Option<PortNo>, Option<u32>),
    QueueDescriptions(Option<PortNo>, Option<u32>),
    Groups(Option<GroupId>),
    GroupDescriptions(Option<GroupId>),
    GroupFeatures,
    Meters(Option<MeterId>),
    MeterConfigs(Option<MeterId>),
    MeterFeatures,
    TableFeatures,
    PortDescriptions,
    TableDescriptions,
    Monitors(Vec<MonitorMod>),
}

pub(super) fn read_part(mut reader: Reader<'_>) -> Result<Part, Fault> {
    let (kind, flags, old) = (reader.u16()?, reader.u16()?, reader.version == V10);
    reader.skip(if old { 0 } else { 4 })?;
    let mut subject = Subject { kind, extension: None };
    if kind == EXPERIMENTER {
        match reader.u32()? {
            vendor @ (NICIRA | ONF) => subject.extension = Some((vendor, reader.u32()?)),
            _ => return Err(Fault::BadExperimenter),
        }
        reader.skip(if old { 4 } else { 0 })?;
    }
    Ok(Part {
        subject,
        more: flags & MORE != 0 && reader.version >= V13,
        body: reader.rest().to_vec(),
    })
}

impl Part {
    /// Decodes a whole request.
    pub(crate) fn query(&self, version: Version) -> Result<Query, Fault> {
        let reader = &mut Reader::new(&self.body, version);
        // A port number is padded to 4 bytes before a queue's, and else to 8.
        let port_padding = if version == V10 { 2 } else { 0 };
        let query = match (self.subject.kind, self.subject.extension) {
            (_, Some(ONF_MONITOR)) if version == V13 => Query::Monitors(monitor::read(reader)?),
            (_, Some(_)) if version > V10 => return Err(Fault::BadExpType),
            (_, Some((NICIRA, 0))) => Query::Flows(flow::read_query(reader, true)?),
            (_, Some((NICIRA, 1))) => Query::Aggregate(flow::read_query(reader, true)?),
            (_, Some(NICIRA_MONITOR)) => Query::Monitors(monitor::read(reader)?),
            (_, Some((NICIRA, 7))) => (Query::Groups(group::read_id(reader)?), reader.skip(4)?).0,
            (_, Some((NICIRA, 8))) => {
                (Query::GroupDescriptions(group::read_id(reader)?), reader.skip(4)?).0
            }
            (_, Some((NICIRA, 9))) => Query::GroupFeatures,
            (_, Some(_)) => return Err(Fault::BadExpType),
            (0, _) => Query::Description,
            (1, _) => Query::Flows(flow::read_query(reader, false)?),
            (2, _) => Query::Aggregate(flow::read_query(reader, false)?),
            (3, _) => Query::Tables,
            (4, _) => (Query::Ports(reader.some_port()?), reader.skip(port_padding + 4)?).0,
            (kind @ (5 | 15), _) if kind == 5 || version >= V14 => {
                let port = reader.some_port()?.filter(|&port| port != PortNo::ALL);
                let queue = reader.skip(port_padding)?.some_u32()?;
                if kind == 5 {
                    Query::Queues(port, queue)
                } else {
                    Query::QueueDescriptions(port, queue)
                }
            }
            (6, _) if version >= V12 => (Query::Groups(group::read_id(reader)?), reader.skip(4)?).0,
            (7, _) if version >= V12 => Query::GroupDescriptions(None),
            (8, _) if version >= V12 => Query::GroupFeatures,
            (9, _) if version >= V13 => (Query::Meters(meter::read_id(reader)?), reader.skip(4)?).0,
            (10, _) if version >= V13 => {
                (Query::MeterConfigs(meter::read_id(reader)?), reader.skip(4)?).0
            }
            (11, _) if version >= V13 => Query::MeterFeatures,
            // Tables are shaped by their specs. A controller's wishes are refused, never ignored.
            (12, _) if version >= V13 && !reader.is_empty() => {
                return Err(Fault::TableFeaturesFixed);
            }
            (12, _) if version >= V13 => Query::TableFeatures,
            // Before 1.3 this is Open vSwitch's way to list more ports than a features reply holds.
            (13, _) => Query::PortDescriptions,
            (14, _) if version >= V14 => Query::TableDescriptions,
            (16, _) if version >= V14 => Query::Monitors(monitor::read(reader)?),
            _ => return Err(Fault::BadMultipart),
        };
        reader.end(query)
    }
}

/// A reply being written. It is complete after every entry.
pub(crate) struct Reply<'o, 'a> {
    out: &'o mut Out<'a>,
    subject: Subject,
    xid: u32,
    /// Where the last message starts.
    start: usize,
}

impl<'o, 'a> Reply<'o, 'a> {
    pub(crate) fn new(out: &'o mut Out<'a>, subject: Subject, xid: u32) -> Self {
        let mut reply = Self { out, subject, xid, start: 0 };
        reply.begin();
        reply
    }

    fn begin(&mut self) {
        let Subject { kind, extension } = self.subject;
        self.start = self.out.len();
        self.out.message(kind::MULTIPART_REPLY, self.xid, |out| {
            out.u16(kind).u16(0);
            // The padding follows an extension's numbers in OpenFlow 1.0, and precedes them later.
            let padding = if out.version == V10 { 0 } else { 4 };
            out.zeros(padding);
            extension
                .inspect(|&(vendor, subtype)| _ = out.u32(vendor).u32(subtype).zeros(4 - padding));
        });
    }

    /// Adds an entry, in a new message if it does not fit in this one.
    pub(crate) fn entry(&mut self, put: impl FnOnce(&mut Out<'a>)) {
        let before = self.out.len();
        put(self.out);
        if self.out.len() - self.start > LONGEST {
            let entry = self.out.cut(before);
            self.out.patch_u16(self.start + 10, MORE.into());
            self.begin();
            if self.out.len() - self.start + entry.len() <= LONGEST {
                self.out.slice(&entry);
            } else {
                tracing::warn!(
                    "an entry of {} bytes fits in no message, and is left out",
                    entry.len()
                );
            }
        }
        self.out.patch_u16(self.start + 2, self.out.len() - self.start);
    }

    pub(crate) fn entries<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        put: impl Fn(&mut Out<'a>, &T),
    ) {
        items.into_iter().for_each(|item| self.entry(|out| put(out, &item)));
    }
}

pub(crate) fn put_description(out: &mut Out<'_>, datapath: &str) {
    out.text("flowswitch", 256)
        .text("flowswitch userspace datapath", 256)
        .text(env!("CARGO_PKG_VERSION"), 256);
    out.text("None", 32).text(datapath, 256);
}
