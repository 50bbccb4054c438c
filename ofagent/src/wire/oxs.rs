//! OpenFlow 1.5's extensible statistics (OXS): `struct ofp_stats`, a list of typed values that takes
//! the place of the fixed counters of earlier versions.

use std::time::Duration;

use switch::Count;

use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::writer::Writer;

const OFPXSC_OPENFLOW_BASIC: u16 = 0x8002;

// `enum oxs_ofb_stat_fields`.
const OFPXST_OFB_DURATION: u8 = 0;
const OFPXST_OFB_IDLE_TIME: u8 = 1;
const OFPXST_OFB_FLOW_COUNT: u8 = 3;
const OFPXST_OFB_PACKET_COUNT: u8 = 4;
const OFPXST_OFB_BYTE_COUNT: u8 = 5;

/// The values of one list. Those that are `None` are left out.
#[derive(Default)]
pub(crate) struct Stats {
    pub(crate) duration: Option<Duration>,
    pub(crate) idle_time: Option<Duration>,
    pub(crate) flow_count: Option<usize>,
    pub(crate) count: Count,
}

fn put_header<'o, 'a>(out: &'o mut Writer<'a>, field: u8, length: u8) -> &'o mut Writer<'a> {
    out.u16(OFPXSC_OPENFLOW_BASIC).u8(field << 1).u8(length)
}

impl Stats {
    /// Writes the list with its padding.
    pub(super) fn put(&self, out: &mut Writer<'_>) {
        out.property(0, |out| {
            if let Some(duration) = self.duration {
                put_header(out, OFPXST_OFB_DURATION, 8).duration(duration);
            }
            if let Some(idle_time) = self.idle_time {
                put_header(out, OFPXST_OFB_IDLE_TIME, 8).duration(idle_time);
            }
            put_header(out, OFPXST_OFB_PACKET_COUNT, 8).u64(self.count.packets);
            put_header(out, OFPXST_OFB_BYTE_COUNT, 8).u64(self.count.bytes);
            if let Some(flows) = self.flow_count {
                put_header(out, OFPXST_OFB_FLOW_COUNT, 4).size(flows);
            }
        });
    }

    /// Reads a list with its padding. Values of unknown types are skipped.
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, OfpError> {
        let ((_, mut list), mut stats) = (reader.property(OFPBRC_BAD_LEN)?, Self::default());
        while !list.is_empty() {
            let (class, field, length) = (list.u16()?, list.u8()? >> 1, list.u8()?);
            let mut value = list.sub_reader(length.into(), OFPBRC_BAD_LEN)?;
            match field {
                _ if class != OFPXSC_OPENFLOW_BASIC => {}
                OFPXST_OFB_DURATION => stats.duration = Some(value.duration()?),
                OFPXST_OFB_IDLE_TIME => stats.idle_time = Some(value.duration()?),
                OFPXST_OFB_FLOW_COUNT => stats.flow_count = Some(value.u32()? as usize),
                OFPXST_OFB_PACKET_COUNT => stats.count.packets = value.u64()?,
                OFPXST_OFB_BYTE_COUNT => stats.count.bytes = value.u64()?,
                _ => {}
            }
        }
        Ok(stats)
    }
}
