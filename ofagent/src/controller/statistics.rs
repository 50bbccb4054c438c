//! The multipart requests and replies that apps and proxies use.

use bytes::Bytes;
use switch::port::PortInfo;
use switch::{Count, FlowFilter, FlowInfo, PortNo, TableId};

use crate::Version::V10;
use crate::wire::error::OfpError::{self, *};
use crate::wire::flow_stats::{self, DecodedEntry};
use crate::wire::header::OFPT_MULTIPART_REQUEST;
use crate::wire::multipart::{
    MultipartReply, MultipartType, OFPMP_AGGREGATE, OFPMP_FLOW, OFPMP_PORT_DESC, OFPMP_PORT_STATS,
    OFPMP_TABLE, OFPMP_TABLE_FEATURES, OFPMPF_REPLY_MORE, Query,
};
use crate::wire::port;
use crate::wire::protocol::FlowFormat;
use crate::wire::reader::Reader;
use crate::wire::writer::Writer;

/// An `OFPT_MULTIPART_REQUEST`. The replies can be decoded in OpenFlow 1.3 only.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StatsRequest {
    /// `OFPMP_FLOW`: the rules that the filter selects.
    Flows(FlowFilter),
    /// `OFPMP_AGGREGATE`: the sum of those rules' counters.
    Aggregate(FlowFilter),
    /// `OFPMP_TABLE`: the tables' counters.
    Tables,
    /// `OFPMP_PORT_STATS`: the ports' counters.
    Traffic,
    /// `OFPMP_TABLE_FEATURES`, of which only the tables' capacities are decoded.
    Capacities,
    /// `OFPMP_PORT_DESC`: the ports' descriptions.
    Ports,
}

impl StatsRequest {
    pub(super) fn of(query: Query) -> Option<Self> {
        match query {
            Query::Flow(filter) => Some(Self::Flows(filter)),
            Query::Aggregate(filter) => Some(Self::Aggregate(filter)),
            Query::Table => Some(Self::Tables),
            _ => None,
        }
    }

    pub(super) fn put(&self, out: &mut Writer<'_>, xid: u32) {
        out.message(OFPT_MULTIPART_REQUEST, xid, |out| {
            let padding = if out.version == V10 { 2 } else { 6 };
            match self {
                Self::Flows(filter) => {
                    flow_stats::put_request(out.u16(OFPMP_FLOW).zeros(padding), filter)
                }
                Self::Aggregate(filter) => {
                    flow_stats::put_request(out.u16(OFPMP_AGGREGATE).zeros(padding), filter)
                }
                Self::Tables => _ = out.u16(OFPMP_TABLE).zeros(padding),
                Self::Traffic => {
                    _ = out
                        .u16(OFPMP_PORT_STATS)
                        .zeros(padding)
                        .port(PortNo::ANY)
                        .zeros(7 - padding / 2)
                }
                Self::Capacities => _ = out.u16(OFPMP_TABLE_FEATURES).zeros(padding),
                Self::Ports => _ = out.u16(OFPMP_PORT_DESC).zeros(padding),
            }
        });
    }
}

/// One rule in a reply to `OFPMP_FLOW`: `struct ofp_flow_stats`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FlowStats {
    /// The rule. If it has an unknown field or action, only its table, priority, settings and
    /// counters are filled in.
    pub info: FlowInfo,
    /// Whether the match and the instructions could be decoded.
    pub is_whole: bool,
    /// The entry as it was received, so that a proxy can forward it unchanged. It is empty for an
    /// entry that was made from a `FlowInfo`.
    bytes: Bytes,
}

impl From<FlowInfo> for FlowStats {
    fn from(info: FlowInfo) -> Self {
        Self { info, is_whole: true, bytes: Bytes::new() }
    }
}

/// The body of an `OFPT_MULTIPART_REPLY`, which answers a [`StatsRequest`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StatsReply {
    /// `OFPMP_FLOW`.
    Flows(Vec<FlowStats>),
    /// `OFPMP_AGGREGATE`: the packets and bytes, and `flow_count`.
    Aggregate(Count, usize),
    /// `OFPMP_TABLE`: for each table, `active_count`, `lookup_count` and `matched_count`.
    Tables(Vec<(TableId, [u64; 3])>),
    /// `OFPMP_PORT_STATS`: for each port, what it has received and what it has sent. It can be
    /// decoded but not encoded.
    Traffic(Vec<(PortNo, [Count; 2])>),
    /// `OFPMP_TABLE_FEATURES`: for each table, `max_entries`. It can be decoded but not encoded.
    Capacities(Vec<(TableId, usize)>),
    /// `OFPMP_PORT_DESC`.
    Ports(Vec<PortInfo>),
}

