//! The eviction rules and backflow rules (paper, section II), and the proxy's other rules.
//!
//! An eviction rule names the extension switch in an `OFPIT_WRITE_METADATA` instruction, and the
//! drop rule on the extension switch names the delegation switch. A restarted proxy pairs them up.

use std::collections::BTreeSet;

use flowtable::{Field, Match};
use switch::port::PortConfig;
use switch::{Action, Instructions, PortNo};

use super::view::View;
use crate::eviction::Eviction;
use crate::ids::{Address, Key};
use crate::rewrite::{Metadata, floods};
use crate::tables::{Location, MAX_PRIORITY, ProxyRule, ProxyRuleKind};

/// Returns all proxy rules that the active delegations of a switch need.
pub(super) fn wanted_proxy_rules(view: &View) -> Vec<ProxyRule> {
    let mut wanted = Vec::from_iter(discovery_rule(view));
    let mut d_ports = BTreeSet::new();
    for eviction in view.delegations.of(view.ds).filter(|eviction| eviction.is_active()) {
        if d_ports.insert(eviction.d_port) {
            for &port in view.topology.ports(view.ds).keys() {
                wanted.extend(backflow_rule(view, eviction.d_port, Metadata::Egress(port), [port]));
            }
        }
        let location = Location::delegated(eviction);
        let mut rules = [Some(eviction.ev_port()), None]
            .into_iter()
            .flat_map(|in_port| view.tables.rules.of_port(view.ds, in_port));
        if rules
            .any(|(_, rule)| floods(&rule.info.instructions) && rule.planned.contains(&location))
        {
            wanted.extend(flooding_backflow_rule(view, eviction));
        }
        wanted.extend(drop_rule(view, eviction));
        wanted.extend(eviction_rules(view, eviction));
    }
    wanted
}

/// Returns the eviction rule, which writes the ingress port into the packets of an EvPort and sends
/// them to the DPort. There are two if untagged packets must be told from tagged ones.
pub(super) fn eviction_rules(view: &View, eviction: &Eviction) -> Vec<ProxyRule> {
    let rule = |matcher, metadata| {
        // OpenFlow drops a packet that is output to its ingress port by number.
        let is_same_port = eviction.d_port == eviction.ev_port();
        let d_port = if is_same_port { PortNo::IN_PORT } else { eviction.d_port };
        let actions = view.transport.eviction_actions(metadata, d_port)?;
        let mut instructions = Instructions::apply_actions(actions);
        // This is OpenFlow's metadata and not the paper's. A restarted proxy reads the ES from it.
        instructions.metadata = Some((view.connections.dpid(eviction.es).0, u64::MAX));
        let address =
            Address { switch: view.ds, key: Key { matcher, priority: eviction.priority } };
        Some(ProxyRule { address, kind: ProxyRuleKind::Eviction, instructions })
    };
    let port = eviction.ev_port();
    let packets = view.transport.evicted_packets(port);
    if !eviction.distinguishes_untagged {
        return Vec::from_iter(rule(packets, Metadata::Ingress(port)));
    }
    // These match OFPVID_NONE and OFPVID_PRESENT.
    let untagged = packets.clone().with(Field::VlanVid, 0);
    let tagged = packets.with_masked(Field::VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT);
    [rule(untagged, Metadata::UntaggedIngress(port)), rule(tagged, Metadata::Ingress(port))]
        .into_iter()
        .flatten()
        .collect()
}

/// Returns the backflow rule that takes packets which return to a DPort with `metadata`, clears
/// the metadata, and outputs them to `egress_ports`.
fn backflow_rule(
    view: &View,
    d_port: PortNo,
    metadata: Metadata,
    egress_ports: impl IntoIterator<Item = PortNo>,
) -> Option<ProxyRule> {
    let outputs = egress_ports
        .into_iter()
        .map(|port| Action::Output(if port == d_port { PortNo::IN_PORT } else { port }, 0));
    let actions = [view.transport.clear_action()].into_iter().chain(outputs);
    let matcher = view.transport.match_metadata(Match::any(), d_port, metadata)?;
    Some(ProxyRule {
        address: Address { switch: view.ds, key: Key { matcher, priority: MAX_PRIORITY } },
        kind: ProxyRuleKind::Backflow,
        instructions: Instructions::apply_actions(actions),
    })
}

/// Returns the backflow rule for flooding. It lists its ports, because `OFPP_FLOOD` would skip the
/// DPort, on which the packet came back, and would wrongly include the EvPort.
pub(super) fn flooding_backflow_rule(view: &View, eviction: &Eviction) -> Option<ProxyRule> {
    let ports = view.topology.ports(view.ds).values();
    let egress_ports = ports
        .filter(|port| !port.info.config.intersects(PortConfig::DOWN | PortConfig::NO_FORWARD))
        .map(|port| port.info.number)
        .filter(|&port| port != eviction.ev_port());
    backflow_rule(view, eviction.d_port, Metadata::Flood(eviction.ev_port()), egress_ports)
}

/// Returns the rule that keeps redirected packets from matching the extension switch's own rules.
fn drop_rule(view: &View, eviction: &Eviction) -> Option<ProxyRule> {
    let mut instructions = Instructions::default();
    instructions.metadata = Some((view.connections.dpid(view.ds).0, u64::MAX));
    let address = Address { switch: eviction.es, key: eviction.detour.drop_rule_key()? };
    Some(ProxyRule { address, kind: ProxyRuleKind::Drop, instructions })
}

/// Returns the rule that sends the proxy's LLDP probes to it, unless the links are listed.
fn discovery_rule(view: &View) -> Option<ProxyRule> {
    let key = Key { matcher: view.topology.discovery_match()?, priority: MAX_PRIORITY };
    Some(ProxyRule {
        address: Address { switch: view.ds, key },
        kind: ProxyRuleKind::Discovery,
        instructions: Instructions::apply_actions([Action::Output(PortNo::CONTROLLER, u16::MAX)]),
    })
}
