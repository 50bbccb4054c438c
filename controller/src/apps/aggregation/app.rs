//! The aggregation app, which turns the database's aggregates into rules.

use std::ops::RangeInclusive;

use flowtable::{Field, Match};
use switch::{Action, Dpid, FlowInfo};

use super::database::{FlowDatabase, FlowId, NewAggregate, Path, RemovedFlow, Tag};
use crate::application::App;
use crate::hash_map::{MAX_APP_ENTRIES, Map};
use crate::headers::{ETHERNET, Ip, VLAN};
use crate::network::Network;
use crate::packet::Packet;
use crate::rule::{Hop, Rule};

/// The most packets of one flow that may wait for its rules to be installed.
const MAX_WAITING: usize = 64;

/// The installation of a new flow's rules. It has two rounds, and each ends with a barrier to every
/// switch of the path. The first round adds the rules that no frame reaches yet. The second adds
/// the rules that send frames to those.
struct Setup {
    is_second_round: bool,
    /// The number of barrier replies that have yet to arrive.
    barriers: usize,
    created: Vec<NewAggregate>,
    waiting: Vec<Packet>,
}

/// The flow aggregation app. It identifies a flow by its five-tuple and its DSCP.
pub struct Aggregator {
    idle_timeout: u16,
    pool: RangeInclusive<Tag>,
    database: FlowDatabase,
    ids: Map<Ip, FlowId>,
    flows: Map<FlowId, Ip>,
    last_id: FlowId,
    setups: Map<FlowId, Setup>,
    barriers: Map<u32, FlowId>,
}

/// Returns an aggregate's rule for one of its hops. The last hop pops the tag (OFPAT_POP_VLAN).
fn aggregate_rule(tag: Tag, hops: &[Hop], index: usize) -> Rule {
    let matcher = hops[index]
        .with_in_port(Match::any().with(Field::VlanVid, Field::VLAN_PRESENT | u128::from(tag)));
    let pop = (index + 1 == hops.len()).then_some(Action::PopVlan);
    // The priority is above that of the rules for non-IP traffic, which may match tagged frames.
    Rule {
        priority: flowtable::Priority(2),
        ..Rule::new(matcher, pop.into_iter().chain([Action::Output(hops[index].exit, 0)]), 0)
    }
}

/// Sends a packet-out with a rule's actions.
fn apply_rule(network: &mut Network<'_>, packet: &Packet, rule: &Rule) {
    network.packet_out(packet, rule.instructions.apply.iter().flatten().cloned());
}

/// Returns the tag that a flow's own rule at this hop pushes (OFPAT_PUSH_VLAN).
fn pushed_tag(path: &Path, hop: usize) -> Option<Tag> {
    path.tags.get(hop + 1).copied().flatten().filter(|_| path.tags[hop].is_none())
}

impl Aggregator {
    /// Creates the app. Hosts must not use the VLAN ids in `pool`. Without a pool, no flows are
    /// aggregated. Ids outside 1 to 4094 are left out of the pool. A flow ends when it has been
    /// idle for `idle_timeout` seconds.
    pub fn new(pool: Option<RangeInclusive<u16>>, idle_timeout: u16) -> Self {
        let (first, last) = pool.map_or((1, 0), RangeInclusive::into_inner);
        let pool = first.max(1)..=last.min(4094);
        Self {
            idle_timeout,
            database: FlowDatabase::new(pool.clone()),
            pool,
            ids: Map::default(),
            flows: Map::default(),
            last_id: 0,
            setups: Map::default(),
            barriers: Map::default(),
        }
    }

    /// Returns the number of aggregates, which is also the number of tags in use.
    pub fn aggregates(&self) -> usize {
        self.database.aggregates.len()
    }

    /// Returns a flow's own rule for one hop. Only the first hop's rule has an idle timeout. When
    /// it expires, the app deletes the others.
    fn flow_rule(&self, id: FlowId, ip: &Ip, path: &Path, hop: usize) -> Rule {
        let matcher = path.hops[hop].with_in_port(
            ip.five_tuple().with(Field::IpDscp, ip.dscp.into()).with(Field::VlanVid, 0),
        );
        let push = pushed_tag(path, hop).map(|tag| {
            [
                Action::PushVlan(VLAN),
                Action::SetField(Field::VlanVid, Field::VLAN_PRESENT | u128::from(tag)),
            ]
        });
        let actions = push.into_iter().flatten().chain([Action::Output(path.hops[hop].exit, 0)]);
        if hop == 0 {
            Rule::new(matcher, actions, self.idle_timeout).with_send_flow_rem(id)
        } else {
            Rule::new(matcher, actions, 0)
        }
    }

    /// Installs a flow's own rules, last hop first, at the hops for which `is_due` returns true.
    fn install(
        &self,
        network: &mut Network<'_>,
        id: FlowId,
        is_due: impl Fn(&Path, usize) -> bool,
    ) {
        let Some((ip, path)) = self.flows.get(&id).zip(self.database.paths.get(&id)) else {
            return;
        };
        for hop in
            (0..path.hops.len()).rev().filter(|&hop| path.tags[hop].is_none() && is_due(path, hop))
        {
            network.install(path.hops[hop].switch, self.flow_rule(id, ip, path, hop));
        }
    }

    /// Sends a barrier to each switch of a flow's path. The setup has changed no other switch.
    fn send_barriers(&mut self, network: &mut Network<'_>, id: FlowId, mut setup: Setup) {
        let hops = self.database.paths.get(&id).map_or(&[][..], |path| &path.hops);
        self.barriers.extend(hops.iter().map(|hop| (network.barrier(hop.switch), id)));
        setup.barriers = hops.len();
        self.setups.insert(id, setup);
    }