/// Reads entries of `length` bytes each. If `length` is `None`, each entry starts with its own
/// length.
fn entries<'a, T>(
    mut body: Reader<'a>,
    length: Option<usize>,
    mut read: impl FnMut(Reader<'a>) -> Result<Option<T>, OfpError>,
) -> Result<Vec<T>, OfpError> {
    let mut all = Vec::new();
    while !body.is_empty() {
        let length = length.map_or_else(|| body.clone().u16().map(usize::from), Ok)?;
        all.extend(read(body.sub_reader(length.max(2), OFPBRC_BAD_LEN)?)?);
    }
    Ok(all)
}

impl StatsReply {
    /// Reads the `body` of `message`, and also returns whether it has `OFPMPF_REPLY_MORE`.
    pub(super) fn read(mut body: Reader<'_>, message: &Bytes) -> Result<(Self, bool), OfpError> {
        let (multipart_type, more) = (body.u16()?, body.u16()? & OFPMPF_REPLY_MORE != 0);
        body.skip(4)?;
        let statistics = match multipart_type {
            _ if body.version == V10 => return Err(OFPBRC_BAD_MULTIPART),
            OFPMP_FLOW => Self::Flows(entries(body, None, |mut entry| {
                let DecodedEntry { flow: info, is_complete: is_whole } =
                    flow_stats::read_entry(entry.clone())?;
                Ok(Some(FlowStats { info, is_whole, bytes: message.slice_ref(entry.rest()) }))
            })?),
            OFPMP_AGGREGATE => Self::Aggregate(body.count()?, body.u32()? as usize),
            OFPMP_TABLE => Self::Tables(entries(body, Some(24), |mut entry| {
                let (table, rules) = (TableId::new(entry.u8()?), entry.skip(3)?.u32()?);
                Ok(table.zip(Some([rules.into(), entry.u64()?, entry.u64()?])))
            })?),
            OFPMP_PORT_STATS => Self::Traffic(entries(body, Some(112), |mut entry| {
                let (number, received, sent) = (entry.port()?, entry.skip(4)?.u64()?, entry.u64()?);
                let (bytes_in, bytes_out) = (entry.u64()?, entry.u64()?);
                let both = [(received, bytes_in), (sent, bytes_out)];
                Ok(Some((number, both.map(|(packets, bytes)| Count { packets, bytes }))))
            })?),
            OFPMP_TABLE_FEATURES => Self::Capacities(entries(body, None, |mut entry| {
                Ok(TableId::new(entry.skip(2)?.u8()?).zip(Some(entry.skip(57)?.u32()? as usize)))
            })?),
            OFPMP_PORT_DESC => Self::Ports(port::read_descriptions(&mut body)?),
            _ => return Err(OFPBRC_BAD_MULTIPART),
        };
        Ok((statistics, more))
    }

    /// Writes it as a whole answer, in as many messages as that takes.
    pub(super) fn put(&self, out: &mut Writer<'_>, xid: u32) {
        let multipart_type = match self {
            Self::Flows(_) => OFPMP_FLOW,
            Self::Aggregate(..) => OFPMP_AGGREGATE,
            Self::Tables(_) => OFPMP_TABLE,
            Self::Ports(_) => OFPMP_PORT_DESC,
            Self::Traffic(_) | Self::Capacities(_) => return,
        };
        let mut reply = MultipartReply::new(out, MultipartType::Standard(multipart_type), xid);
        match self {
            Self::Flows(flows) => reply.entries(flows, |out, entry| match entry.bytes[..] {
                [] => flow_stats::put_entry(out, &entry.info, FlowFormat::Standard),
                _ => _ = out.slice(&entry.bytes),
            }),
            &Self::Aggregate(count, flows) => {
                reply.entry(|out| flow_stats::put_aggregate(out, count, flows))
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
