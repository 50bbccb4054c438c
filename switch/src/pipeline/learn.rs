//! Executes the actions by which a packet changes rules: `learn` and `fin_timeout`.
//!
//! A forwarding thread holds only the read lock, so it passes each change to the control side.

use flowtable::{Field, Match, Rule};

use super::context::{ActionOrigin, Context, LOOKUP_COST, Outcome};
use super::field_actions;
use super::trace::TraceStep;
use crate::control_task::{FinishedFlow, LearnedFlow, Task};
use crate::frame::Packet;
use crate::learn_limit::{Admission, RuleKey};
use crate::{
    Action, Actions, ControlTask, FinTimeouts, Instructions, Learn, LearnSource, LearnSpec, PortNo,
};

const TCP_FIN_RST: u128 = 0x05;

/// `NXAST_LEARN` and `NXAST_LEARN2`.
pub(super) fn execute(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    learn: &Learn,
    origin: ActionOrigin,
) -> Outcome {
    context.charge_work(LOOKUP_COST)?;
    if !context.has_side_effects() {
        context.trace_warning("suppressing side effects, so learn action ignored");
        return Outcome::Continue(());
    }
    let learned = make_flow(packet, learn, origin);
    context.trace_step(|| TraceStep::Learned(learned.to_flow_mod().into()));
    let is_learned = add_or_refresh(context, learned);
    if let Some(to) = learn.result_dst {
        field_actions::write(context, packet, to, is_learned.into())?;
    }
    if !is_learned {
        context.trace_remark("Limit exceeded, learn failed");
    }
    Outcome::Continue(())
}

/// If the rule is already in its table, this only starts its hard timeout again. Returns false if
/// the rule's limit keeps it out.
fn add_or_refresh(context: &mut Context<'_>, mut learned: LearnedFlow) -> bool {
    let pipeline = context.pipeline;
    let existing = pipeline.find_rule(learned.table, &learned.matcher, learned.priority);
    match existing.map(Rule::value).filter(|flow| flow.settings.cookie == learned.settings.cookie) {
        Some(flow) if *flow.instructions == learned.instructions => {
            flow.restart_hard_timeout(context.now);
            return true;
        }
        None if learned.limit != 0 => {
            let rule = RuleKey { matcher: learned.matcher.clone(), priority: learned.priority };
            let rules = pipeline.rules(learned.table);
            match pipeline.learn_limits.admit(learned.table_cookie(), rule, learned.limit, rules) {
                Admission::Granted(reservation) => learned.reservation = reservation,
                Admission::Refused => return false,
            }
        }
        _ => {}
    }
    context.egress.errand(ControlTask(Task::Learn(learned.into())));
    context.has_pending_learn = true;
    true
}

fn make_flow(packet: &mut Packet<'_>, learn: &Learn, origin: ActionOrigin) -> LearnedFlow {
    let (mut matcher, mut actions) = (Match::any(), Actions::new());
    if learn.fin_timeouts != FinTimeouts::default() {
        actions.push(Action::FinTimeout(learn.fin_timeouts));
    }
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
                // As in Open vSwitch, a learned rule never outputs to these reserved ports.
                let excluded = [PortNo::NORMAL, PortNo::CONTROLLER, PortNo::TABLE];
                let port = PortNo::from_subfield_value(value_of(LearnSource::Packet(from)))
                    .filter(|port| !excluded.contains(port));
                actions.extend(port.map(|port| Action::Output(port, u16::MAX)));
            }
        }
    }
    let apply = Some(actions).filter(|actions| !actions.is_empty());
    let instructions = Instructions { apply, ..Instructions::default() };
    let Learn { table, priority, settings, limit, .. } = *learn;
    let needs_owner = learn.delete_learned && origin.cookie.is_some();
    LearnedFlow {
        table,
        matcher,
        priority,
        settings,
        instructions,
        limit,
        reservation: None,
        needs_owner,
    }
}

/// `NXAST_FIN_TIMEOUT`. It does nothing outside a rule.
pub(super) fn fin_timeout(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    timeouts: FinTimeouts,
    origin: ActionOrigin,
) {
    let table = origin.table;
    if packet.get(Field::TcpSrc).is_some()
        && packet.key().get(Field::TcpFlags) & TCP_FIN_RST != 0
        && context.has_side_effects()
        && let Some(rule) = origin.rule.and_then(|id| context.pipeline.rules(table)?.get(id))
        && timeouts.shorten(rule.value().settings) != rule.value().settings
    {
        let finished = FinishedFlow { table, rule: RuleKey::of(rule), timeouts };
        context.egress.errand(ControlTask(Task::FinTimeout(finished.into())));
    }
}
