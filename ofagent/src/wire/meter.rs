//! Messages about meters.

use switch::{Band, BandAction, MeterFlags, MeterId, MeterInfo, MeterMod};

use super::{Fault, Out, Reader, Warning};

const HIGHEST: u32 = 0xffff_0000;
const DROP: u16 = 1;
const DSCP_REMARK: u16 = 2;

/// One meter, or `None` for all.
pub(super) fn read_id(reader: &mut Reader<'_>) -> Result<Option<MeterId>, Fault> {
    Ok(reader.some_u32()?.map(MeterId))
}

pub(super) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<MeterMod, Fault> {
    let (command, flags, id) = (reader.u16()?, reader.u16()?, read_id(&mut reader)?);
    let make = match command {
        0 => MeterMod::Add,
        1 => MeterMod::Modify,
        2 if id == Some(MeterId(0)) => return Err(Fault::InvalidMeter),
        2 => return Ok(MeterMod::Delete(id)),
        _ => return Err(Fault::MeterCommand),
    };
    let id = id.filter(|id| (1..=HIGHEST).contains(&id.0)).ok_or(Fault::InvalidMeter)?;
    let flags = MeterFlags::from_bits(flags).ok_or(Fault::MeterFlags)?;
    let mut bands = Vec::new();
    while !reader.is_empty() {
        let (kind, mut body) = reader.item(Fault::BadLen)?;
        let (rate, burst, [levels, ..]) = (body.u32()?, body.u32()?, body.array::<4>()?);
        let action = match kind {
            DROP => BandAction::Drop,
            DSCP_REMARK => BandAction::Remark(levels),
            _ => return Err(Fault::BadBand),
        };
        bands.push(body.end(Band { rate, burst, action })?);
    }
    if !flags.contains(MeterFlags::BURST) && bands.iter().any(|band| band.burst != 0) {
        warnings.push(Warning::MeterBurst(id));
    }
    Ok(make(id, flags, bands))
}

pub(crate) fn put_config(out: &mut Out<'_>, meter: &MeterInfo) {
    out.sized(0, |out| {
        out.u16(0).u16(meter.flags.bits()).u32(meter.id.0);
        for (band, _) in &meter.bands {
            let (kind, levels) = if let BandAction::Remark(levels) = band.action {
                (DSCP_REMARK, levels)
            } else {
                (DROP, 0)
            };
            out.item(kind, |out| _ = out.u32(band.rate).u32(band.burst).u8(levels));
        }
    });
}

pub(crate) fn put_stats(out: &mut Out<'_>, meter: &MeterInfo) {
    out.sized(4, |out| {
        out.u32(meter.id.0).zeros(8).u32(meter.references).count(meter.count).duration(meter.age);
        meter.bands.iter().for_each(|&(_, count)| _ = out.count(count));
    });
}

/// DSCP has three drop precedences, of which remarking can reach two.
pub(crate) fn put_features(out: &mut Out<'_>) {
    out.size(MeterInfo::MAX_METERS)
        .u32(1 << DROP | 1 << DSCP_REMARK)
        .u32(MeterFlags::all().bits().into());
    out.u8(MeterInfo::MAX_BANDS as u8).u8(2).zeros(2);
}
