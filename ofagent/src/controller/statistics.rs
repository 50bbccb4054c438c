//! Multipart requests and replies, as far as apps and proxies use them.

use bytes::Bytes;
use switch::port::PortInfo;
use switch::{Count, FlowFilter, FlowInfo, PortNo, TableId};

use crate::Version::V10;
use crate::wire::multipart::{self, Reply, Subject};
use crate::wire::{Fault, Out, Reader, flow, kind, port};

const FLOWS: u16 = 1;
const AGGREGATE: u16 = 2;
const TABLES: u16 = 3;
const TRAFFIC: u16 = 4;
const CAPACITIES: u16 = 12;
const PORTS: u16 = 13;

/// A request for statistics. The answers are read in OpenFlow 1.3 only.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StatsRequest {
    /// Some rules.
    Flows(FlowFilter),
    /// The totals of some rules.
    Aggregate(FlowFilter),
    /// The tables' counters.
    Tables,
    /// The ports' counters.
    Traffic,
    /// The tables' features.
    Capacities,
    /// The ports' descriptions.
    Ports,
}

impl StatsRequest {
    pub(super) fn of(query: multipart::Query) -> Option<Self> {
        match query {
            multipart::Query::Flows(filter) => Some(Self::Flows(filter)),
            multipart::Query::Aggregate(filter) => Some(Self::Aggregate(filter)),
            multipart::Query::Tables => Some(Self::Tables),
            _ => None,
        }
    }

    pub(super) fn put(&self, out: &mut Out<'_>, xid: u32) {
        out.message(kind::MULTIPART_REQUEST, xid, |out| {
            let padding = if out.version == V10 { 2 } else { 6 };
            match self {
                Self::Flows(filter) => flow::put_query(out.u16(FLOWS).zeros(padding), filter),
                Self::Aggregate(filter) => {
                    flow::put_query(out.u16(AGGREGATE).zeros(padding), filter)
                }
                Self::Tables => _ = out.u16(TABLES).zeros(padding),
                Self::Traffic => {
                    _ = out.u16(TRAFFIC).zeros(padding).port(PortNo::ANY).zeros(7 - padding / 2)
                }
                Self::Capacities => _ = out.u16(CAPACITIES).zeros(padding),
                Self::Ports => _ = out.u16(PORTS).zeros(padding),
            }
        });
    }
}

/// One rule in a switch's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FlowStats {
    /// The rule. If it has a field or an action that we do not know, only its table, priority,
    /// settings and counters are filled in.
    pub info: FlowInfo,
    /// Whether it was understood whole.
    pub is_whole: bool,
    /// As it was received, to be passed on so. Empty for one of our own making.
    bytes: Bytes,
}

impl From<FlowInfo> for FlowStats {
    fn from(info: FlowInfo) -> Self {
        Self { info, is_whole: true, bytes: Bytes::new() }
    }
}

/// The answer to a [`StatsRequest`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StatsReply {
    /// Rules.
    Flows(Vec<FlowStats>),
    /// The traffic of some rules, and their number.
    Aggregate(Count, usize),
    /// For each table: its rules, lookups and hits.
    Tables(Vec<(TableId, [u64; 3])>),
    /// For each port: what it received, and what it sent. This is only ever read.
    Traffic(Vec<(PortNo, [Count; 2])>),
    /// For each table: the most rules that it holds. This is only ever read.
    Capacities(Vec<(TableId, usize)>),
    /// The ports.
    Ports(Vec<PortInfo>),
}

/// Reads entries of `length` bytes each, or with none given, entries that start with theirs.
fn entries<'a, T>(
    mut body: Reader<'a>,
    length: Option<usize>,
    mut read: impl FnMut(Reader<'a>) -> Result<Option<T>, Fault>,
) -> Result<Vec<T>, Fault> {
    let mut all = Vec::new();
    while !body.is_empty() {
        let length = length.map_or_else(|| body.clone().u16().map(usize::from), Ok)?;
        all.extend(read(body.part(length.max(2), Fault::BadLen)?)?);
    }
    Ok(all)
}

impl StatsReply {
    pub(super) fn read(mut body: Reader<'_>, whole: &Bytes) -> Result<(Self, bool), Fault> {
        let (subject, more) = (body.u16()?, body.u16()? & multipart::MORE != 0);
        body.skip(4)?;
        let statistics = match subject {
            _ if body.version == V10 => return Err(Fault::BadMultipart),
            FLOWS => Self::Flows(entries(body, None, |mut entry| {
                let (info, is_whole) = flow::read_stats(entry.clone())?;
                Ok(Some(FlowStats { info, is_whole, bytes: whole.slice_ref(entry.rest()) }))
            })?),
            AGGREGATE => Self::Aggregate(body.count()?, body.u32()? as usize),
            TABLES => Self::Tables(entries(body, Some(24), |mut entry| {
                let (table, rules) = (TableId::new(entry.u8()?), entry.skip(3)?.u32()?);
                Ok(table.zip(Some([rules.into(), entry.u64()?, entry.u64()?])))
            })?),
            TRAFFIC => Self::Traffic(entries(body, Some(112), |mut entry| {
                let (number, received, sent) = (entry.port()?, entry.skip(4)?.u64()?, entry.u64()?);
                let (bytes_in, bytes_out) = (entry.u64()?, entry.u64()?);
                let both = [(received, bytes_in), (sent, bytes_out)];
                Ok(Some((number, both.map(|(packets, bytes)| Count { packets, bytes }))))
            })?),
            CAPACITIES => Self::Capacities(entries(body, None, |mut entry| {
                Ok(TableId::new(entry.skip(2)?.u8()?).zip(Some(entry.skip(57)?.u32()? as usize)))
            })?),
            PORTS => Self::Ports(port::read_descriptions(&mut body)?),
            _ => return Err(Fault::BadMultipart),
        };
        Ok((statistics, more))
    }

    /// Writes it as a whole answer, in as many messages as that takes.
    pub(super) fn put(&self, out: &mut Out<'_>, xid: u32) {
        let subject = match self {
            Self::Flows(_) => FLOWS,
            Self::Aggregate(..) => AGGREGATE,
            Self::Tables(_) => TABLES,
            Self::Ports(_) => PORTS,
            Self::Traffic(_) | Self::Capacities(_) => return,
        };
        let mut reply = Reply::new(out, Subject::standard(subject), xid);
        match self {
            Self::Flows(flows) => reply.entries(flows, |out, entry| match entry.bytes[..] {
                [] => flow::put_stats(out, &entry.info, false),
                _ => _ = out.slice(&entry.bytes),
            }),
            &Self::Aggregate(count, flows) => {
                reply.entry(|out| flow::put_aggregate(out, count, flows))
            }
            Self::Tables(tables) => {
                reply.entries(tables, |out, &&(table, [rules, lookups, hits])| {
                    out.u8(table.get()).zeros(3).size(rules as usize).u64(lookups).u64(hits);
                })
            }
            Self::Ports(ports) => {
                reply.entries(ports, |out, info| port::put_description(out, info))
            }
            Self::Traffic(_) | Self::Capacities(_) => {}
        }
    }
}
