//! Deriving the flow-to-ingress-port mapping (FIPM; paper, section II-A1) from packet-ins.
//!
//! Each switch has a list of recent *arrivals*, which are packets with their ingress ports. A new
//! rule that names no port gets that of an arrival which it matches. The rule then predicts two
//! more arrivals: the same packet on the switch to which the rule sends it, and the reply on the
//! rule's own output port. Those give ports to the rules of a whole path and of its reverse. A rule
//! that has found no arrival waits for one, so the order of the flow-mods does not matter.
//!
//! A wrong port does no harm, because the mechanism follows a rule's packets to other ports.

use std::collections::VecDeque;
use std::time::Duration;

use flowtable::{Field, Key, Match};
use switch::{Action, FlowInfo, PortNo, Time};

use crate::connection::Io;
use crate::ids::{PerSwitch, RuleId, SwitchId, in_port_of, match_in_port};
use crate::mechanism::Mechanism;
use crate::monitoring::{SwitchPort, Topology};
use crate::rewrite::actions;

/// How long an arrival, or a rule that waits for one, is remembered.
const LIFETIME: Duration = Duration::from_secs(5);
/// The most arrivals, and the most waiting rules, of one switch.
const MAX_ENTRIES: usize = 4096;
/// After this many rules in a row have named their port, a switch keeps only this many arrivals.
const NAMED_RULES_TO_SHRINK: usize = 64;

/// The evidence for an arrival, from the weakest to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    /// It would be the reply to another arrival.
    Reply,
    /// A neighbour's rule sends it here.
    Upstream,
    PacketIn,
}

#[derive(Clone)]
pub(super) struct Arrival {
    pub(super) port: PortNo,
    headers: Key,
    buffer: Option<u32>,
    evidence: Evidence,
    time: Time,
}

struct WaitingRule {
    id: RuleId,
    matcher: Match,
    output: Option<PortNo>,
    time: Time,
}

impl WaitingRule {
    fn accepts(&self, arrival: &Arrival) -> bool {
        accepts(&self.matcher, self.output, arrival)
    }
}

#[derive(Default)]
struct SwitchState {
    arrivals: VecDeque<Arrival>,
    waiting: VecDeque<WaitingRule>,
    named_rules_in_a_row: usize,
}

#[derive(Default)]
pub(super) struct Fipm {
    switches: PerSwitch<SwitchState>,
}

/// What is told of each port that a rule gets.
pub(super) struct Learners<'a, 'io> {
    pub(super) mechanism: &'a mut Mechanism,
    pub(super) topology: &'a mut Topology,
    pub(super) io: &'a mut Io<'io>,
}

impl Fipm {
    pub(super) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
    }

    pub(super) fn forget_old_entries(&mut self, now: Time) {
        for SwitchState { arrivals, waiting, .. } in self.switches.iter_mut() {
            arrivals.drain(..arrivals.partition_point(|it| now.since(it.time) > LIFETIME));
            waiting.drain(..waiting.partition_point(|it| now.since(it.time) > LIFETIME));
            arrivals.shrink_to(2 * arrivals.len());
            waiting.shrink_to(2 * waiting.len());
        }
    }

    /// Records the packet of a packet-in that the controller gets.
    pub(super) fn note_packet_in(
        &mut self,
        at: SwitchPort,
        headers: Key,
        buffer: Option<u32>,
        learners: &mut Learners,
    ) {
        let (evidence, time) = (Evidence::PacketIn, learners.io.now());
        let arrival = Arrival { port: at.port, headers, buffer, evidence, time };
        self.add_arrivals(vec![(at.switch, arrival)], learners);
    }

    /// Returns the arrival that has most likely caused a rule, unless the rule names its port.
    /// `buffer` is the `buffer_id` of the rule's flow-mod.
    pub(super) fn cause_of(
        &self,
        switch: SwitchId,
        rule: &FlowInfo,
        buffer: Option<u32>,
    ) -> Option<Arrival> {
        if !is_for_flows(rule) {
            return None;
        }
        let (output, mut best) = (output_port(rule), None::<&Arrival>);
        for arrival in self.switches[switch].arrivals.iter().rev() {
            if !accepts(&rule.matcher, output, arrival) {
                continue;
            }
            if arrival.evidence == Evidence::PacketIn
                && buffer.is_none_or(|id| arrival.buffer == Some(id))
            {
                return Some(arrival.clone());
            }
            best = best.filter(|best| best.evidence >= arrival.evidence).or(Some(arrival));
        }
        best.cloned()
    }

    /// Takes in a rule that has been added or replaced, and what [`Self::cause_of`] returned for it.
    pub(super) fn note_rule(
        &mut self,
        id: RuleId,
        cause: Option<Arrival>,
        learners: &mut Learners,
    ) {
        let Some(rule) = learners.mechanism.tables().rules.get(id) else { return };
        let (switch, output) = (rule.switch, output_port(&rule.info));
        let state = &mut self.switches[switch];
        if !is_for_flows(&rule.info) {
            state.named_rules_in_a_row += usize::from(in_port_of(&rule.info.matcher).is_some());
            return;
        }
        state.named_rules_in_a_row = 0;
        match cause {
            Some(arrival) => {
                let predicted = assign(id, output, &arrival, learners);
                self.add_arrivals(predicted, learners);
            }
            None if rule.ingress.is_known() => {}
            None => {
                let (matcher, time) = (rule.info.matcher.clone(), learners.io.now());
                state.waiting.drain(..state.waiting.len().saturating_sub(MAX_ENTRIES - 1));
                state.waiting.push_back(WaitingRule { id, matcher, output, time });
            }
        }
    }

    /// This ends, because only a rule that stops waiting predicts further arrivals.
    fn add_arrivals(&mut self, mut new: Vec<(SwitchId, Arrival)>, learners: &mut Learners) {
        while let Some((switch, arrival)) = new.pop() {
            if !learners.topology.ports(switch).contains_key(&arrival.port) {
                continue;
            }
            let state = &mut self.switches[switch];
            state.waiting.retain(|rule| {
                let is_match = rule.accepts(&arrival);
                if is_match {
                    new.extend(assign(rule.id, rule.output, &arrival, learners));
                }
                !is_match
            });
            let limit = match state.named_rules_in_a_row >= NAMED_RULES_TO_SHRINK {
                true => NAMED_RULES_TO_SHRINK,
                false => MAX_ENTRIES,
            };
            state.arrivals.drain(..state.arrivals.len().saturating_sub(limit - 1));
            state.arrivals.push_back(arrival);
        }
    }
}

