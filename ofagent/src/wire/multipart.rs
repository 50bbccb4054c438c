//! `OFPT_MULTIPART_REQUEST` and `OFPT_MULTIPART_REPLY`, which carry statistics.

use switch::{FlowFilter, GroupId, MeterId, PortNo};

use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, ONF_EXPERIMENTER_ID};
use super::header::{MAX_MESSAGE_LEN, OFPT_MULTIPART_REPLY};
use super::monitor::{self, MonitorMod};
use super::protocol::FlowFormat;
use super::queue::QueueFilter;
use super::reader::Reader;
use super::table_features::FeaturesRequest;
use super::writer::Writer;
use super::{flow_stats, group, meter};
use crate::Version::{self, V10, V11, V12, V13, V14, V15};

// `enum ofp_multipart_type`. Before OpenFlow 1.3 these are OFPST_DESC and so on. OFPMP_QUEUE is
// OFPMP_QUEUE_STATS in 1.4.
pub(crate) const OFPMP_DESC: u16 = 0;
pub(crate) const OFPMP_FLOW: u16 = 1;
pub(crate) const OFPMP_AGGREGATE: u16 = 2;
pub(crate) const OFPMP_TABLE: u16 = 3;
pub(crate) const OFPMP_PORT_STATS: u16 = 4;
pub(crate) const OFPMP_QUEUE: u16 = 5;
pub(crate) const OFPMP_GROUP: u16 = 6;
pub(crate) const OFPMP_GROUP_DESC: u16 = 7;
pub(crate) const OFPMP_GROUP_FEATURES: u16 = 8;
pub(crate) const OFPMP_METER: u16 = 9;
pub(crate) const OFPMP_METER_CONFIG: u16 = 10;
pub(crate) const OFPMP_METER_FEATURES: u16 = 11;
pub(crate) const OFPMP_TABLE_FEATURES: u16 = 12;
pub(crate) const OFPMP_PORT_DESC: u16 = 13;
pub(crate) const OFPMP_TABLE_DESC: u16 = 14;
pub(crate) const OFPMP_QUEUE_DESC: u16 = 15;
pub(crate) const OFPMP_FLOW_MONITOR: u16 = 16;
pub(crate) const OFPMP_FLOW_STATS: u16 = 17;
pub(crate) const OFPMP_EXPERIMENTER: u16 = 0xffff;

// Nicira's multipart subtypes, and ONF's one.
pub(crate) const NXST_FLOW: u32 = 0;
pub(crate) const NXST_AGGREGATE: u32 = 1;
pub(crate) const NXST_FLOW_MONITOR: u32 = 2;
pub(crate) const NXST_IPFIX_BRIDGE: u32 = 3;
pub(crate) const NXST_IPFIX_FLOW: u32 = 4;
pub(crate) const NXST_GROUP: u32 = 7;
pub(crate) const NXST_GROUP_DESC: u32 = 8;
pub(crate) const NXST_GROUP_FEATURES: u32 = 9;
pub(crate) const ONFST_FLOW_MONITOR: u32 = 1870;

/// The flag for "more messages follow". It is also `OFPMPF_REQ_MORE`.
pub(crate) const OFPMPF_REPLY_MORE: u16 = 1;
/// The offset of the flags in a message.
const FLAGS_OFFSET: usize = 10;

/// What a request asks for. Its reply has the same type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MultipartType {
    /// One of `OFPMP_*`.
    Standard(u16),
    /// One of `NXST_*`.
    Nicira(u32),
    /// One of `ONFST_*`.
    Onf(u32),
}

impl MultipartType {
    /// Returns the type of the flow monitor messages in `version`.
    pub(crate) fn flow_monitor(version: Version) -> Self {
        match version {
            V10 | V11 | V12 => Self::Nicira(NXST_FLOW_MONITOR),
            V13 => Self::Onf(ONFST_FLOW_MONITOR),
            _ => Self::Standard(OFPMP_FLOW_MONITOR),
        }
    }
}

/// The fields that precede the body of a multipart request or reply.
pub(crate) struct MultipartHeader {
    pub(crate) multipart_type: MultipartType,
    /// Whether more messages with this xid follow.
    pub(crate) more: bool,
}

impl MultipartHeader {
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, OfpError> {
        let (number, more) = (reader.u16()?, reader.u16()? & OFPMPF_REPLY_MORE != 0);
        // The padding follows an experimenter's subtype in OpenFlow 1.0, and the flags later.
        let padding = if reader.version == V10 { 0 } else { 4 };
        reader.skip(padding)?;
        if number != OFPMP_EXPERIMENTER {
            return Ok(Self { multipart_type: MultipartType::Standard(number), more });
        }
        let multipart_type = match reader.u32()? {
            NX_VENDOR_ID => MultipartType::Nicira(reader.u32()?),
            ONF_EXPERIMENTER_ID => MultipartType::Onf(reader.u32()?),
            _ => return Err(OFPBRC_BAD_EXPERIMENTER),
        };
        reader.skip(4 - padding)?;
        Ok(Self { multipart_type, more })
    }
}

