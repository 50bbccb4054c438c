//! Meters (`OFPIT_METER`), which have a token bucket for each band.
//!
//! An offloaded frame is metered as the segments that a wire would carry. A drop band shortens the
//! frame to the segments for which it has tokens. A DSCP remark band marks all segments or none.

use std::time::Duration;

use flowtable::Field;
use parking_lot::Mutex;

use crate::counter::Counter;
use crate::frame::Packet;
use crate::{Count, Error, MeterId, Time, TokenBucket};

bitflags::bitflags! {
    /// A meter's flags (`enum ofp_meter_flags`).
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct MeterFlags: u16 {
        /// `OFPMF_KBPS`: rates are in kilobits a second, which is also the default.
        const KBPS = 1;
        /// `OFPMF_PKTPS`: rates are in packets a second.
        const PKTPS = 1 << 1;
        /// `OFPMF_BURST`: each band's burst size is used. Without this flag, a band's burst size
        /// is one second at its rate.
        const BURST = 1 << 2;
        /// `OFPMF_STATS`: the meter collects statistics. This switch collects them in any case.
        const STATS = 1 << 3;
    }
}

/// What a band does to packets above its rate (`enum ofp_meter_band_type`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BandAction {
    /// `OFPMBT_DROP`: drops them.
    Drop,
    /// `OFPMBT_DSCP_REMARK`: raises the drop precedence of an Assured Forwarding DSCP by this
    /// many levels.
    Remark(u8),
}

/// One band of a meter (`struct ofp_meter_band_header`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    /// The rate above which the band applies, in kilobits or packets a second.
    pub rate: u32,
    /// The burst size, in kilobits or packets.
    pub burst: u32,
    /// What the band does to packets above its rate.
    pub action: BandAction,
}

/// A change to the meters (`OFPT_METER_MOD`).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeterMod {
    /// `OFPMC_ADD`: adds a meter.
    Add(MeterId, MeterFlags, Vec<Band>),
    /// `OFPMC_MODIFY`: replaces a meter's flags and bands.
    Modify(MeterId, MeterFlags, Vec<Band>),
    /// `OFPMC_DELETE`: removes a meter, and the rules that use it. `None` is `OFPM_ALL`.
    Delete(Option<MeterId>),
}

/// A copy of a meter and its counters, for `OFPMP_METER` and `OFPMP_METER_CONFIG`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeterInfo {
    /// The meter's id.
    pub id: MeterId,
    /// The flags, as the controller gave them.
    pub flags: MeterFlags,
    /// The bands in the controller's order, each with the packets and bytes that it applied to.
    pub bands: Vec<(Band, Count)>,
    /// How many rules use the meter: OpenFlow's `flow_count`.
    pub references: u32,
    /// The time since the meter was added: OpenFlow's `duration`.
    pub age: Duration,
    /// The packets and bytes that were sent to the meter.
    pub count: Count,
}

impl MeterInfo {
    /// The most meters that a switch holds.
    pub const MAX_METERS: usize = 100_000;
    /// The most bands that a meter has.
    pub const MAX_BANDS: usize = 16;
}

/// A band as the pipeline stores it.
struct BandEntry {
    band: Band,
    /// The band's place in the list that the controller gave.
    position: usize,
    tokens: Mutex<TokenBucket>,
    counter: Counter,
}

/// A meter as the pipeline stores it.
pub(crate) struct Meter {
    flags: MeterFlags,
    /// Sorted by descending rate, because only the highest band that is exceeded applies.
    bands: Vec<BandEntry>,
    pub(crate) counter: Counter,
    pub(crate) added: Time,
}

impl Meter {
    pub(crate) fn new(flags: MeterFlags, bands: Vec<Band>, now: Time) -> Result<Self, Error> {
        if flags.contains(MeterFlags::KBPS | MeterFlags::PKTPS) {
            return Err(Error::BadMeterFlags);
        }
        if bands.len() > MeterInfo::MAX_BANDS {
            return Err(Error::OutOfBands);
        }
        if bands.iter().any(|band| band.rate == 0) {
            return Err(Error::BadRate);
        }
        let unit = if flags.contains(MeterFlags::PKTPS) { 1 } else { 1000 };
        let entry = |(position, band): (usize, Band)| {
            // OFPMF_BURST
            let has_burst_size = flags.contains(MeterFlags::BURST) && band.burst > 0;
            let burst = if has_burst_size { band.burst } else { band.rate };
            let tokens = TokenBucket::new(u64::from(band.rate) * unit, u64::from(burst) * unit);
            BandEntry { band, position, tokens: Mutex::new(tokens), counter: Counter::default() }
        };
        let mut bands: Vec<_> = bands.into_iter().enumerate().map(entry).collect();
        bands.sort_by_key(|entry| std::cmp::Reverse(entry.band.rate));
        Ok(Self { flags, bands, counter: Counter::default(), added: now })
    }

    /// Applies the meter to `packet`, and returns false if all of it is dropped.
    pub(crate) fn admit(&self, packet: &mut Packet<'_>, now: Time) -> bool {
        let per_packet = self.flags.contains(MeterFlags::PKTPS);
        self.counter.add(packet.frame.count());
        for entry in &self.bands {
            let offered = packet.frame.count();
            let mut tokens = entry.tokens.lock();
            // OFPMBT_DSCP_REMARK
            if let BandAction::Remark(levels) = entry.band.action {
                if tokens.take(if per_packet { offered.packets } else { offered.bytes * 8 }, now) {
                    continue;
                }
                entry.counter.add(offered);
                if let Some(dscp) = packet.get(Field::IpDscp) {
                    packet.set(Field::IpDscp, raise_drop_precedence(dscp as u8, levels).into());
                }
                break;
            }
            // OFPMBT_DROP
            let cost = |length: usize| if per_packet { 1 } else { length as u64 * 8 };
            let lengths = packet.frame.segment_lengths();
            let passed = lengths.take_while(|&length| tokens.take(cost(length), now)).count();
            if passed == 0 {
                entry.counter.add(offered);
                return false;
            }
            if (passed as u64) < offered.packets {
                packet.keep_segments(passed);
                let Count { packets, bytes } = packet.frame.count();
                entry.counter.add(Count {
                    packets: offered.packets - packets,
                    bytes: offered.bytes - bytes,
                });
            }
        }
        true
    }

    pub(crate) fn info(&self, id: MeterId, references: u32, now: Time) -> MeterInfo {
        let mut bands: Vec<_> = self.bands.iter().collect();
        bands.sort_by_key(|entry| entry.position);
        MeterInfo {
            id,
            flags: self.flags,
            bands: bands.iter().map(|entry| (entry.band, entry.counter.get())).collect(),
            references,
            age: now.since(self.added),
            count: self.counter.get(),
        }
    }
}

/// Only the Assured Forwarding code points (RFC 2597) have a drop precedence to raise.
fn raise_drop_precedence(dscp: u8, levels: u8) -> u8 {
    let (class, precedence) = (dscp >> 3, dscp >> 1 & 3);
    if (1..=4).contains(&class) && precedence > 0 && dscp & 1 == 0 {
        class << 3 | precedence.saturating_add(levels).min(3) << 1
    } else {
        dscp
    }
}
