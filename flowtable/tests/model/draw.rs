//! Random rules and packets that are alike enough to collide, nest and overlap.

use std::collections::BTreeMap;

use fastrand::Rng;
use flowtable::Field::{self, *};

use crate::flow::{Flow, Packet};

const LINK: &[Field] = &[InPort, Metadata, TunnelId, EthDst, EthSrc, VlanVid];

/// A kind of packet: the fields that say so, and the fields that it then has.
type Kind = (&'static [(Field, u128)], &'static [Field]);

const KINDS: &[Kind] = &[
    (&[(EthType, 0x0800), (IpProto, 6)], &[Ipv4Src, Ipv4Dst, TcpSrc, TcpDst]),
    (&[(EthType, 0x0800), (IpProto, 17)], &[Ipv4Src, Ipv4Dst, UdpSrc, UdpDst]),
    (&[(EthType, 0x86dd), (IpProto, 6)], &[Ipv6Src, Ipv6Dst, Ipv6Flabel, TcpSrc, TcpDst]),
    (&[(EthType, 0x0806)], &[ArpSpa, ArpTpa, ArpSha]),
];

/// What the backends are made for, so that their own structures fill up as well.
const USUAL: &[(usize, &[Field])] = &[
    (0, &[Ipv4Dst]),
    (0, &[Ipv4Src, Ipv4Dst]),
    (0, &[Ipv4Src, Ipv4Dst, TcpSrc, TcpDst]),
    (0, &[TcpDst]),
    (2, &[Ipv6Dst]),
    (2, &[Ipv6Src]),
    (2, &[Ipv6Src, Ipv6Dst, TcpDst]),
    (0, &[EthDst]),
    (0, &[EthSrc]),
    (0, &[InPort, EthDst]),
];

pub(crate) struct Draw {
    pub(crate) random: Rng,
    /// The kind of packet and the fields that most rules match for now.
    theme: (usize, Vec<Field>),
    /// Out of 16: how many rules ignore the theme, and how many masks are prefixes or have gaps.
    strays: u8,
    prefixes: u8,
    gaps: u8,
    /// How many bits of a value are chosen at random.
    spread: u32,
    priorities: u16,
}

impl Draw {
    pub(crate) fn new(seed: u64) -> Self {
        let (random, theme) = (Rng::with_seed(seed), (0, Vec::new()));
        let mut draw =
            Self { random, theme, strays: 0, prefixes: 0, gaps: 0, spread: 0, priorities: 1 };
        draw.change_theme();
        draw
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    pub(crate) fn change_theme(&mut self) {
        let (kind, fields) = self.pick(USUAL);
        self.theme =
            if self.random.u8(..4) == 0 { self.any_fields() } else { (kind, fields.into()) };
        self.strays = self.pick(&[0, 1, 4]);
        (self.prefixes, self.gaps) = self.pick(&[(0, 0), (0, 0), (8, 0), (15, 1), (0, 16)]);
        self.spread = self.pick(&[0, 2, 6, 12]);
        self.priorities = self.pick(&[1, 4, 300, u16::MAX]);
    }

    fn any_fields(&mut self) -> (usize, Vec<Field>) {
        let (kind, share) = (self.random.usize(..KINDS.len()), self.pick(&[1, 1, 2, 4]));
        let fields = LINK.iter().chain(KINDS[kind].1).copied();
        (kind, fields.filter(|_| self.random.u8(..4) < share).collect())
    }

    fn value(&mut self, field: Field) -> u128 {
        let flip = |value: u128, _| value ^ 1 << self.random.u32(..field.bits());
        (0..self.spread).fold(field.full_mask() / 5, flip)
    }

    fn mask(&mut self, field: Field) -> u128 {
        let roll = self.random.u8(..16);
        let mask = if roll < self.prefixes {
            u128::MAX << self.random.u32(..field.bits()).min(self.random.u32(..field.bits()))
        } else if roll < self.prefixes + self.gaps {
            self.random.u128(..)
        } else {
            u128::MAX
        };
        mask & field.full_mask()
    }

    pub(crate) fn priority(&mut self) -> u16 {
        self.random.u16(..self.priorities)
    }

    pub(crate) fn flow(&mut self) -> Flow {
        let stray = self.random.u8(..16) < self.strays;
        let (kind, fields) = if stray { self.any_fields() } else { self.theme.clone() };
        let mut flow = Flow::default();
        for &field in &fields {
            let mask = self.mask(field);
            flow.0.extend((mask != 0).then(|| (field, (self.value(field) & mask, mask))));
        }
        let needed = |field: &Field| match field {
            TcpSrc | TcpDst | UdpSrc | UdpDst => 2,
            _ => usize::from(!LINK.contains(field)),
        };
        let spare = if stray { self.random.usize(..3) } else { 0 };
        let prerequisites = fields.iter().map(needed).fold(spare, usize::max);
        for &(field, value) in KINDS[kind].0.iter().take(prerequisites) {
            flow.0.insert(field, (value, field.full_mask()));
        }
        flow
    }

    /// A packet that `flow` accepts or, at times, misses by one bit.
    pub(crate) fn packet(&mut self, flow: &Flow) -> Packet {
        let agrees =
            |&(field, value): &(Field, u128)| flow.0.get(&field).is_none_or(|own| own.0 == value);
        let kinds: Vec<_> = KINDS
            .iter()
            .filter(|kind| {
                kind.0.iter().all(agrees) && (kind.0.len() > 1 || !flow.0.contains_key(&IpProto))
            })
            .collect();
        let (fixed, fields) = self.pick(&kinds);
        let mut packet: BTreeMap<_, _> = fixed.iter().copied().collect();
        for &field in LINK.iter().chain(*fields) {
            let (value, mask) = flow.0.get(&field).copied().unwrap_or((0, 0));
            let error = u128::from(self.random.u8(..12) == 0) << self.random.u32(..field.bits());
            packet.insert(field, (self.value(field) & !mask | value) ^ error);
        }
        Packet(packet)
    }
}
