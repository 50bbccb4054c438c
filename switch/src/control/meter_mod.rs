//! Executes meter-mods (`OFPT_METER_MOD`).

use super::flow_mod;
use super::selection::Referent;
use super::transaction::Transaction;
use crate::meter::Meter;
use crate::{Error, FlowRemovedReason, MeterId, MeterInfo, MeterMod};

pub(super) fn execute(transaction: &mut Transaction<'_>, command: MeterMod) -> Result<(), Error> {
    let now = transaction.now();
    match command {
        MeterMod::Add(id, flags, bands) => add(transaction, id, Meter::new(flags, bands, now)?),
        MeterMod::Modify(id, flags, bands) => {
            modify(transaction, id, Meter::new(flags, bands, now)?)
        }
        MeterMod::Delete(id) => {
            delete(transaction, id);
            Ok(())
        }
    }
}

/// `OFPMC_ADD`.
fn add(transaction: &mut Transaction<'_>, id: MeterId, meter: Meter) -> Result<(), Error> {
    transaction.write(|pipeline, updater| {
        if pipeline.meters.contains_key(&id) {
            return Err(Error::MeterExists);
        }
        if pipeline.meters.len() >= MeterInfo::MAX_METERS {
            return Err(Error::OutOfMeters);
        }
        updater.set_meter(pipeline, id, Some(meter));
        Ok(())
    })
}

/// `OFPMC_MODIFY`. The meter keeps its duration and its counter, but its bands start at zero.
fn modify(transaction: &mut Transaction<'_>, id: MeterId, mut meter: Meter) -> Result<(), Error> {
    transaction.write(|pipeline, updater| {
        let earlier = pipeline.meters.get(&id).ok_or(Error::UnknownMeter)?;
        (meter.added, meter.counter) = (earlier.added, earlier.counter.clone());
        updater.set_meter(pipeline, id, Some(meter));
        Ok(())
    })
}

/// `OFPMC_DELETE`, of one meter or of `OFPM_ALL`. The rules that use them are removed too.
fn delete(transaction: &mut Transaction<'_>, only: Option<MeterId>) {
    let range = MeterId::one_or_all(only);
    let ids: Vec<_> =
        transaction.read(|pipeline| pipeline.meters.range(range).map(|(&id, _)| id).collect());
    let meters = ids.iter().copied().map(Referent::Meter);
    flow_mod::delete_users(transaction, meters, FlowRemovedReason::MeterDelete);
    transaction.write_each(&ids, |pipeline, updater, id| updater.set_meter(pipeline, id, None));
}
