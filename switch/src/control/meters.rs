//! Changing and listing meters.

use std::collections::BTreeMap;

use super::Switch;
use super::edit::{Edit, Undo};
use crate::meter::Meter;
use crate::{
    Band, Error, FlowFilter, Instructions, MeterFlags, MeterId, MeterInfo, MeterMod, RemovalReason,
    Time,
};

impl Switch {
    /// One meter, or all in order.
    pub fn meters(&self, only: Option<MeterId>, now: Time) -> Vec<MeterInfo> {
        let (pipeline, all) = (self.pipeline.read(), FlowFilter::default());
        let mut references = BTreeMap::<MeterId, u32>::new();
        for id in pipeline.rules(&all).filter_map(|(_, rule)| rule.value().instructions.meter) {
            *references.entry(id).or_default() += 1;
        }
        let wanted = pipeline.meters.iter().filter(|(id, _)| only.is_none_or(|only| only == **id));
        wanted
            .map(|(id, meter)| meter.info(*id, references.get(id).copied().unwrap_or(0), now))
            .collect()
    }
}

impl Edit<'_> {
    pub(super) fn meter_mod(&mut self, command: MeterMod) -> Result<(), Error> {
        match command {
            MeterMod::Add(id, flags, bands) => self.put_meter(id, flags, bands, false),
            MeterMod::Modify(id, flags, bands) => self.put_meter(id, flags, bands, true),
            MeterMod::Delete(only) => {
                self.delete_meters(only);
                Ok(())
            }
        }
    }

    fn put_meter(
        &mut self,
        id: MeterId,
        flags: MeterFlags,
        bands: Vec<Band>,
        replace: bool,
    ) -> Result<(), Error> {
        let mut meter = Meter::new(flags, bands, self.ledger.now)?;
        self.write(|pipeline, ledger| {
            match (pipeline.meters.get(&id), replace) {
                (Some(_), false) => return Err(Error::MeterExists),
                (None, true) => return Err(Error::UnknownMeter),
                (None, false) if pipeline.meters.len() >= MeterInfo::MAX_METERS => {
                    return Err(Error::OutOfMeters);
                }
                (None, false) => {}
                (Some(old), true) => {
                    (meter.added, meter.counter) = (old.added, old.counter.clone())
                }
            }
            let old = pipeline.meters.insert(id, meter);
            ledger.record(|| Undo::Meter(id, old));
            Ok(())
        })
    }

    fn delete_meters(&mut self, only: Option<MeterId>) {
        let range = only.unwrap_or(MeterId(0))..=only.unwrap_or(MeterId(u32::MAX));
        let doomed: Vec<_> =
            self.read(|pipeline| pipeline.meters.range(range.clone()).map(|(&id, _)| id).collect());
        if !doomed.is_empty() {
            let uses = |rule: &Instructions| rule.meter.is_some_and(|id| range.contains(&id));
            self.delete(&FlowFilter::default(), uses, RemovalReason::MeterDelete);
        }
        self.write_each(&doomed, |pipeline, ledger, &id| {
            let old = pipeline.meters.remove(&id);
            ledger.record(|| Undo::Meter(id, old));
        });
    }
}
