//! `OFPT_METER_MOD`, and the statistics, configuration and features of meters.
//!
//! [`MeterFlags`] has the bits of `OFPMF_KBPS`, `OFPMF_PKTPS`, `OFPMF_BURST` and `OFPMF_STATS`.

use switch::{Band, BandAction, MeterFlags, MeterId, MeterInfo, MeterMod};

use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;

/// The virtual meters above this id, `OFPM_SLOWPATH` and `OFPM_CONTROLLER`, are not supported.
const OFPM_MAX: u32 = 0xffff_0000;

// `enum ofp_meter_mod_command`.
const OFPMC_ADD: u16 = 0;
const OFPMC_MODIFY: u16 = 1;
const OFPMC_DELETE: u16 = 2;

// `enum ofp_meter_band_type`.
const OFPMBT_DROP: u16 = 1;
const OFPMBT_DSCP_REMARK: u16 = 2;

/// OpenFlow 1.5's `OFPMFF_ACTION_SET`, `OFPMFF_ANY_POSITION` and `OFPMFF_MULTI_LIST`.
const ALL_METER_FEATURES: u32 = 0b111;

/// Reads a meter id. `OFPM_ALL` gives `None`.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<MeterId>, OfpError> {
    Ok(reader.optional_u32()?.map(MeterId))
}

pub(crate) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<MeterMod, OfpError> {
    let (command, flags, id) = (reader.u16()?, reader.u16()?, read_id(&mut reader)?);
    let make = match command {
        OFPMC_ADD => MeterMod::Add,
        OFPMC_MODIFY => MeterMod::Modify,
        OFPMC_DELETE if id == Some(MeterId(0)) => return Err(OFPMMFC_INVALID_METER),
        OFPMC_DELETE => return Ok(MeterMod::Delete(id)),
        _ => return Err(OFPMMFC_BAD_COMMAND),
    };
    let id = id.filter(|id| (1..=OFPM_MAX).contains(&id.0)).ok_or(OFPMMFC_INVALID_METER)?;
    let flags = MeterFlags::from_bits(flags).ok_or(OFPMMFC_BAD_FLAGS)?;
    let mut bands = Vec::new();
    while !reader.is_empty() {
        let (band_type, mut body) = reader.tlv(OFPBRC_BAD_LEN)?;
        let (rate, burst, [prec_level, ..]) = (body.u32()?, body.u32()?, body.array::<4>()?);
        let action = match band_type {
            OFPMBT_DROP => BandAction::Drop,
            OFPMBT_DSCP_REMARK => BandAction::Remark(prec_level),
            _ => return Err(OFPMMFC_BAD_BAND),
        };
        bands.push(body.end(Band { rate, burst, action })?);
    }
    if !flags.contains(MeterFlags::BURST) && bands.iter().any(|band| band.burst != 0) {
        warnings.push(Warning::MeterBurst(id));
    }
    Ok(make(id, flags, bands))
}

/// Writes a `struct ofp_meter_config`.
pub(crate) fn put_config(out: &mut Writer<'_>, meter: &MeterInfo) {
    out.with_length(0, |out| {
        out.u16(0).u16(meter.flags.bits()).u32(meter.id.0);
        for (band, _) in &meter.bands {
            let (band_type, prec_level) = if let BandAction::Remark(prec_level) = band.action {
                (OFPMBT_DSCP_REMARK, prec_level)
            } else {
                (OFPMBT_DROP, 0)
            };
            out.tlv(band_type, |out| _ = out.u32(band.rate).u32(band.burst).u8(prec_level));
        }
    });
}

/// Writes a `struct ofp_meter_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, meter: &MeterInfo) {
    out.with_length(4, |out| {
        out.u32(meter.id.0).zeros(8).u32(meter.references).count(meter.count).duration(meter.age);
        for &(_, count) in &meter.bands {
            out.count(count);
        }
    });
}

/// Writes a `struct ofp_meter_features`. Its `max_color` is 2, because remarking can raise a packet
/// to two of the three drop precedences of DSCP.
pub(crate) fn put_features(out: &mut Writer<'_>) {
    out.size(MeterInfo::MAX_METERS)
        .u32(1 << OFPMBT_DROP | 1 << OFPMBT_DSCP_REMARK)
        .u32(MeterFlags::all().bits().into());
    out.u8(MeterInfo::MAX_BANDS as u8).u8(2).zeros(2);
}

/// Writes the fields that OpenFlow 1.5 added to the end of `struct ofp_meter_features`.
pub(crate) fn put_action_features(out: &mut Writer<'_>) {
    out.u32(ALL_METER_FEATURES).zeros(4);
}
