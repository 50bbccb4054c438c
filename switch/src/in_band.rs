//! In-band control: the hidden rules that keep a controller reachable through the switch's own
//! ports, whatever the flow tables say.
//!
//! The rules and their priorities are those of "In-Band Control" in Open vSwitch's design document.
//! They all output to `OFPP_NORMAL`. They are kept outside the flow tables, so no controller can
//! list, change or delete them, and they take none of a table's capacity.
//! `pipeline/in_band.rs` applies them.

use std::collections::BTreeSet;
use std::net::SocketAddrV4;
use std::time::Duration;

use flowtable::Field::*;
use flowtable::{Key, Match};

use crate::counter::Counter;
use crate::frame::{ether_type, protocol};
use crate::{Count, PortNo, Time};

const ARP_REQUEST: u128 = 1;
const ARP_REPLY: u128 = 2;
const DHCP_SERVER_PORT: u128 = 67;
const DHCP_CLIENT_PORT: u128 = 68;

/// The priority of the first kind of rule. It is above every priority of OpenFlow.
const FIRST_PRIORITY: u32 = 180_000;

/// What the hidden rules let through.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InBandSettings {
    /// The controllers and managers. Without any, there are no rules.
    pub remotes: BTreeSet<SocketAddrV4>,
    /// The Ethernet address of the local port.
    pub local_address: Option<[u8; 6]>,
    /// The Ethernet addresses of the next hops to the remotes, as far as they are known.
    pub next_hops: BTreeSet<[u8; 6]>,
    /// The queue that the rules choose.
    pub queue: Option<u32>,
}

/// A copy of a hidden rule and its counters, for `ovs-appctl bridge/dump-flows`.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HiddenRuleInfo {
    pub priority: u32,
    pub matcher: Match,
    pub queue: Option<u32>,
    pub age: Duration,
    pub count: Count,
}

pub(crate) struct HiddenRule {
    pub(crate) priority: u32,
    matcher: Match,
    pub(crate) counter: Counter,
    added: Time,
}

pub(crate) struct InBand {
    pub(crate) settings: InBandSettings,
    /// Sorted by falling priority.
    rules: Vec<HiddenRule>,
}

fn ipv4(protocol: u8) -> Match {
    Match::any().with(EthType, ether_type::IPV4.into()).with(IpProto, protocol.into())
}

fn arp(operation: u128) -> Match {
    Match::any().with(EthType, ether_type::ARP.into()).with(ArpOp, operation)
}

fn ethernet_number(address: &[u8; 6]) -> u128 {
    address.iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
}

/// Returns the matches of each kind of rule, in the order of their priorities.
fn matches(settings: &InBandSettings) -> [Vec<Match>; 9] {
    let local = || settings.local_address.iter().map(ethernet_number);
    let next_hops = || settings.next_hops.iter().map(ethernet_number);
    let ip = |remote: &SocketAddrV4| u128::from(remote.ip().to_bits());
    let (remotes, tcp) = (|| settings.remotes.iter(), || ipv4(protocol::TCP));
    let dhcp_request = (ipv4(protocol::UDP).with(InPort, PortNo::LOCAL.0.into()))
        .with(UdpSrc, DHCP_CLIENT_PORT)
        .with(UdpDst, DHCP_SERVER_PORT);
    [
        // The local port can get an IP address, and find its next hop.
        local().map(|address| dhcp_request.clone().with(EthSrc, address)).collect(),
        local().map(|address| arp(ARP_REPLY).with(EthDst, address)).collect(),
        local().map(|address| arp(ARP_REQUEST).with(EthSrc, address)).collect(),
        // The next hop, which may be a router, can find this switch and those behind it.
        next_hops().map(|address| arp(ARP_REPLY).with(EthDst, address)).collect(),
        next_hops().map(|address| arp(ARP_REQUEST).with(EthSrc, address)).collect(),
        // A remote can find whoever connects to it.
        remotes().map(|remote| arp(ARP_REPLY).with(ArpTpa, ip(remote))).collect(),
        remotes().map(|remote| arp(ARP_REQUEST).with(ArpSpa, ip(remote))).collect(),
        // The connections themselves, including those of other switches.
        remotes().map(|it| tcp().with(Ipv4Dst, ip(it)).with(TcpDst, it.port().into())).collect(),
        remotes().map(|it| tcp().with(Ipv4Src, ip(it)).with(TcpSrc, it.port().into())).collect(),
    ]
}

/// Whether a packet is a DHCP server's reply. The local port gets a copy of each.
pub(crate) fn is_dhcp_reply(key: &Key) -> bool {
    key.get(UdpSrc) == DHCP_SERVER_PORT
        && key.get(UdpDst) == DHCP_CLIENT_PORT
        && key.get(IpProto) == protocol::UDP.into()
        && key.get(EthType) == ether_type::IPV4.into()
}

impl InBand {
    /// A rule that `earlier` has too keeps its counter and its age.
    pub(crate) fn new(settings: InBandSettings, earlier: Option<&Self>, now: Time) -> Self {
        let earlier = earlier.map_or(&[][..], |earlier| &earlier.rules);
        let mut rules = Vec::<HiddenRule>::new();
        for (priority, kind) in (FIRST_PRIORITY..).zip(matches(&settings)) {
            for matcher in kind {
                if rules.iter().all(|rule| rule.matcher != matcher) {
                    let same = earlier.iter().find(|rule| rule.matcher == matcher);
                    let counter = same.map(|rule| rule.counter.clone()).unwrap_or_default();
                    let added = same.map_or(now, |rule| rule.added);
                    rules.push(HiddenRule { priority, matcher, counter, added });
                }
            }
        }
        rules.reverse();
        Self { settings, rules }
    }

    pub(crate) fn lookup(&self, key: &Key) -> Option<&HiddenRule> {
        // Most packets are neither ARP nor for one of these few ports, and need no search.
        let ports = [key.get(TcpSrc), key.get(TcpDst)];
        let may_match = key.get(EthType) == ether_type::ARP.into()
            || ports.contains(&DHCP_SERVER_PORT)
            || self.settings.remotes.iter().any(|remote| ports.contains(&remote.port().into()));
        may_match.then(|| self.rules.iter().find(|rule| rule.matcher.matches(key)))?
    }

    pub(crate) fn rule_infos(&self, now: Time) -> impl Iterator<Item = HiddenRuleInfo> {
        self.rules.iter().map(move |rule| HiddenRuleInfo {
            priority: rule.priority,
            matcher: rule.matcher.clone(),
            queue: self.settings.queue,
            age: now.since(rule.added),
            count: rule.counter.get(),
        })
    }
}
