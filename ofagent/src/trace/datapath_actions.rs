//! The line `Datapath actions:`, which sums up what happens to the packet.
//!
//! flowswitch has no cache that would hold these actions. They are worked out from the trace, in the
//! notation of Open vSwitch's datapath.

use switch::{Action, Snapshot, TraceStep};

use super::commit::commit;
use super::conntrack;
use super::events::Event;
use super::network::Network;

/// A `clone(...)` that has not ended yet.
struct OpenClone {
    /// The index of the first event after it.
    end: usize,
    /// The actions before it.
    earlier: Vec<String>,
    /// The packet as it was before it.
    base: Snapshot,
}

/// Whether the datapath could not undo `action` by setting fields.
fn is_irreversible(action: &Action) -> bool {
    matches!(action, Action::Ct(_) | Action::Meter(_) | Action::OutputTruncated(..))
}

/// Whether `events[0]` starts work on a copy, which the datapath would have to clone the packet for.
fn starts_irreversible_copy(events: &[Event]) -> bool {
    match (events[0].step(), events.get(1).and_then(Event::step)) {
        (Some(TraceStep::Action(Action::Clone(actions))), _) => actions.iter().any(is_irreversible),
        (None, Some(TraceStep::Hit(rule))) => {
            rule.instructions.meter.is_some()
                || rule.instructions.apply.iter().flatten().any(is_irreversible)
        }
        _ => false,
    }
}

/// Whether the event shows that the packet is still needed.
fn uses_packet(event: &Event) -> bool {
    use TraceStep::*;
    matches!(event.step(), None | Some(Action(_) | Hit(_) | Miss(_) | Output(..)))
}

/// The actions for a pass that starts with the packet `first`.
pub(super) fn datapath_actions(
    first: &Snapshot,
    events: &[Event],
    port_text: impl Fn(&str, &dyn Network) -> String,
    network: &dyn Network,
) -> Vec<String> {
    let (mut actions, mut base) = (Vec::new(), first.clone());
    let mut clones: Vec<OpenClone> = Vec::new();
    for (index, event) in events.iter().enumerate() {
        if starts_irreversible_copy(&events[index..]) {
            let inside = events[index + 1..].iter().take_while(|inner| inner.depth > event.depth);
            let end = index + 1 + inside.count();
            let outer_end = clones.last().map_or(events.len(), |outer| outer.end);
            if events[end..outer_end].iter().any(uses_packet) {
                let earlier = std::mem::take(&mut actions);
                clones.push(OpenClone { end, earlier, base: base.clone() });
            }
        }
        let mut commit_to = |packet: &Snapshot| {
            commit(&base, packet, &mut actions);
            base = packet.clone();
        };
        match event.step() {
            Some(TraceStep::Hit(rule)) => {
                actions.extend(rule.instructions.meter.map(|meter| format!("meter({})", meter.0)))
            }
            Some(TraceStep::Action(Action::Meter(meter))) => {
                actions.push(format!("meter({})", meter.0))
            }
            Some(TraceStep::Output(port, packet)) => {
                commit_to(packet);
                actions.extend(event.bridge.port(*port).map(|port| port_text(&port.name, network)));
            }
            // This belongs to the next output, and Open vSwitch lists it before that one's changes.
            Some(TraceStep::Datapath(text, _)) if text.starts_with("trunc(") => {
                actions.push(text.clone())
            }
            Some(TraceStep::Datapath(text, packet)) => {
                commit_to(packet);
                actions.push(text.clone());
            }
            Some(TraceStep::Conntrack(ct)) => {
                commit_to(&ct.packet);
                actions.push(conntrack::datapath_action(ct));
                actions.extend(ct.recirculation.map(|id| format!("recirc({id:#x})")));
            }
            _ => {}
        }
        while let Some(clone) = clones.pop_if(|clone| clone.end == index + 1) {
            let inside = std::mem::replace(&mut actions, clone.earlier);
            if !inside.is_empty() {
                actions.push(format!("clone({})", inside.join(",")));
            }
            base = clone.base;
        }
    }
    actions
}
