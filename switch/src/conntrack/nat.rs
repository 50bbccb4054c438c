//! Chooses the addresses and ports that NAT gives a new connection.
//!
//! The choice depends only on the tuple, the action and the time, so a simulated run repeats, and
//! `persistent` gives the same address after a restart. The table takes the first candidate whose
//! replies no other connection would claim.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use super::tuple::Tuple;
use crate::frame::address_bits;
use crate::{Nat, NatKind, NatPortSelection, Time};

/// The most ports that are tried in one range. It bounds the cost of a packet that finds none free.
const MAX_ATTEMPTS: u32 = 256;
/// In a larger range, this many are tried in a row, and the others at scattered places.
const ATTEMPTS_IN_A_ROW: u32 = 128;

/// Hashes numbers with the finalizer of SplitMix64, which is the same in every release.
fn hash(numbers: &[u128]) -> u64 {
    let halves = numbers.iter().flat_map(|&number| [(number >> 64) as u64, number as u64]);
    halves.fold(0, |state: u64, half| {
        let mixed = (state ^ half).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    })
}

/// The order in which the ports of a range are tried.
#[derive(Clone, Copy)]
struct PortSearch {
    lowest: u16,
    count: u32,
    /// The position in the range of the first port to try.
    start: u32,
    seed: u64,
}

impl PortSearch {
    /// Starts at `preferred` if that is in `range`, and else at the place that `seed` gives.
    fn new(range: RangeInclusive<u16>, preferred: Option<u16>, seed: u64) -> Self {
        let (lowest, count) = (*range.start(), range.len() as u32);
        let start = match preferred.filter(|port| range.contains(port)) {
            Some(port) => (port - lowest).into(),
            None => (seed % u64::from(count)) as u32,
        };
        Self { lowest, count, start, seed }
    }

    fn ports(self) -> impl Iterator<Item = u16> + Clone {
        (0..self.count.min(MAX_ATTEMPTS)).map(move |attempt| {
            let step = match attempt < ATTEMPTS_IN_A_ROW || self.count <= MAX_ATTEMPTS {
                true => attempt,
                false => hash(&[self.seed.into(), attempt.into()]) as u32 >> 1,
            };
            self.lowest + ((self.start + step) % self.count) as u16
        })
    }
}

/// The ports that may replace a source port if the action gives none. A privileged port stays
/// privileged, as in Linux.
fn class_of(port: u16) -> RangeInclusive<u16> {
    match port {
        ..512 => 1..=511,
        512..1024 => port.min(600)..=1023,
        _ => 1024..=u16::MAX,
    }
}

/// Returns `None` if the address is to stay: the range is all zeros, or of the other IP version.
fn choose_address(range: &RangeInclusive<IpAddr>, old: IpAddr, seed: u64) -> Option<IpAddr> {
    if range.start().is_unspecified() || range.start().is_ipv4() != old.is_ipv4() {
        return None;
    }
    let (lowest, highest) = (address_bits(*range.start()), address_bits(*range.end()));
    let bits = lowest + u128::from(seed) % (highest - lowest + 1);
    Some(if old.is_ipv4() {
        Ipv4Addr::from(bits as u32).into()
    } else {
        Ipv6Addr::from(bits).into()
    })
}

/// The tuples that the first packet of a connection may leave with.
#[derive(Clone, Copy)]
pub(super) struct Translation {
    pub(super) kind: NatKind,
    preferred: Tuple,
    dst_ports: Option<PortSearch>,
    /// The source ports, or the identifiers of an ICMP query.
    src_ports: Option<PortSearch>,
}

impl Translation {
    /// A translation to `preferred`, in which only a collision changes the source port.
    pub(super) fn to(preferred: Tuple, kind: NatKind) -> Self {
        let seed = hash_of(&preferred);
        let src_ports = if preferred.has_ports() {
            Some(PortSearch::new(class_of(preferred.src_port), Some(preferred.src_port), seed))
        } else {
            preferred
                .is_icmp()
                .then(|| PortSearch::new(0..=u16::MAX, Some(preferred.icmp_id), seed))
        };
        Self { kind, preferred, dst_ports: None, src_ports }
    }

    /// The translation that `nat` asks for, unless it is a bare `nat`.
    pub(super) fn for_action(nat: &Nat, original: &Tuple, now: Time) -> Option<Self> {
        let (kind, tuple_hash) = (nat.kind?, hash_of(original));
        let (src, dst) = (address_bits(original.src), address_bits(original.dst));
        // A server sees all of a client's connections come from one address, while a load balancer
        // spreads them.
        let address_seed = match kind {
            _ if nat.persistent => hash(&[src]),
            NatKind::Source => hash(&[src, dst]),
            NatKind::Destination => hash(&[tuple_hash.into()]),
        };
        let mut preferred = *original;
        let (address, port) = match kind {
            NatKind::Source => (&mut preferred.src, original.src_port),
            NatKind::Destination => (&mut preferred.dst, original.dst_port),
        };
        if let Some(range) = &nat.addresses {
            *address = choose_address(range, *address, address_seed).unwrap_or(*address);
        }
        let mut translation = Self::to(preferred, kind);
        let is_random = nat.port_selection == Some(NatPortSelection::Random);
        let range = match nat.ports.clone() {
            None if is_random && kind == NatKind::Source => Some(class_of(port)),
            range => range,
        };
        if let Some(range) = range.filter(|_| original.has_ports()) {
            let seed =
                if is_random { hash(&[tuple_hash.into(), now.0.into()]) } else { tuple_hash };
            let search = PortSearch::new(range, nat.port_selection.is_none().then_some(port), seed);
            match kind {
                NatKind::Source => translation.src_ports = Some(search),
                NatKind::Destination => translation.dst_ports = Some(search),
            }
        }
        Some(translation)
    }

    /// The tuples in the order in which to try them. Destination NAT changes the source port only
    /// if no destination port is free.
    pub(super) fn candidates(self) -> impl Iterator<Item = Tuple> {
        let by_dst_port = self.dst_ports.into_iter().flat_map(PortSearch::ports);
        let by_dst_port = by_dst_port.map(move |dst_port| Tuple { dst_port, ..self.preferred });
        let first = by_dst_port.clone().next().unwrap_or(self.preferred);
        let by_src_port = self.src_ports.into_iter().flat_map(PortSearch::ports).map(move |port| {
            match first.has_ports() {
                true => Tuple { src_port: port, ..first },
                false => Tuple { icmp_id: port, ..first },
            }
        });
        by_dst_port.chain(by_src_port).chain(self.src_ports.is_none().then_some(first))
    }
}

fn hash_of(tuple: &Tuple) -> u64 {
    let rest = [tuple.protocol.into(), tuple.src_port, tuple.dst_port, tuple.icmp_id];
    let rest = rest.iter().fold(0, |all, &part| all << 16 | u128::from(part));
    hash(&[address_bits(tuple.src), address_bits(tuple.dst), rest])
}
