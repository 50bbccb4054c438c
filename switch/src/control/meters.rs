//! Changing and listing meters.

use std::ops::RangeInclusive;

use super::Switch;
use super::census::Reference::RuleToMeter;
use super::edit::Edit;
use crate::meter::Meter;
use crate::{
    Band, Error, FlowFilter, FlowRemovedReason, Instructions, MeterFlags, MeterId, MeterInfo,
    MeterMod, Time,
};

impl Switch {
    /// One meter, or all in order.
    pub fn meters(&self, only: Option<MeterId>, now: Time) -> Vec<MeterInfo> {
        let (pipeline, census) = (self.pipeline.read(), &self.books.census);
        pipeline
            .meters
            .range(range(only))
            .map(|(&id, meter)| meter.info(id, census.count(RuleToMeter(id)), now))
            .collect()
    }
}

fn range(only: Option<MeterId>) -> RangeInclusive<MeterId> {
    only.unwrap_or(MeterId(0))..=only.unwrap_or(MeterId(u32::MAX))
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
            ledger.set_meter(pipeline, id, Some(meter));
            Ok(())
        })
    }

    fn delete_meters(&mut self, only: Option<MeterId>) {
        let range = range(only);
        let doomed: Vec<_> =
            self.read(|pipeline| pipeline.meters.range(range.clone()).map(|(&id, _)| id).collect());
        if doomed.iter().any(|&id| self.ledger.books.census.count(RuleToMeter(id)) > 0) {
            let uses = |rule: &Instructions| rule.meter.is_some_and(|id| range.contains(&id));
            self.delete(&FlowFilter::default(), uses, FlowRemovedReason::MeterDelete);
        }
        self.write_each(&doomed, |pipeline, ledger, &id| ledger.set_meter(pipeline, id, None));
    }
}
