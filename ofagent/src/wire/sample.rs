//! Nicira's `sample` action, and the statistics of the IPFIX exporters.

use switch::monitoring::IpfixStats;
use switch::{Action, PortNo, Sample, SampleDirection};

use super::action_type::{NXAST_SAMPLE, NXAST_SAMPLE2, NXAST_SAMPLE3};
use super::error::OfpError::{self, OFPBAC_BAD_ARGUMENT};
use super::nicira_action::put_nicira;
use super::reader::Reader;
use super::writer::Writer;

/// Each direction is at the position of its number.
const DIRECTIONS: [Option<SampleDirection>; 3] =
    [None, Some(SampleDirection::Ingress), Some(SampleDirection::Egress)];

/// `NXAST_SAMPLE2` adds the sampling port to `NXAST_SAMPLE`, and `NXAST_SAMPLE3` the direction.
pub(super) fn read(subtype: u16, body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let mut sample = Sample::default();
    (sample.probability, sample.collector_set_id) = (body.u16()?, body.u32()?);
    (sample.obs_domain_id, sample.obs_point_id) = (body.u32()?, body.u32()?);
    if subtype != NXAST_SAMPLE {
        sample.sampling_port = Some(PortNo::from_u16(body.u16()?)).filter(|&p| p != PortNo::ANY);
    }
    if subtype == NXAST_SAMPLE3 {
        sample.direction = *DIRECTIONS.get(usize::from(body.u8()?)).ok_or(OFPBAC_BAD_ARGUMENT)?;
    }
    Ok(Action::Sample(sample))
}

pub(super) fn put<'o, 'a>(out: &'o mut Writer<'a>, sample: &Sample) -> &'o mut Writer<'a> {
    let subtype = match (sample.sampling_port, sample.direction) {
        (None, None) => NXAST_SAMPLE,
        (_, None) => NXAST_SAMPLE2,
        _ => NXAST_SAMPLE3,
    };
    put_nicira(out, subtype, |out| {
        out.u16(sample.probability).u32(sample.collector_set_id);
        out.u32(sample.obs_domain_id).u32(sample.obs_point_id);
        if subtype != NXAST_SAMPLE {
            let direction = DIRECTIONS.iter().position(|&known| known == sample.direction);
            out.u16(sample.sampling_port.unwrap_or(PortNo::ANY).to_u16());
            out.u8(direction.unwrap_or(0) as u8);
        }
    })
}

/// Writes a `struct nx_ipfix_stats_reply`.
pub(crate) fn put_ipfix_stats(out: &mut Writer<'_>, stats: &IpfixStats) {
    out.u64(stats.total_flows).u64(stats.current_flows);
    out.u64(stats.packets).u64(stats.ipv4_packets).u64(stats.ipv6_packets);
    out.u64(stats.error_packets).u64(stats.ipv4_error_packets).u64(stats.ipv6_error_packets);
    out.u64(stats.tx_packets).u64(stats.tx_errors).u32(stats.collector_set_id).zeros(4);
}
