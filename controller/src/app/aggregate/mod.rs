//! Flow aggregation (Mimidis, Caba and Soler): flows that share a stretch of their path and a
//! DSCP share a VLAN tag there, and one rule in each switch of it.

mod book;

use std::ops::RangeInclusive;

use book::{Book, FlowId, Founding, Path, Tag};
use flowtable::{Field, Match};
use switch::{Action, Dpid, FlowInfo};

use super::{App, Hop, Ip, MAX_REMEMBERED, Network, Packet, Rule};
use crate::Map;
use crate::headers::{ETHERNET, VLAN};

/// The packets of one flow that may wait for its rules.
const MAX_WAITING: usize = 64;

/// A new flow's rules go in in two rounds, each ending in barriers. In the first go those that
/// no frame reaches yet; in the second, those that lead frames to them.
struct Setup {
    is_second_round: bool,
    barriers: usize,
    founded: Vec<Founding>,
    waiting: Vec<Packet>,
}

/// The app. A flow is a five-tuple and a DSCP.
pub struct Aggregator {
    idle_timeout: u16,
    pool: RangeInclusive<Tag>,
    book: Book,
    ids: Map<Ip, FlowId>,
    flows: Map<FlowId, Ip>,
    made: FlowId,
    setups: Map<FlowId, Setup>,
    barriers: Map<u32, FlowId>,
}

fn aggregate_rule(tag: Tag, hops: &[Hop], index: usize) -> Rule {
    let matcher = hops[index]
        .entering(Match::any().with(Field::VlanVid, Field::VLAN_PRESENT | u128::from(tag)));
    let pop = (index + 1 == hops.len()).then_some(Action::PopVlan);
    // Above the rules for what is not IP, which may match tagged frames.
    Rule {
        priority: flowtable::Priority(2),
        ..Rule::new(matcher, pop.into_iter().chain([Action::Output(hops[index].exit, 0)]), 0)
    }
}

/// Sends a packet on as a rule would have.
fn obey(network: &mut Network<'_>, packet: &Packet, rule: &Rule) {
    network.send(packet, rule.instructions.apply.iter().flatten().cloned());
}

/// The tag that a flow's own rule at this hop pushes.
fn pushes(path: &Path, hop: usize) -> Option<Tag> {
    path.tags.get(hop + 1).copied().flatten().filter(|_| path.tags[hop].is_none())
}

impl Aggregator {
    /// Hosts must not use the VLAN ids of `pool`. With none, it aggregates nothing. A flow ends
    /// when it has been idle for this many seconds.
    pub fn new(pool: Option<RangeInclusive<u16>>, idle_timeout: u16) -> Self {
        let (first, last) = pool.map_or((1, 0), RangeInclusive::into_inner);
        let (pool, (ids, flows, made, setups, barriers)) =
            (first.max(1)..=last.min(4094), Default::default());
        Self {
            idle_timeout,
            book: Book::new(pool.clone()),
            pool,
            ids,
            flows,
            made,
            setups,
            barriers,
        }
    }

    /// How many aggregates there are, which is how many tags are out of the pool.
    pub fn aggregates(&self) -> usize {
        self.book.aggregates.len()
    }

    /// The first hop's rule times out for them all.
    fn own_rule(&self, id: FlowId, ip: &Ip, path: &Path, hop: usize) -> Rule {
        let matcher = path.hops[hop]
            .entering(ip.five_tuple().with(Field::IpDscp, ip.dscp.into()).with(Field::VlanVid, 0));
        let push = pushes(path, hop).map(|tag| {
            [
                Action::PushVlan(VLAN),
                Action::SetField(Field::VlanVid, Field::VLAN_PRESENT | u128::from(tag)),
            ]
        });
        let actions = push.into_iter().flatten().chain([Action::Output(path.hops[hop].exit, 0)]);
        if hop == 0 {
            Rule::new(matcher, actions, self.idle_timeout).reported(id)
        } else {
            Rule::new(matcher, actions, 0)
        }
    }

    /// Installs a flow's own rules at those of its hops that `is_due`.
    fn install(
        &self,
        network: &mut Network<'_>,
        id: FlowId,
        is_due: impl Fn(&Path, usize) -> bool,
    ) {
        let Some((ip, path)) = self.flows.get(&id).zip(self.book.paths.get(&id)) else { return };
        for hop in
            (0..path.hops.len()).rev().filter(|&hop| path.tags[hop].is_none() && is_due(path, hop))
        {
            network.install(path.hops[hop].switch, self.own_rule(id, ip, path, hop));
        }
    }

    /// Waits for the switches of a flow's path, among which are all that its setup writes to.
    fn await_switches(&mut self, network: &mut Network<'_>, id: FlowId, mut setup: Setup) {
        let hops = self.book.paths.get(&id).map_or(&[][..], |path| &path.hops);
        self.barriers.extend(hops.iter().map(|hop| (network.barrier(hop.switch), id)));
        setup.barriers = hops.len();
        self.setups.insert(id, setup);
    }

    fn begin(&mut self, network: &mut Network<'_>, packet: &Packet, ip: Ip, hops: Vec<Hop>) {
        self.made += 1;
        let (id, founded) = (self.made, self.book.add(self.made, ip.dscp, hops));
        self.ids.insert(ip, id);
        self.flows.insert(id, ip);
        for &Founding { tag, .. } in &founded {
            let hops = &self.book.aggregates[&tag].hops;
            (0..hops.len()).for_each(|index| {
                network.install(hops[index].switch, aggregate_rule(tag, hops, index))
            });
        }
        self.install(network, id, |path, hop| hop > 0 && pushes(path, hop).is_none());
        self.await_switches(
            network,
            id,
            Setup { is_second_round: false, barriers: 0, founded, waiting: vec![packet.clone()] },
        );
    }

