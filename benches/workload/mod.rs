//! The rule sets that the benchmarks generate, each from a fixed seed.

use std::collections::HashSet;

use fastrand::Rng;
use flowtable::{Backend, Entry, Field, Match, Priority, RuleId, Spec};

/// A rule set, in the order in which its rules are added.
pub(crate) struct Rules {
    pub(crate) matches: Vec<Match>,
    pub(crate) entries: Vec<Entry>,
}

impl Rules {
    pub(crate) fn new(rules: impl IntoIterator<Item = (Match, u16)>) -> Self {
        let number = |(serial, (matcher, priority)): (u32, _)| {
            (matcher, Entry::new(Priority(priority), serial.into(), RuleId(serial)))
        };
        let (matches, entries) = (0..).zip(rules).map(number).unzip();
        Self { matches, entries }
    }

    /// Gives earlier rules the higher priority. Beyond 65,536 rules, adjacent rules share a
    /// priority, and then the earlier one is found because it is older.
    pub(crate) fn in_order(mut matches: Vec<Match>) -> Self {
        let mut seen = HashSet::new();
        matches.retain(|matcher| seen.insert(matcher.clone()));
        let count = matches.len();
        Self::new(matches.into_iter().zip((0..count).map(|rule| !((rule << 16) / count) as u16)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Match, Entry)> {
        self.matches.iter().zip(self.entries.iter().copied())
    }

    pub(crate) fn load(&self, spec: &Spec) -> Box<dyn Backend> {
        let mut backend = spec.build();
        for (matcher, entry) in self.iter() {
            backend.insert(matcher, entry);
        }
        backend
    }
}

pub(crate) struct Workload {
    pub(crate) name: &'static str,
    /// The `field=` option for the `patricia` backend.
    pub(crate) field: Field,
    pub(crate) rules: fn(usize) -> Rules,
}

pub(crate) const WORKLOADS: [Workload; 5] = [
    Workload { name: "mac", field: Field::EthDst, rules: mac },
    Workload { name: "five-tuple", field: Field::Ipv4Dst, rules: five_tuple },
    Workload { name: "ipv4-prefix", field: Field::Ipv4Dst, rules: ipv4_prefix },
    Workload { name: "ipv6-prefix", field: Field::Ipv6Dst, rules: ipv6_prefix },
    Workload { name: "acl", field: Field::Ipv4Dst, rules: acl },
];

pub(crate) fn spec(backend: &str, field: Field) -> Spec {
    let options = if backend == "patricia" { format!(",field={field}") } else { String::new() };
    format!("{backend}{options}").parse().expect("a registered backend")
}

fn distinct(count: usize, mut rule: impl FnMut(&mut Rng) -> (Match, u16)) -> Vec<(Match, u16)> {
    let (mut random, mut seen) = (Rng::with_seed(count as u64), HashSet::new());
    let rules = std::iter::repeat_with(|| rule(&mut random));
    rules.filter(|(matcher, _)| seen.insert(matcher.clone())).take(count).collect()
}

/// Draws a value from `(value, weight)` pairs.
fn weighted(random: &mut Rng, choices: &[(u32, u32)]) -> u32 {
    let mut roll = random.u32(..choices.iter().map(|&(_, weight)| weight).sum::<u32>());
    for &(value, weight) in choices {
        if roll < weight {
            return value;
        }
        roll -= weight;
    }
    unreachable!("the roll is below the sum of the weights")
}

/// Returns the `number`th of a fixed sequence of random network addresses.
fn network(number: usize) -> u128 {
    Rng::with_seed(number as u64).u128(..)
}

fn prefix(matcher: Match, field: Field, address: u128, length: u32) -> Match {
    matcher.with_masked(field, address, u128::MAX << (field.bits() - length))
}

fn ipv4() -> Match {
    Match::any().with(Field::EthType, 0x0800)
}

/// The rules of a learning switch: destination addresses from 64 vendors, at one priority.
fn mac(count: usize) -> Rules {
    Rules::new(distinct(count, |random| {
        let address = network(random.usize(..64)) << 24 | random.u128(..1 << 24);
        (Match::any().with(Field::EthDst, address), 1)
    }))
}

/// The rules of a reactive controller: TCP and UDP flows from 10.0.0.0/8, at one priority.
fn five_tuple(count: usize) -> Rules {
    Rules::new(distinct(count, |random| {
        let flow = ipv4()
            .with(Field::IpProto, weighted(random, &[(6, 4), (17, 1)]).into())
            .with(Field::Ipv4Src, 10 << 24 | random.u128(..1 << 24))
            .with(Field::Ipv4Dst, random.u128(..))
            .with(Field::TcpSrc, random.u128(32768..61000))
            .with(Field::TcpDst, weighted(random, &[(443, 6), (80, 2), (53, 1), (22, 1)]).into());
        (flow, 1)
    }))
}

/// The rules of a router: mostly /24s, about eight in each /16. A longer prefix has a higher
/// priority.
fn ipv4_prefix(count: usize) -> Rules {
    let lengths =
        [(24, 60), (23, 10), (22, 12), (21, 5), (20, 5), (19, 3), (18, 2), (17, 1), (16, 2)];
    Rules::new(distinct(count, |random| {
        let address = network(random.usize(..count / 8)) << 16 | random.u128(..1 << 16);
        let length = weighted(random, &lengths);
        (prefix(ipv4(), Field::Ipv4Dst, address, length), length as u16)
    }))
}

/// The rules of an IPv6 router: mostly /48s, about eight in each /32 of 2000::/4.
fn ipv6_prefix(count: usize) -> Rules {
    let lengths = [(48, 50), (44, 10), (40, 10), (36, 5), (32, 12), (29, 3), (56, 4), (64, 6)];
    Rules::new(distinct(count, |random| {
        let provider = 2 << 28 | network(random.usize(..count / 8)) >> 100;
        let (address, length) =
            (provider << 96 | random.u128(..1 << 96), weighted(random, &lengths));
        let ipv6 = Match::any().with(Field::EthType, 0x86dd);
        (prefix(ipv6, Field::Ipv6Dst, address, length), length as u16)
    }))
}

/// The rules of a firewall: pairs of hosts, subnets or wildcards, with a port, a range of ports or
/// neither. General and specific rules are mixed, and earlier rules have the higher priority.
fn acl(count: usize) -> Rules {
    let rules = distinct(count, |random| {
        let sources = [(32, 8), (28, 2), (24, 4), (20, 1), (16, 2), (0, 3)];
        let destinations = [(32, 10), (30, 2), (27, 2), (24, 4), (22, 2)];
        let mut rule = ipv4();
        for (field, lengths) in [(Field::Ipv4Src, &sources[..]), (Field::Ipv4Dst, &destinations)] {
            let address = network(random.usize(..count / 16)) << 16 | random.u128(..1 << 16);
            rule = prefix(rule, field, address, weighted(random, lengths));
        }
        if random.u8(..8) > 0 {
            rule = rule.with(Field::IpProto, weighted(random, &[(6, 3), (17, 1)]).into());
            let length = weighted(random, &[(16, 12), (12, 1), (6, 1), (1, 1), (0, 5)]);
            rule = prefix(rule, Field::TcpDst, random.u128(..2048), length);
        }
        (rule, 0)
    });
    Rules::in_order(rules.into_iter().map(|(matcher, _)| matcher).collect())
}
