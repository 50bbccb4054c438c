//! An aggregate, and the aggregate entries that a switch gets for it.

use std::net::Ipv4Addr;

use flowtable::{Field, Match, Priority};
use ipnet::Ipv4Net;
use switch::{Action, Dpid, Instructions, PortNo, TableId};

use crate::headers::IPV4;
use crate::rule::Rule;

/// The cookie of aggregate entries. A packet-in with this cookie is a copy of a packet that the
/// switch has already forwarded.
pub(super) const AGGREGATE_COOKIE: u64 = 1 << 62;
/// The `max_len` of an aggregate entry's output to OFPP_CONTROLLER. It covers the headers.
const HEADER_BYTES: u16 = 128;

/// The IPv4 packets from one prefix to another, and their output port. If aggregates overlap, the
/// one with the most prefix bits applies, and then the one with the longer destination prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Aggregate {
    /// The prefix of the source address.
    pub source: Ipv4Net,
    /// The prefix of the destination address.
    pub destination: Ipv4Net,
    /// The output port.
    pub port: PortNo,
    /// The switch that the aggregate applies to, or `None` for all switches.
    pub switch: Option<Dpid>,
}

impl Aggregate {
    /// Creates an aggregate that applies to all switches.
    pub fn new(source: Ipv4Net, destination: Ipv4Net, port: PortNo) -> Self {
        Self { source: source.trunc(), destination: destination.trunc(), port, switch: None }
    }

    pub(super) fn applies_to(&self, switch: Dpid) -> bool {
        self.switch.is_none_or(|only| only == switch)
    }

    pub(super) fn matches(&self, switch: Dpid, [source, destination]: [Ipv4Addr; 2]) -> bool {
        self.applies_to(switch)
            && self.source.contains(&source)
            && self.destination.contains(&destination)
    }

    pub(super) fn priority(&self) -> Priority {
        let [source, destination] =
            [self.source, self.destination].map(|prefix| u16::from(prefix.prefix_len()));
        Priority(1 + (source + destination) * 33 + destination)
    }

    pub(super) fn matcher(&self) -> Match {
        let mut matcher = Match::any().with(Field::EthType, IPV4.into());
        for (field, prefix) in [(Field::Ipv4Src, self.source), (Field::Ipv4Dst, self.destination)] {
            let (value, mask) = (prefix.addr().to_bits(), prefix.netmask().to_bits());
            matcher = matcher.with_masked(field, value.into(), mask.into());
        }
        matcher
    }

    /// Returns the aggregate entry for `table`, which holds the detailed entries of the aggregate's
    /// flows. If that is not table 0, an OFPIT_GOTO_TABLE rule for table 0 follows.
    pub(super) fn rules(&self, table: TableId) -> impl DoubleEndedIterator<Item = Rule> + use<> {
        let actions =
            [Action::Output(self.port, 0), Action::Output(PortNo::CONTROLLER, HEADER_BYTES)];
        let mut rule =
            Rule { table, priority: self.priority(), ..Rule::new(self.matcher(), actions, 0) };
        rule.settings.cookie = AGGREGATE_COOKIE;
        let mut goto =
            Rule { table: TableId::FIRST, instructions: Instructions::default(), ..rule.clone() };
        goto.instructions.goto = Some(table);
        [rule].into_iter().chain((table != TableId::FIRST).then_some(goto))
    }
}
