//! Rewriting a controller's rule into a delegated rule, and back (paper, sections II and II-A3).
//!
//! A delegated rule matches the ExPort and the ingress port metadata in place of the EvPort. Each
//! of its outputs writes the forwarding metadata and returns the packet through `OFPP_IN_PORT`.
//! A rule may be delegated only if rewriting it there and back gives the same rule.

use flowtable::{Field, Match, Priority};
use switch::{Action, Actions, FlowInfo, Instructions, PortNo};

use super::annotation::{Annotation, Flags, can_annotate};
use super::instructions::{actions, changes_vlan, matches_untagged};
use super::metadata::Metadata;
use crate::ids::{Key, in_port_of};
use crate::settings::MetadataTransport;

/// On an extension switch, delegated rules have priorities above this one. The switch's own rules
/// must lie below it if they can match redirected packets.
pub(crate) const DELEGATED_BASE: Priority = Priority(0xf000);
/// Priorities below this one stay distinct on the extension switch.
const DISTINCT_PRIORITIES: u16 = 2048;
/// Higher priorities share one priority on the extension switch, in groups of this many.
const PRIORITY_GROUP: u16 = 32;
/// The `max_len` that asks for the whole packet in a packet-in.
const OFPCML_NO_BUFFER: u16 = u16::MAX;

/// Returns the priority that a rule has on an extension switch.
pub(crate) fn delegated_priority(priority: Priority) -> Priority {
    let offset = match priority.0.checked_sub(DISTINCT_PRIORITIES) {
        None => priority.0,
        Some(excess) => DISTINCT_PRIORITIES + excess / PRIORITY_GROUP,
    };
    Priority(DELEGATED_BASE.0 + 1 + offset)
}

/// How the packets of one evicted port reach the extension switch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Detour {
    pub(crate) transport: MetadataTransport,
    /// The eviction port (EvPort), where the packets enter the delegation switch.
    pub(crate) ev_port: PortNo,
    /// The extension port (ExPort), where they enter the extension switch.
    pub(crate) ex_port: PortNo,
}

impl Detour {
    /// Returns the detour that an entry on an extension switch belongs to.
    pub(crate) fn of_entry(transport: MetadataTransport, matcher: &Match) -> Option<Self> {
        let (value, _) = matcher.get(transport.field())?;
        let ev_port = transport.decode_ev_port(value)?;
        Some(Self { transport, ev_port, ex_port: in_port_of(matcher)? })
    }

    /// Returns whether every packet that `matcher` accepts on the delegation switch belongs to
    /// this detour. If not, the rule must stay there, and the extension switch gets a duplicate.
    pub(crate) fn covers(self, matcher: &Match) -> bool {
        self.transport.evicted_packets(self.ev_port).covers(matcher)
    }

    /// Returns the key of the drop rule, which takes the packets that no delegated rule matches.
    pub(crate) fn drop_rule_key(self) -> Option<Key> {
        Some(Key { matcher: self.delegated_match(&Match::any())?, priority: DELEGATED_BASE })
    }

    /// Returns the match and the priority of the delegated rule for `rule`.
    pub(crate) fn delegated_key(self, rule: &FlowInfo) -> Option<Key> {
        let matcher = self.delegated_match(&rule.matcher)?;
        Some(Key { matcher, priority: delegated_priority(rule.priority) })
    }

    /// Returns `None` if the match uses a field that the detour overwrites or does not preserve.
    fn delegated_match(self, matcher: &Match) -> Option<Match> {
        use MetadataTransport::{Dscp, Vlan};
        let metadata = match (self.transport, matcher.get(self.transport.field())) {
            (Vlan, _) if matcher.get(Field::VlanPcp).is_some() => return None,
            (Vlan, _) if matches_untagged(matcher) => Metadata::UntaggedIngress(self.ev_port),
            (_, None) | (Dscp, Some((0, _))) => Metadata::Ingress(self.ev_port),
            _ => return None,
        };
        // The pipeline fields do not travel with the packet, and mean something else over there.
        let stays_behind = |field: Field| field.is_pipeline_field() && field != Field::InPort;
        if matcher.fields().any(|(field, ..)| stays_behind(field)) {
            return None;
        }
        self.transport.match_metadata(matcher.clone(), self.ex_port, metadata)
    }

    /// Returns the instructions that do on the extension switch what `rule` does on its own.
    pub(crate) fn delegated_instructions(self, rule: &FlowInfo) -> Option<Instructions> {
        let (transport, original) = (self.transport, &*rule.instructions);
        let mut annotation = Annotation::new(rule, Flags::empty());
        annotation.flags.set(Flags::DUPLICATE, !self.covers(&rule.matcher));
        annotation.flags.set(
            Flags::MATCHES_DSCP_0,
            transport == MetadataTransport::Dscp && rule.matcher.get(Field::IpDscp).is_some(),
        );
        match (original.apply.as_deref(), original.write.as_deref()) {
            _ if !can_annotate(original) || original.meter.is_some() => return None,
            (_, None) => {}
            (None, Some([Action::Output(..)])) => annotation.flags |= Flags::WRITE_ACTIONS,
            _ => return None,
        }
        let mut result = Actions::new();
        // The rule's own VLAN actions need the metadata's tag to be popped first.
        let mut is_popped = false;
        let mut has_ingress_metadata = true;
        for action in actions(original) {
            if let Action::Output(port, max_len) = *action {
                if std::mem::take(&mut is_popped) {
                    result.extend(transport.push_action());
                }
                result.extend(self.delegated_output(port, max_len, &mut annotation)?);
                has_ingress_metadata = false;
                continue;
            }
            if changes_vlan(action) {
                if transport == MetadataTransport::Vlan && !std::mem::replace(&mut is_popped, true)
                {
                    result.push(transport.clear_action());
                    has_ingress_metadata = false;
                }
            } else if !self.is_portable(action, has_ingress_metadata) {
                return None;
            }
            result.push(action.clone());
        }
        let mut instructions = Instructions::default();
        instructions.apply = Some(result).filter(|actions| !actions.is_empty());
        instructions.clear = original.clear;
        Some(annotation.write(instructions))
    }

