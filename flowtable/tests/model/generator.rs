//! Generates random rules and packets that are similar enough to collide, nest and overlap.

use std::collections::BTreeMap;

use fastrand::Rng;
use flowtable::Field::{self, *};

use crate::flow::{Flow, Masked, Packet};

/// The last two are extension fields.
const WITHOUT_PREREQUISITES: &[Field] =
    &[InPort, Metadata, TunnelId, EthDst, EthSrc, VlanVid, CtState, CtMark, TunIpv6Dst];

struct Protocol {
    /// The fields that identify the protocol, each after its own prerequisite.
    prerequisites: &'static [(Field, u128)],
    /// The other fields that a packet of the protocol has.
    fields: &'static [Field],
}

const TCP: Protocol = Protocol {
    prerequisites: &[(EthType, 0x0800), (IpProto, 6)],
    fields: &[Ipv4Src, Ipv4Dst, TcpSrc, TcpDst],
};
const UDP: Protocol = Protocol {
    prerequisites: &[(EthType, 0x0800), (IpProto, 17)],
    fields: &[Ipv4Src, Ipv4Dst, UdpSrc, UdpDst],
};
const TCP6: Protocol = Protocol {
    prerequisites: &[(EthType, 0x86dd), (IpProto, 6)],
    fields: &[Ipv6Src, Ipv6Dst, Ipv6Flabel, TcpSrc, TcpDst],
};
const ARP: Protocol =
    Protocol { prerequisites: &[(EthType, 0x0806)], fields: &[ArpSpa, ArpTpa, ArpSha] };
const PROTOCOLS: [&Protocol; 4] = [&TCP, &UDP, &TCP6, &ARP];

/// The fields that the backends are designed for. Rules on them exercise the backends' own
/// structures, where other rules would go to a side table.
const USUAL: &[(&Protocol, &[Field])] = &[
    (&TCP, &[Ipv4Dst]),
    (&TCP, &[Ipv4Src, Ipv4Dst]),
    (&TCP, &[Ipv4Src, Ipv4Dst, TcpSrc, TcpDst]),
    (&TCP, &[TcpDst]),
    (&TCP6, &[Ipv6Dst]),
    (&TCP6, &[Ipv6Src]),
    (&TCP6, &[Ipv6Src, Ipv6Dst, TcpDst]),
    (&TCP, &[EthDst]),
    (&TCP, &[EthSrc]),
    (&TCP, &[InPort, EthDst]),
];

/// The fields that a rule matches.
#[derive(Clone)]
struct Template {
    protocol: &'static Protocol,
    fields: Vec<Field>,
}

pub(crate) struct Generator {
    pub(crate) random: Rng,
    /// The fields that most rules match at present.
    template: Template,
    /// How many rules in 16 match other fields than the template's.
    outliers: u8,
    /// How many masks in 16 are prefixes.
    prefixes: u8,
    /// How many masks in 16 are arbitrary.
    arbitrary_masks: u8,
    /// How many bits of a value are chosen at random.
    random_bits: u32,
    priorities: u16,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        let random = Rng::with_seed(seed);
        let template = Template { protocol: &TCP, fields: Vec::new() };
        let mut generator = Self {
            random,
            template,
            outliers: 0,
            prefixes: 0,
            arbitrary_masks: 0,
            random_bits: 0,
            priorities: 1,
        };
        generator.change_distribution();
        generator
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    pub(crate) fn change_distribution(&mut self) {
        let (protocol, fields) = self.pick(USUAL);
        self.template = if self.random.u8(..4) == 0 {
            self.random_template()
        } else {
            Template { protocol, fields: fields.into() }
        };
        self.outliers = self.pick(&[0, 1, 4]);
        (self.prefixes, self.arbitrary_masks) =
            self.pick(&[(0, 0), (0, 0), (8, 0), (15, 1), (0, 16)]);
        self.random_bits = self.pick(&[0, 2, 6, 12]);
        self.priorities = self.pick(&[1, 4, 300, u16::MAX]);
    }

    fn random_template(&mut self) -> Template {
        let (protocol, share) = (self.pick(&PROTOCOLS), self.pick(&[1, 1, 2, 4]));
        let fields = WITHOUT_PREREQUISITES.iter().chain(protocol.fields).copied();
        Template { protocol, fields: fields.filter(|_| self.random.u8(..4) < share).collect() }
    }

    fn value(&mut self, field: Field) -> u128 {
        let flip = |value: u128, _| value ^ 1 << self.random.u32(..field.bits());
        (0..self.random_bits).fold(field.full_mask() / 5, flip)
    }

    fn mask(&mut self, field: Field) -> u128 {
        let roll = self.random.u8(..16);
        let mask = if roll < self.prefixes {
            u128::MAX << self.random.u32(..field.bits()).min(self.random.u32(..field.bits()))
        } else if roll < self.prefixes + self.arbitrary_masks {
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
        let is_outlier = self.random.u8(..16) < self.outliers;
        let Template { protocol, fields } =
            if is_outlier { self.random_template() } else { self.template.clone() };
        let mut flow = Flow::default();
        for &field in &fields {
            let mask = self.mask(field);
            if mask != 0 {
                flow.fields.insert(field, Masked { value: self.value(field) & mask, mask });
            }
        }
        let needed = |field: &Field| match field {
            TcpSrc | TcpDst | UdpSrc | UdpDst => 2,
            _ => usize::from(!WITHOUT_PREREQUISITES.contains(field)),
        };
        let spare = if is_outlier { self.random.usize(..3) } else { 0 };
        let prerequisites = fields.iter().map(needed).fold(spare, usize::max);
        for &(field, value) in protocol.prerequisites.iter().take(prerequisites) {
            flow.fields.insert(field, Masked { value, mask: field.full_mask() });
        }
        flow
    }

    /// Returns a packet that `flow` accepts or, sometimes, one that differs from such a packet in a
    /// few bits.
    pub(crate) fn packet(&mut self, flow: &Flow) -> Packet {
        let agrees = |&(field, value): &(Field, u128)| {
            flow.fields.get(&field).is_none_or(|own| own.value == value)
        };
        let is_possible = |protocol: &&Protocol| {
            let is_ip = protocol.prerequisites.len() > 1;
            protocol.prerequisites.iter().all(agrees)
                && (is_ip || !flow.fields.contains_key(&IpProto))
        };
        let protocol = self.pick(&Vec::from_iter(PROTOCOLS.into_iter().filter(is_possible)));
        let mut packet: BTreeMap<_, _> = protocol.prerequisites.iter().copied().collect();
        for &field in WITHOUT_PREREQUISITES.iter().chain(protocol.fields) {
            let Masked { value, mask } = flow.fields.get(&field).copied().unwrap_or_default();
            let error = u128::from(self.random.u8(..12) == 0) << self.random.u32(..field.bits());
            packet.insert(field, (self.value(field) & !mask | value) ^ error);
        }
        Packet { fields: packet }
    }
}
