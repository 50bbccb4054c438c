//! Executes the `learn` action (`NXAST_LEARN`).

use flowtable::{Match, Rule};

use super::context::Context;
use super::trace::TraceStep;
use crate::control_task::{LearnedFlow, Task};
use crate::frame::Packet;
use crate::{Action, Actions, ControlTask, Instructions, Learn, LearnSource, LearnSpec, PortNo};

/// If the learned rule is already in its table, this only starts its hard timeout again. Otherwise
/// the control side must change the table, because a forwarding thread holds only the read lock.
pub(super) fn execute(context: &mut Context<'_>, packet: &mut Packet<'_>, learn: &Learn) {
    if !context.has_side_effects() {
        return context.trace_warning("suppressing side effects, so learn action ignored");
    }
    let learned = make_flow(packet, learn);
    context.trace_step(|| TraceStep::Learned(learned.to_flow_mod().into()));
    let existing = context.pipeline.find_rule(learned.table, &learned.matcher, learned.priority);
    match existing.map(Rule::value) {
        Some(flow)
            if flow.settings.cookie == learned.settings.cookie
                && *flow.instructions == learned.instructions =>
        {
            flow.restart_hard_timeout(context.now)
        }
        _ => {
            context.egress.errand(ControlTask(Task::Learn(learned.into())));
            context.has_pending_learn = true;
        }
    }
}

fn make_flow(packet: &mut Packet<'_>, learn: &Learn) -> LearnedFlow {
    let (mut matcher, mut actions) = (Match::any(), Actions::new());
    let mut value_of = |source| match source {
        LearnSource::Value(value) => value,
        LearnSource::Packet(from) => packet.read(from),
    };
    for spec in &learn.lessons {
        match *spec {
            LearnSpec::Match(to, source) => to.add_to_match(&mut matcher, value_of(source)),
            LearnSpec::Load(to, source) => {
                let loads = to.split_into_loads(value_of(source));
                actions.extend(loads.map(|(to, value)| Action::Load(to, value)));
            }
            LearnSpec::Output(from) => {
                // As in Open vSwitch, a learned rule never outputs to these two reserved ports.
                let port = PortNo::from_subfield_value(value_of(LearnSource::Packet(from)))
                    .filter(|port| ![PortNo::NORMAL, PortNo::CONTROLLER].contains(port));
                actions.extend(port.map(|port| Action::Output(port, u16::MAX)));
            }
        }
    }
    let apply = Some(actions).filter(|actions| !actions.is_empty());
    let instructions = Instructions { apply, ..Instructions::default() };
    let Learn { table, priority, settings, .. } = *learn;
    LearnedFlow { table, matcher, priority, settings, instructions }
}