/// One message of a request. From OpenFlow 1.3 on, a request may take several.
#[derive(Debug)]
pub(crate) struct MultipartRequest {
    pub(crate) multipart_type: MultipartType,
    pub(crate) more: bool,
    pub(crate) body: Vec<u8>,
}

/// A whole request, decoded. A port, queue, group or meter of `None` stands for all of them.
#[derive(Debug)]
pub(crate) enum Query {
    Desc,
    Flow(FlowFilter),
    /// OpenFlow 1.5's `OFPMP_FLOW_STATS`.
    FlowStats(FlowFilter),
    Aggregate(FlowFilter),
    Table,
    PortStats(Option<PortNo>),
    QueueStats(QueueFilter),
    QueueDesc(QueueFilter),
    Group(Option<GroupId>),
    GroupDesc(Option<GroupId>),
    GroupFeatures,
    Meter(Option<MeterId>),
    MeterConfig(Option<MeterId>),
    MeterFeatures,
    /// The features to set first, if any.
    TableFeatures(Vec<FeaturesRequest>),
    PortDesc(Option<PortNo>),
    TableDesc,
    FlowMonitor(Vec<MonitorMod>),
    IpfixBridge,
    IpfixFlow,
}

impl MultipartRequest {
    pub(crate) fn read(mut reader: Reader<'_>) -> Result<Self, OfpError> {
        let MultipartHeader { multipart_type, more } = MultipartHeader::read(&mut reader)?;
        Ok(Self {
            multipart_type,
            more: more && reader.version >= V13,
            body: reader.rest().to_vec(),
        })
    }

    /// Decodes the body, which must be that of the whole request.
    pub(crate) fn query(&self, version: Version) -> Result<Query, OfpError> {
        let body = &mut Reader::new(&self.body, version);
        let query = match self.multipart_type {
            MultipartType::Standard(number) => read_standard(number, body)?,
            MultipartType::Nicira(subtype) => read_nicira(subtype, body)?,
            MultipartType::Onf(ONFST_FLOW_MONITOR) if version == V13 => {
                Query::FlowMonitor(monitor::read(body)?)
            }
            _ => return Err(OFPBRC_BAD_EXP_TYPE),
        };
        body.end(query)
    }
}

/// Reads the body of a request that is one id, padded to 8 bytes.
fn read_padded<'a, T>(
    body: &mut Reader<'a>,
    read_id: impl FnOnce(&mut Reader<'a>) -> Result<T, OfpError>,
) -> Result<T, OfpError> {
    read_id(&mut body.sub_reader(8, OFPBRC_BAD_LEN)?)
}

fn read_standard(number: u16, body: &mut Reader<'_>) -> Result<Query, OfpError> {
    let version = body.version;
    Ok(match number {
        OFPMP_DESC => Query::Desc,
        OFPMP_FLOW => Query::Flow(flow_stats::read_request(body, FlowFormat::Standard)?),
        OFPMP_AGGREGATE => Query::Aggregate(flow_stats::read_request(body, FlowFormat::Standard)?),
        OFPMP_TABLE => Query::Table,
        OFPMP_PORT_STATS => Query::PortStats(read_padded(body, Reader::optional_port)?),
        OFPMP_QUEUE => Query::QueueStats(QueueFilter::read(body)?),
        OFPMP_GROUP if version >= V11 => Query::Group(read_padded(body, group::read_id)?),
        OFPMP_GROUP_DESC if version >= V15 => Query::GroupDesc(read_padded(body, group::read_id)?),
        OFPMP_GROUP_DESC if version >= V11 => Query::GroupDesc(None),
        OFPMP_GROUP_FEATURES if version >= V12 => Query::GroupFeatures,
        OFPMP_METER if version >= V13 => Query::Meter(read_padded(body, meter::read_id)?),
        OFPMP_METER_CONFIG if version >= V13 => {
            Query::MeterConfig(read_padded(body, meter::read_id)?)
        }
        OFPMP_METER_FEATURES if version >= V13 => Query::MeterFeatures,
        OFPMP_TABLE_FEATURES if version >= V13 => {
            Query::TableFeatures(FeaturesRequest::read_all(body)?)
        }
        OFPMP_PORT_DESC if version >= V15 => {
            Query::PortDesc(read_padded(body, Reader::optional_port)?)
        }
        // Before 1.3 this is Open vSwitch's way to list more ports than a features reply holds.
        OFPMP_PORT_DESC => Query::PortDesc(None),
        OFPMP_TABLE_DESC if version >= V14 => Query::TableDesc,
        OFPMP_QUEUE_DESC if version >= V14 => Query::QueueDesc(QueueFilter::read(body)?),
        OFPMP_FLOW_MONITOR if version >= V14 => Query::FlowMonitor(monitor::read(body)?),
        OFPMP_FLOW_STATS if version >= V15 => {
            Query::FlowStats(flow_stats::read_request(body, FlowFormat::Standard)?)
        }
        _ => return Err(OFPBRC_BAD_MULTIPART),
    })
}

