//! Holds IP fragments until their datagram is complete.
//!
//! Only the first fragment has ports, so a connection can be found only for the whole. Fragments are
//! rare, so one lock protects them all.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;

use super::reassembly_settings::{
    FragmentCounters, FragmentList, FragmentSettings, FragmentStatus,
};
use crate::frame::{DatagramId, Fragment, Packet};
use crate::{Count, Time};

/// How long after its first fragment to arrive a datagram is given up, as in Open vSwitch.
const TIMEOUT: Duration = Duration::from_secs(15);

/// What became of a fragment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reassembled {
    /// It waits for the others.
    Held,
    /// It was the last to come, and the packet is now the whole datagram.
    Complete,
    /// It is invalid, and the packet is unchanged.
    Refused,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    id: DatagramId,
    zone: u16,
    /// It tells the switches apart, since a flood can bring the same fragments to several.
    switch: usize,
}

/// A datagram's place in the order of expiry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    expires: Time,
    serial: u64,
}

struct Datagram {
    place: Place,
    /// The IP header of the first fragment.
    header: Option<Vec<u8>>,
    /// The data of each fragment, by its offset. They do not overlap.
    parts: BTreeMap<usize, Vec<u8>>,
    /// The bytes in all parts.
    received: usize,
    /// The length of the data, which the last fragment tells.
    length: Option<usize>,
    /// The sum of what the fragments counted as.
    count: Count,
}

impl Datagram {
    fn has_room_for(&self, fragment: &Fragment<'_>) -> bool {
        let end = fragment.offset + fragment.data.len();
        let before = self.parts.range(..end).next_back();
        before.is_none_or(|(offset, data)| offset + data.len() <= fragment.offset)
            && self.length.is_none_or(|length| end < length)
            && (fragment.has_more || self.parts.range(end..).next().is_none())
    }
}

#[derive(Default)]
pub(super) struct Reassembly {
    pub(super) settings: FragmentSettings,
    datagrams: HashMap<Key, Datagram>,
    queue: BTreeMap<Place, Key>,
    serial: u64,
    held: u32,
    ipv4: FragmentCounters,
    ipv6: FragmentCounters,
}

impl Reassembly {
    fn counters(&mut self, key: &Key) -> &mut FragmentCounters {
        if key.id.src.is_ipv4() { &mut self.ipv4 } else { &mut self.ipv6 }
    }

    fn remove(&mut self, key: &Key) -> Option<Datagram> {
        let datagram = self.datagrams.remove(key)?;
        self.queue.remove(&datagram.place);
        self.held -= datagram.parts.len() as u32;
        Some(datagram)
    }

    pub(super) fn expire(&mut self, now: Time) {
        while let Some((place, &key)) = self.queue.first_key_value()
            && place.expires <= now
            && let Some(datagram) = self.remove(&key)
        {
            self.counters(&key).expired += datagram.parts.len() as u64;
        }
    }

    /// `switch` is any number that no other switch uses.
    pub(super) fn add(
        &mut self,
        packet: &mut Packet<'_>,
        zone: u16,
        switch: usize,
        now: Time,
    ) -> Reassembled {
        self.expire(now);
        let Some(fragment) = packet.fragment() else { return Reassembled::Refused };
        let key = Key { id: fragment.id, zone, switch };
        if !self.admit(&key, &fragment) {
            return Reassembled::Refused;
        }
        self.counters(&key).accepted += 1;
        self.held += 1;
        self.serial += 1;
        let datagram = self.datagrams.entry(key).or_insert_with(|| {
            let place = Place { expires: now + TIMEOUT, serial: self.serial };
            self.queue.insert(place, key);
            let (parts, count) = (BTreeMap::new(), Count::default());
            Datagram { place, header: None, parts, received: 0, length: None, count }
        });
        if fragment.offset == 0 {
            datagram.header = Some(fragment.header.to_vec());
        }
        if !fragment.has_more {
            datagram.length = Some(fragment.offset + fragment.data.len());
        }
        datagram.parts.insert(fragment.offset, fragment.data.to_vec());
        datagram.received += fragment.data.len();
        datagram.count.packets += packet.count_on_arrival.packets;
        datagram.count.bytes += packet.count_on_arrival.bytes;
        if datagram.length != Some(datagram.received) {
            return Reassembled::Held;
        }
        let Some(Datagram { header: Some(header), parts, count, .. }) = self.remove(&key) else {
            return Reassembled::Refused;
        };
        if !packet.become_datagram(&header, parts.values().map(Vec::as_slice)) {
            self.counters(&key).purged += parts.len() as u64;
            return Reassembled::Refused;
        }
        self.counters(&key).completed += parts.len() as u64;
        packet.count_on_arrival = count;
        Reassembled::Complete
    }

    fn admit(&mut self, key: &Key, fragment: &Fragment<'_>) -> bool {
        let family = if key.id.src.is_ipv4() { self.settings.ipv4 } else { self.settings.ipv6 };
        let size = fragment.header.len() + fragment.data.len();
        if !family.enabled {
            false
        } else if fragment.has_more && size < family.min_size as usize {
            self.counters(key).too_small += 1;
            false
        } else if self.datagrams.get(key).is_some_and(|known| !known.has_room_for(fragment)) {
            self.counters(key).overlapped += 1;
            false
        } else {
            self.held < self.settings.max_fragments
        }
    }

    pub(super) fn status(&self) -> FragmentStatus {
        let list = |key: &Key| {
            let (datagram, DatagramId { src, dst, id, protocol }) = (&self.datagrams[key], key.id);
            FragmentList {
                src,
                dst,
                zone: key.zone,
                id,
                protocol,
                fragments: datagram.parts.len() as u32,
                has_first: datagram.header.is_some(),
                has_last: datagram.length.is_some(),
            }
        };
        let lists = self.queue.values().map(list).collect();
        FragmentStatus { held: self.held, ipv4: self.ipv4, ipv6: self.ipv6, lists }
    }
}
