//! Meters: a token bucket for each band.
//!
//! An offloaded frame is metered as the segments that a wire would carry. A drop band cuts it
//! down to the segments that it has tokens for; a remark band marks it whole or not at all.

use std::time::Duration;

use flowtable::Field;
use parking_lot::Mutex;

use crate::counter::Counter;
use crate::frame::Packet;
use crate::{Count, Error, MeterId, Time, TokenBucket};

bitflags::bitflags! {
    /// A meter's options. The bits are OpenFlow 1.3's.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct MeterFlags: u16 {
        /// Rates are in kilobits a second, which is also the default.
        const KBPS = 1;
        /// Rates are in packets a second.
        const PKTPS = 1 << 1;
        /// The bands' bursts apply. Otherwise a band may burst for a second.
        const BURST = 1 << 2;
        /// Traffic must be counted. It is all the same.
        const STATS = 1 << 3;
    }
}

/// What a band does to the traffic above its rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BandAction {
    /// Drops it.
    Drop,
    /// Raises the drop precedence of an Assured Forwarding DSCP by this much.
    Remark(u8),
}

/// A rate, and what happens above it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    /// Kilobits or packets a second.
    pub rate: u32,
    /// Kilobits or packets.
    pub burst: u32,
    /// What happens to the excess.
    pub action: BandAction,
}

/// A change to the meters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeterMod {
    /// Adds a meter.
    Add(MeterId, MeterFlags, Vec<Band>),
    /// Replaces a meter's options and bands.
    Modify(MeterId, MeterFlags, Vec<Band>),
    /// Removes a meter, or all, and the rules that use it.
    Delete(Option<MeterId>),
}

/// A meter as it was at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MeterInfo {
    /// Its number.
    pub id: MeterId,
    /// Its options, as they were given.
    pub flags: MeterFlags,
    /// Its bands as they were given, and the traffic that each acted on.
    pub bands: Vec<(Band, Count)>,
    /// How many rules use it.
    pub references: u32,
    /// The time since it was added.
    pub age: Duration,
    /// The traffic that it measured.
    pub count: Count,
}

impl MeterInfo {
    /// The most meters that a switch holds.
    pub const MAX_METERS: usize = 100_000;
    /// The most bands that a meter has.
    pub const MAX_BANDS: usize = 16;
}

struct Gate {
    band: Band,
    /// The band's place in the list that the controller gave.
    position: usize,
    tokens: Mutex<TokenBucket>,
    counter: Counter,
}

pub(crate) struct Meter {
    flags: MeterFlags,
    /// The highest rate first, since the highest that is exceeded applies.
    gates: Vec<Gate>,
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
        let gate = |(position, band): (usize, Band)| {
            let own_burst = flags.contains(MeterFlags::BURST) && band.burst > 0;
            let burst = if own_burst { band.burst } else { band.rate };
            let tokens = TokenBucket::new(u64::from(band.rate) * unit, u64::from(burst) * unit);
            Gate { band, position, tokens: Mutex::new(tokens), counter: Counter::default() }
        };
        let mut gates: Vec<_> = bands.into_iter().enumerate().map(gate).collect();
        gates.sort_by_key(|gate| std::cmp::Reverse(gate.band.rate));
        Ok(Self { flags, gates, counter: Counter::default(), added: now })
    }

    /// Measures `packet`, and says whether any of it is left.
    pub(crate) fn admit(&self, packet: &mut Packet<'_>, now: Time) -> bool {
        let per_packet = self.flags.contains(MeterFlags::PKTPS);
        self.counter.add(packet.frame.count());
        for gate in &self.gates {
            let offered = packet.frame.count();
            let mut tokens = gate.tokens.lock();
            if let BandAction::Remark(levels) = gate.band.action {
                if tokens.take(if per_packet { offered.packets } else { offered.bytes * 8 }, now) {
                    continue;
                }
                gate.counter.add(offered);
                if let Some(dscp) = packet.get(Field::IpDscp) {
                    packet.set(Field::IpDscp, remark(dscp as u8, levels).into());
                }
                break;
            }
            let cost = |length: usize| if per_packet { 1 } else { length as u64 * 8 };
            let lengths = packet.frame.segment_lengths();
            let passed = lengths.take_while(|&length| tokens.take(cost(length), now)).count();
            if passed == 0 {
                gate.counter.add(offered);
                return false;
            }
            if (passed as u64) < offered.packets {
                packet.keep_segments(passed);
                let Count { packets, bytes } = packet.frame.count();
                gate.counter.add(Count {
                    packets: offered.packets - packets,
                    bytes: offered.bytes - bytes,
                });
            }
        }
        true
    }

    pub(crate) fn info(&self, id: MeterId, references: u32, now: Time) -> MeterInfo {
        let mut gates: Vec<_> = self.gates.iter().collect();
        gates.sort_by_key(|gate| gate.position);
        MeterInfo {
            id,
            flags: self.flags,
            bands: gates.iter().map(|gate| (gate.band, gate.counter.get())).collect(),
            references,
            age: now.since(self.added),
            count: self.counter.get(),
        }
    }
}

/// Only the Assured Forwarding code points (RFC 2597) have a drop precedence to raise.
fn remark(dscp: u8, levels: u8) -> u8 {
    let (class, precedence) = (dscp >> 3, dscp >> 1 & 3);
    if (1..=4).contains(&class) && precedence > 0 && dscp & 1 == 0 {
        class << 3 | precedence.saturating_add(levels).min(3) << 1
    } else {
        dscp
    }
}