    /// A packet of a known flow has missed: it is early or late for a change, or a rule is gone.
    fn resume(&mut self, network: &mut Network<'_>, packet: &Packet, id: FlowId, ip: &Ip) {
        let place = self.book.paths.get(&id).and_then(|path| {
            Some((path, path.hops.iter().position(|hop| (hop.switch, hop.entry) == packet.at)?))
        });
        match (place, self.setups.get_mut(&id)) {
            (None, _) => _ = network.forward(packet),
            (Some((_, 0)), Some(setup)) => {
                setup.waiting.extend((setup.waiting.len() < MAX_WAITING).then(|| packet.clone()))
            }
            (Some((path, hop)), _) => {
                self.install(network, id, |_, other| other == hop);
                obey(network, packet, &self.own_rule(id, ip, path, hop));
            }
        }
    }

    /// A frame with one of our tags has missed.
    fn stray(&self, network: &mut Network<'_>, packet: &Packet, tag: Tag) {
        let hops = self.book.aggregates.get(&tag).map_or(&[][..], |aggregate| &aggregate.hops);
        if let Some(index) = hops.iter().position(|hop| (hop.switch, hop.entry) == packet.at) {
            network.install(packet.at.0, aggregate_rule(tag, hops, index));
            return obey(network, packet, &aggregate_rule(tag, hops, index));
        }
        let goal = network.host(packet.headers.destination).filter(|_| !network.is_edge(packet.at));
        let exit = goal.and_then(|goal| network.exit(packet.at.0, goal));
        network.send(
            packet,
            exit.into_iter().flat_map(|exit| [Action::PopVlan, Action::Output(exit, 0)]),
        );
    }
}

impl App for Aggregator {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let headers = packet.headers;
        let control = packet
            .frame
            .get(ETHERNET..)
            .and_then(<[u8]>::first_chunk)
            .filter(|_| headers.ether_type == VLAN);
        if let Some(tag) = control
            .map(|control| u16::from_be_bytes(*control) & 0xfff)
            .filter(|tag| self.pool.contains(tag))
        {
            return self.stray(network, packet, tag);
        }
        if let Some((ip, &id)) = headers.ip.and_then(|ip| Some((ip, self.ids.get(&ip)?))) {
            return self.resume(network, packet, id, &ip);
        }
        let path = network.host(headers.destination).and_then(|goal| network.path(packet.at, goal));
        match (headers.ip, path) {
            (Some(ip), Some(hops))
                if network.is_edge(packet.at) && self.flows.len() < MAX_REMEMBERED =>
            {
                return self.begin(network, packet, ip, hops);
            }
            // Without its type, the rule would take IP too.
            (None, Some(hops))
                if headers.arp.is_none() && headers.typed_pair() != headers.pair() =>
            {
                network.install_path(hops.iter().rev(), &headers.typed_pair(), self.idle_timeout)
            }
            _ => {}
        }
        network.forward(packet);
    }

    fn done(&mut self, network: &mut Network<'_>, barrier: u32) {
        let Some((id, mut setup)) =
            self.barriers.remove(&barrier).and_then(|id| self.setups.remove_entry(&id))
        else {
            return;
        };
        setup.barriers -= 1;
        if setup.barriers > 0 {
            self.setups.insert(id, setup);
        } else if !std::mem::replace(&mut setup.is_second_round, true) {
            self.install(network, id, |path, hop| hop == 0 || pushes(path, hop).is_some());
            setup.founded.iter().for_each(|new| {
                self.install(network, new.partner, |_, hop| hop + 1 == new.hops.start)
            });
            self.await_switches(network, id, setup);
        } else {
            for Founding { partner, hops, .. } in setup.founded {
                let Some((ip, path)) = self.flows.get(&partner).zip(self.book.paths.get(&partner))
                else {
                    continue;
                };
                hops.for_each(|hop| {
                    network.remove(path.hops[hop].switch, &self.own_rule(partner, ip, path, hop))
                });
            }
            if let Some((ip, path)) = self.flows.get(&id).zip(self.book.paths.get(&id)) {
                setup
                    .waiting
                    .iter()
                    .for_each(|packet| obey(network, packet, &self.own_rule(id, ip, path, 0)));
            }
        }
    }

    fn removed(&mut self, network: &mut Network<'_>, _: Dpid, rule: &FlowInfo) {
        let id = rule.settings.cookie;
        let Some((ip, (path, dissolved))) = self.flows.remove(&id).zip(self.book.remove(id)) else {
            return;
        };
        self.ids.remove(&ip);
        // At every hop: an aggregate that has just been founded may not have replaced them yet.
        (0..path.hops.len()).for_each(|hop| {
            network.remove(path.hops[hop].switch, &self.own_rule(id, &ip, &path, hop))
        });
        for (tag, aggregate) in dissolved {
            let hops = &aggregate.hops;
            (0..hops.len()).for_each(|index| {
                network.remove(hops[index].switch, &aggregate_rule(tag, hops, index))
            });
        }
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        *self = Self { made: self.made, ..Self::new(Some(self.pool.clone()), self.idle_timeout) };
    }
}