/// Gives a rule the port of an arrival, and returns the arrivals that follow from that.
fn assign(
    id: RuleId,
    output: Option<PortNo>,
    arrival: &Arrival,
    Learners { mechanism, topology, io }: &mut Learners,
) -> Vec<(SwitchId, Arrival)> {
    let Some(rule) = mechanism.tables().rules.get(id).filter(|rule| rule.removal.is_none()) else {
        return Vec::new();
    };
    let (switch, time) = (rule.switch, io.now());
    if !rule.ingress.is_known() {
        topology.note_flow_arrival(switch, &match_in_port(arrival.port));
        mechanism.learn_port(id, arrival.port, io);
    }
    let Some(output) = output else { return Vec::new() };
    let predict = |port, headers, evidence| Arrival { port, headers, buffer: None, evidence, time };
    let mut predicted = Vec::new();
    if let Some(peer) = topology.ports(switch).get(&output).and_then(|port| port.peer(time)) {
        let evidence = arrival.evidence.min(Evidence::Upstream);
        predicted.push((peer.switch, predict(peer.port, arrival.headers.clone(), evidence)));
    }
    if arrival.evidence != Evidence::Reply {
        predicted.push((switch, predict(output, reply_to(&arrival.headers), Evidence::Reply)));
    }
    predicted
}

/// Returns whether a rule names no port, and is not one that only sends packets to the controller.
fn is_for_flows(rule: &FlowInfo) -> bool {
    let is_packet_in = |action: &Action| matches!(action, Action::Output(PortNo::CONTROLLER, _));
    in_port_of(&rule.matcher).is_none()
        && !rule.matcher.is_any()
        && !actions(&rule.instructions).any(is_packet_in)
}

/// Returns the last port that a rule outputs to by its number.
fn output_port(rule: &FlowInfo) -> Option<PortNo> {
    let ports = actions(&rule.instructions).filter_map(|action| match *action {
        Action::Output(port, _) if port.is_assignable() => Some(port),
        _ => None,
    });
    ports.last()
}

/// A rule is not meant for the packets that arrive on its output port, which OpenFlow drops.
fn accepts(matcher: &Match, output: Option<PortNo>, arrival: &Arrival) -> bool {
    matcher.matches(&arrival.headers) && output != Some(arrival.port)
}

/// Returns the headers of a packet in the opposite direction.
fn reply_to(headers: &Key) -> Key {
    use Field::*;
    // ARP's addresses share their bits with IPv4's, and UDP's and SCTP's ports with TCP's. So do
    // ICMP's type and code, and ARP's opcode, which are left as they are.
    const PROTOCOLS_WITH_PORTS: [u128; 3] = [6, 17, 132];
    let has_ports = PROTOCOLS_WITH_PORTS.contains(&headers.get(IpProto));
    let addresses = [[EthSrc, EthDst], [Ipv4Src, Ipv4Dst], [Ipv6Src, Ipv6Dst]];
    let mut reply = headers.clone();
    for [source, destination] in addresses.into_iter().chain(has_ports.then_some([TcpSrc, TcpDst]))
    {
        reply.set(source, headers.get(destination));
        reply.set(destination, headers.get(source));
    }
    reply
}