    /// Handles the first packet of a flow, and starts the first round of its setup.
    fn add_flow(&mut self, network: &mut Network<'_>, packet: &Packet, ip: Ip, hops: Vec<Hop>) {
        self.last_id += 1;
        let (id, created) = (self.last_id, self.database.add(self.last_id, ip.dscp, hops));
        self.ids.insert(ip, id);
        self.flows.insert(id, ip);
        for &NewAggregate { tag, .. } in &created {
            let hops = &self.database.aggregates[&tag].hops;
            for (index, hop) in hops.iter().enumerate() {
                network.install(hop.switch, aggregate_rule(tag, hops, index));
            }
        }
        self.install(network, id, |path, hop| hop > 0 && pushed_tag(path, hop).is_none());
        self.send_barriers(
            network,
            id,
            Setup { is_second_round: false, barriers: 0, created, waiting: vec![packet.clone()] },
        );
    }

    /// Handles a packet-in of a known flow. Either the flow's rules are being changed, or one of
    /// them has been lost.
    fn handle_known_flow(
        &mut self,
        network: &mut Network<'_>,
        packet: &Packet,
        id: FlowId,
        ip: &Ip,
    ) {
        let place = self.database.paths.get(&id).and_then(|path| {
            Some((path, path.hops.iter().position(|hop| (hop.switch, hop.entry) == packet.at)?))
        });
        match (place, self.setups.get_mut(&id)) {
            (None, _) => _ = network.forward(packet),
            (Some((_, 0)), Some(setup)) => {
                setup.waiting.extend((setup.waiting.len() < MAX_WAITING).then(|| packet.clone()))
            }
            (Some((path, hop)), _) => {
                self.install(network, id, |_, other| other == hop);
                apply_rule(network, packet, &self.flow_rule(id, ip, path, hop));
            }
        }
    }

    /// Handles a packet-in of a frame that has a tag from the pool.
    fn handle_tagged(&self, network: &mut Network<'_>, packet: &Packet, tag: Tag) {
        let hops = self.database.aggregates.get(&tag).map_or(&[][..], |aggregate| &aggregate.hops);
        if let Some(index) = hops.iter().position(|hop| (hop.switch, hop.entry) == packet.at) {
            network.install(packet.switch(), aggregate_rule(tag, hops, index));
            return apply_rule(network, packet, &aggregate_rule(tag, hops, index));
        }
        let destination =
            network.host(packet.headers.destination).filter(|_| !network.is_edge(packet.at));
        let exit =
            destination.and_then(|destination| network.out_port(packet.switch(), destination));
        network.packet_out(
            packet,
            exit.into_iter().flat_map(|exit| [Action::PopVlan, Action::Output(exit, 0)]),
        );
    }
}

impl App for Aggregator {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let headers = packet.headers;
        let tci = packet
            .frame
            .get(ETHERNET..)
            .and_then(<[u8]>::first_chunk)
            .filter(|_| headers.ether_type == VLAN);
        if let Some(tag) =
            tci.map(|tci| u16::from_be_bytes(*tci) & 0xfff).filter(|tag| self.pool.contains(tag))
        {
            return self.handle_tagged(network, packet, tag);
        }
        if let Some((ip, &id)) = headers.ip.and_then(|ip| Some((ip, self.ids.get(&ip)?))) {
            return self.handle_known_flow(network, packet, id, &ip);
        }
        let path = network
            .host(headers.destination)
            .and_then(|destination| network.path(packet.at, destination));
        match (headers.ip, path) {
            (Some(ip), Some(hops))
                if network.is_edge(packet.at) && self.flows.len() < MAX_APP_ENTRIES =>
            {
                return self.add_flow(network, packet, ip, hops);
            }
            // A rule that did not match the EtherType would match IP packets too.
            (None, Some(hops))
                if headers.arp.is_none() && headers.mac_and_type_match() != headers.mac_match() =>
            {
                network.install_path(
                    hops.iter().rev(),
                    &headers.mac_and_type_match(),
                    self.idle_timeout,
                )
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
            self.install(network, id, |path, hop| hop == 0 || pushed_tag(path, hop).is_some());
            for new in &setup.created {
                self.install(network, new.partner, |_, hop| hop + 1 == new.hops.start);
            }
            self.send_barriers(network, id, setup);
        } else {
            for NewAggregate { partner, hops, .. } in setup.created {
                let Some((ip, path)) =
                    self.flows.get(&partner).zip(self.database.paths.get(&partner))
                else {
                    continue;
                };
                for hop in hops {
                    network.remove(path.hops[hop].switch, &self.flow_rule(partner, ip, path, hop));
                }
            }
            if let Some((ip, path)) = self.flows.get(&id).zip(self.database.paths.get(&id)) {
                for packet in &setup.waiting {
                    apply_rule(network, packet, &self.flow_rule(id, ip, path, 0));
                }
            }
        }
    }

    fn removed(&mut self, network: &mut Network<'_>, _: Dpid, rule: &FlowInfo) {
        let id = rule.settings.cookie;
        let Some((ip, RemovedFlow { path, released })) =
            self.flows.remove(&id).zip(self.database.remove(id))
        else {
            return;
        };
        self.ids.remove(&ip);
        // The flow's own rule is deleted at every hop, because a new aggregate may not have
        // replaced it yet.
        for (index, hop) in path.hops.iter().enumerate() {
            network.remove(hop.switch, &self.flow_rule(id, &ip, &path, index));
        }
        for (tag, aggregate) in released {
            for (index, hop) in aggregate.hops.iter().enumerate() {
                network.remove(hop.switch, &aggregate_rule(tag, &aggregate.hops, index));
            }
        }
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        *self =
            Self { last_id: self.last_id, ..Self::new(Some(self.pool.clone()), self.idle_timeout) };
    }
}