    /// Returns the two actions that replace an `OFPAT_OUTPUT`.
    fn delegated_output(
        self,
        port: PortNo,
        max_len: u16,
        annotation: &mut Annotation,
    ) -> Option<[Action; 2]> {
        if port == PortNo::ALL {
            annotation.flags |= Flags::OUTPUT_ALL;
        }
        let mut output = Action::Output(PortNo::IN_PORT, max_len);
        let metadata = match port {
            PortNo::CONTROLLER => {
                annotation.max_len = max_len;
                output = Action::Output(PortNo::CONTROLLER, OFPCML_NO_BUFFER);
                Metadata::Ingress(self.ev_port)
            }
            PortNo::FLOOD | PortNo::ALL => Metadata::Flood(self.ev_port),
            PortNo::IN_PORT => Metadata::Egress(self.ev_port),
            // OpenFlow drops a packet that is output to its ingress port by number.
            _ if port == self.ev_port => return None,
            _ => Metadata::Egress(port),
        };
        Some([self.transport.set_action(metadata)?, output])
    }

    /// Returns whether the extension switch can perform an action unchanged.
    fn is_portable(self, action: &Action, has_ingress_metadata: bool) -> bool {
        match *action {
            Action::SetField(field, _) => {
                !field.is_pipeline_field()
                    && field != self.transport.field()
                    && field != Field::EthType
            }
            // An expired TTL causes a packet-in (OFPR_INVALID_TTL). The proxy can attribute that to
            // the delegation switch only while the packet has the ingress port metadata.
            Action::DecIpTtl => has_ingress_metadata,
            Action::SetIpTtl(_) => true,
            _ => false,
        }
    }

    /// Returns the controller's rule that a delegated rule implements. For a duplicate, that rule
    /// may have named the EvPort, and the result does not.
    pub(crate) fn original_rule(self, delegated: &FlowInfo) -> Option<FlowInfo> {
        let annotation = Annotation::read(&delegated.instructions)?;
        let applied = delegated.instructions.apply.as_deref().unwrap_or_default();
        let actions =
            Some(self.original_actions(applied, annotation)?).filter(|actions| !actions.is_empty());
        let mut instructions = Instructions::default();
        instructions.clear = delegated.instructions.clear;
        if annotation.flags.contains(Flags::WRITE_ACTIONS) {
            instructions.write = actions;
        } else {
            instructions.apply = actions;
        }
        let mut rule = annotation.restore(delegated, instructions);
        let field = self.transport.field();
        let (value, _) = delegated.matcher.get(field)?;
        let matched_zero = annotation.flags.contains(Flags::MATCHES_DSCP_0)
            || matches!(self.transport.decode(value), Some(Metadata::UntaggedIngress(_)));
        rule.matcher.set(field, 0, if matched_zero { u128::MAX } else { 0 });
        let is_shared = annotation.flags.contains(Flags::DUPLICATE);
        rule.matcher.set(
            Field::InPort,
            self.ev_port.0.into(),
            if is_shared { 0 } else { u128::MAX },
        );
        Some(rule)
    }

    fn original_actions(self, mut rest: &[Action], annotation: Annotation) -> Option<Actions> {
        let (mut result, mut is_popped) = (Actions::new(), false);
        while let [first, others @ ..] = rest {
            rest = others;
            match (first, others) {
                (&Action::SetField(field, value), [Action::Output(to, max_len), others @ ..])
                    if field == self.transport.field() =>
                {
                    // The previous action pushed the metadata's tag again.
                    if std::mem::take(&mut is_popped) {
                        result.pop();
                    }
                    let port = match self.transport.decode(value)? {
                        _ if *to == PortNo::CONTROLLER => PortNo::CONTROLLER,
                        Metadata::Egress(port) if port == self.ev_port => PortNo::IN_PORT,
                        Metadata::Egress(port) => port,
                        _ if annotation.flags.contains(Flags::OUTPUT_ALL) => PortNo::ALL,
                        _ => PortNo::FLOOD,
                    };
                    let is_packet_in = port == PortNo::CONTROLLER;
                    let max_len = if is_packet_in { annotation.max_len } else { *max_len };
                    result.push(Action::Output(port, max_len));
                    rest = others;
                }
                (Action::PopVlan, _) if !is_popped && self.transport == MetadataTransport::Vlan => {
                    is_popped = true;
                }
                _ => result.push(first.clone()),
            }
        }
        Some(result)
    }

    /// Returns whether a rule can be rewritten into a delegated rule.
    pub(crate) fn can_delegate(self, rule: &FlowInfo) -> bool {
        let (Some(matcher), Some(instructions)) =
            (self.delegated_match(&rule.matcher), self.delegated_instructions(rule))
        else {
            return false;
        };
        if !self.covers(&rule.matcher) {
            // A duplicate sees only some of the rule's packets, so it must have no idle timeout.
            return rule.settings.idle_timeout == 0;
        }
        let mut delegated = rule.clone();
        delegated.matcher = matcher;
        delegated.instructions = instructions.into();
        self.original_rule(&delegated).is_some_and(|original| {
            original.matcher == rule.matcher
                && actions(&original.instructions).eq(actions(&rule.instructions))
        })
    }
}