fn read_nicira(subtype: u32, body: &mut Reader<'_>) -> Result<Query, OfpError> {
    Ok(match subtype {
        NXST_IPFIX_BRIDGE => Query::IpfixBridge,
        NXST_IPFIX_FLOW => Query::IpfixFlow,
        // Each of these ends with the version that made it standard.
        NXST_FLOW_MONITOR if body.version <= V12 => Query::FlowMonitor(monitor::read(body)?),
        NXST_GROUP_FEATURES if body.version <= V11 => Query::GroupFeatures,
        _ if body.version > V10 => return Err(OFPBRC_BAD_EXP_TYPE),
        NXST_FLOW => Query::Flow(flow_stats::read_request(body, FlowFormat::Nxm)?),
        NXST_AGGREGATE => Query::Aggregate(flow_stats::read_request(body, FlowFormat::Nxm)?),
        NXST_GROUP => Query::Group(read_padded(body, group::read_id)?),
        NXST_GROUP_DESC => Query::GroupDesc(read_padded(body, group::read_id)?),
        _ => return Err(OFPBRC_BAD_EXP_TYPE),
    })
}

/// A reply that is being written. It splits itself into messages of at most 64 KiB, and the output
/// holds whole messages after every entry.
pub(crate) struct MultipartReply<'o, 'a> {
    out: &'o mut Writer<'a>,
    multipart_type: MultipartType,
    xid: u32,
    /// The offset in the output at which the latest message starts.
    start: usize,
}

impl<'o, 'a> MultipartReply<'o, 'a> {
    pub(crate) fn new(out: &'o mut Writer<'a>, multipart_type: MultipartType, xid: u32) -> Self {
        let mut reply = Self { out, multipart_type, xid, start: 0 };
        reply.begin();
        reply
    }

    /// Returns the format of the matches in a reply about flows.
    pub(crate) fn flow_format(&self) -> FlowFormat {
        match self.multipart_type {
            MultipartType::Nicira(_) => FlowFormat::Nxm,
            _ => FlowFormat::Standard,
        }
    }

    /// Starts a message.
    fn begin(&mut self) {
        self.start = self.out.len();
        self.out.message(OFPT_MULTIPART_REPLY, self.xid, |out| {
            let padding = if out.version == V10 { 0 } else { 4 };
            let (experimenter, subtype) = match self.multipart_type {
                MultipartType::Standard(number) => {
                    out.u16(number).u16(0).zeros(padding);
                    return;
                }
                MultipartType::Nicira(subtype) => (NX_VENDOR_ID, subtype),
                MultipartType::Onf(subtype) => (ONF_EXPERIMENTER_ID, subtype),
            };
            out.u16(OFPMP_EXPERIMENTER).u16(0).zeros(padding);
            out.u32(experimenter).u32(subtype).zeros(4 - padding);
        });
    }

    /// Adds an entry, in a new message if it does not fit in this one.
    pub(crate) fn entry(&mut self, put: impl FnOnce(&mut Writer<'a>)) {
        let before = self.out.len();
        put(self.out);
        if self.out.len() - self.start > MAX_MESSAGE_LEN {
            let entry = self.out.cut(before);
            self.out.patch_u16(self.start + FLAGS_OFFSET, OFPMPF_REPLY_MORE.into());
            self.begin();
            if self.out.len() - self.start + entry.len() <= MAX_MESSAGE_LEN {
                self.out.slice(&entry);
            } else {
                tracing::warn!(
                    "a statistics reply leaves out an entry of {} bytes, which is too long for an \
                     OpenFlow message",
                    entry.len()
                );
            }
        }
        self.out.patch_u16(self.start + 2, self.out.len() - self.start);
    }

    pub(crate) fn entries<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        put: impl Fn(&mut Writer<'a>, &T),
    ) {
        for item in items {
            self.entry(|out| put(out, &item));
        }
    }
}

/// Writes a `struct ofp_desc`: the manufacturer, hardware, software, serial number and datapath.
pub(crate) fn put_description(out: &mut Writer<'_>, datapath: &str) {
    out.text("flowswitch", 256)
        .text("flowswitch userspace datapath", 256)
        .text(env!("CARGO_PKG_VERSION"), 256);
    out.text("None", 32).text(datapath, 256);
}
