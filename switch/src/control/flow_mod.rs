//! Executes flow-mods (`OFPT_FLOW_MOD`), and removes rules that time out.

use std::task::{Poll, Waker};

use flowtable::{FlowTable, Match, Priority};

use super::external_policy::{self, NewRule};
use super::rule_ref::RuleRef;
use super::selection::Referent;
use super::state::ControlState;
use super::transaction::Transaction;
use super::usage::{Reference, ResourceUsage};
use crate::counter::Counter;
use crate::flow::Flow;
use crate::pipeline::Pipeline;
use crate::table::max_rules;
use crate::{
    Action, Error, FlowFilter, FlowFlags, FlowMod, FlowRemovedReason, FlowSettings, Instructions,
    TableId,
};

/// How many timers one call of [`expire`] handles, so that OpenFlow messages do not wait for long.
const TIMERS_PER_CALL: usize = 2048;

pub(super) fn execute(transaction: &mut Transaction<'_>, command: FlowMod) -> Result<(), Error> {
    match command {
        FlowMod::Add(table, matcher, priority, settings, instructions) => {
            add(transaction, table, matcher, priority, settings, instructions)
        }
        // OFPFC_MODIFY and OFPFC_MODIFY_STRICT
        FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add } => {
            let selected = select(transaction, &filter);
            if let Some((priority, settings)) = or_add.filter(|_| selected.is_empty()) {
                let table = filter.table.unwrap_or_default();
                return add(transaction, table, filter.matcher, priority, settings, instructions);
            }
            // As in Open vSwitch, its groups and meters need not exist if it changes no rule.
            if selected.is_empty() {
                return FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add }
                    .validate();
            }
            check_modify(transaction, &filter, &selected, &instructions)?;
            let instructions = transaction.state_mut().instruction_cache.share(instructions);
            transaction.write_each(&selected, |pipeline, updater, rule| {
                updater.modify_rule(pipeline, rule, |flow| {
                    flow.instructions = instructions.clone();
                    flow.settings.cookie = cookie.unwrap_or(flow.settings.cookie);
                    // OFPFF_RESET_COUNTS
                    if reset_counts {
                        flow.counter = Counter::default();
                    }
                });
            });
            Ok(())
        }
        // OFPFC_DELETE and OFPFC_DELETE_STRICT
        FlowMod::Delete(filter) => {
            delete(transaction, &filter);
            Ok(())
        }
    }
}

/// Does the work for `command` that reads whole tables, before its bundle takes the write lock.
pub(super) fn prepare(pipeline: &Pipeline, state: &mut ControlState, command: &FlowMod) {
    state.selection.prepare(pipeline, command);
    if let FlowMod::Add(.., instructions) | FlowMod::Modify { instructions, .. } = command {
        count_for_learn_limits(pipeline, instructions);
    }
}

/// `OFPFC_ADD`.
fn add(
    transaction: &mut Transaction<'_>,
    table: TableId,
    matcher: Match,
    priority: Priority,
    settings: FlowSettings,
    instructions: Instructions,
) -> Result<(), Error> {
    let rule = NewRule { table, matcher: &matcher, priority };
    let checked = check_add(transaction, rule, &settings, &instructions);
    if checked == Err(Error::TableFull) {
        transaction.state_mut().table_full.warn_of_switch_limit(table);
    }
    checked?;
    external_policy::report_uses(transaction, rule);
    prepare_eviction(transaction, rule);
    let instructions = transaction.state_mut().instruction_cache.share(instructions);
    let flow = Flow::new(settings, instructions, transaction.now());
    transaction
        .write(|pipeline, updater| updater.insert_rule(pipeline, table, matcher, priority, flow))
}

/// Lets a large table search for a victim in short turns, between which frames are forwarded. If
/// most of its rules are busy, the search passes them all.
fn prepare_eviction(transaction: &mut Transaction<'_>, rule: NewRule<'_>) {
    const STEPS_PER_LOCK: usize = 256;
    // S3-FIFO passes a rule this often if no more packets come. If they do, the search must still end.
    const MAX_PASSES: usize = 4;
    let NewRule { table, matcher, priority } = rule;
    let rules = transaction.read(|pipeline| {
        let large = pipeline.rules(table).filter(|rules| rules.len() > STEPS_PER_LOCK);
        large.filter(|rules| rules.would_evict(matcher, priority)).map_or(0, |rules| rules.len())
    });
    transaction.write_until(MAX_PASSES * rules / STEPS_PER_LOCK, |pipeline| {
        let rules = pipeline.rules_mut(table);
        rules.is_none_or(|rules| rules.prepare_eviction(matcher, priority, STEPS_PER_LOCK))
    });
}

fn check_add(
    transaction: &Transaction<'_>,
    NewRule { table, matcher, priority }: NewRule<'_>,
    settings: &FlowSettings,
    instructions: &Instructions,
) -> Result<(), Error> {
    instructions.check_goto(table)?;
    transaction.read(|pipeline| {
        check_instructions(pipeline, instructions, matcher)?;
        // OFPFF_CHECK_OVERLAP. As in Open vSwitch, a rule that only replaces one is not checked.
        if settings.flags.contains(FlowFlags::CHECK_OVERLAP)
            && pipeline.find_rule(table, matcher, priority).is_none()
            && transaction.state().selection.has_overlap(pipeline, table, matcher, priority)
        {
            return Err(Error::Overlap);
        }
        check_memory(pipeline, &transaction.state().usage, table, matcher, priority, instructions)
    })
}

/// Makes room for the rule that `command` adds, if the table's policy needs time to choose. Nothing
/// is evicted for a command that will be refused.
pub(super) fn poll_room(
    transaction: &mut Transaction<'_>,
    command: &FlowMod,
    waker: &Waker,
) -> Poll<()> {
    let (rule, settings, instructions) = match command {
        FlowMod::Add(table, matcher, priority, settings, instructions) => {
            (NewRule { table: *table, matcher, priority: *priority }, settings, instructions)
        }
        FlowMod::Modify { filter, instructions, or_add: Some((priority, settings)), .. } => {
            let table = filter.table.unwrap_or_default();
            (
                NewRule { table, matcher: &filter.matcher, priority: *priority },
                settings,
                instructions,
            )
        }
        _ => return Poll::Ready(()),
    };
    let must_wait = transaction.read(|pipeline| {
        pipeline.rules(rule.table).is_some_and(|rules| rule.must_wait(rules))
            && !matches!(command, FlowMod::Modify { filter, .. }
                if !transaction.state().selection.is_empty(pipeline, filter))
    });
    if !must_wait || check_add(transaction, rule, settings, instructions).is_err() {
        return Poll::Ready(());
    }
    external_policy::poll_room(transaction, rule, waker)
}

/// Deletes the rules that `filter` selects, with `OFPRR_DELETE`.
pub(super) fn delete(transaction: &mut Transaction<'_>, filter: &FlowFilter) {
    let selected = select(transaction, filter);
    remove(transaction, &selected, FlowRemovedReason::Delete);
}

/// Deletes the rules that use any of these groups or meters.
pub(super) fn delete_users(
    transaction: &mut Transaction<'_>,
    referents: impl Iterator<Item = Referent>,
    reason: FlowRemovedReason,
) {
    let ControlState { selection, usage, .. } = transaction.state();
    let used = referents.filter(|&referent| {
        let reference = match referent {
            Referent::Group(id) => Reference::RuleToGroup(id),
            Referent::Meter(id) => Reference::RuleToMeter(id),
        };
        usage.reference_count(reference) > 0
    });
    let users = transaction.read(|pipeline| selection.users_of(pipeline, used));
    remove(transaction, &users, reason);
}

fn remove(transaction: &mut Transaction<'_>, rules: &[RuleRef], reason: FlowRemovedReason) {
    transaction
        .write_each(rules, |pipeline, updater, rule| updater.remove_rule(pipeline, rule, reason));
}

/// Removes the rules whose time is up, with `OFPRR_IDLE_TIMEOUT` or `OFPRR_HARD_TIMEOUT`.
pub(super) fn expire(transaction: &mut Transaction<'_>) {
    let now = transaction.now();
    let due: Vec<_> = transaction.state().timers.due(now).take(TIMERS_PER_CALL).collect();
    transaction.write_each(&due, |pipeline, updater, rule| {
        match rule.rule(pipeline).and_then(|found| found.value().next_expiry()) {
            Some(expiry) if expiry.time <= now => {
                updater.remove_rule(pipeline, rule, expiry.reason)
            }
            // The rule has been used since its timer was set.
            later => updater.state.timers.set(rule, later.map(|expiry| expiry.time)),
        }
    });
}

/// Evicts rules (`OFPRR_EVICTION`) until a table whose capacity was reduced is within it.
pub(super) fn evict_excess(transaction: &mut Transaction<'_>, table: TableId) {
    transaction.write(|pipeline, updater| {
        let Some(rules) = pipeline.rules_mut(table) else { return };
        rules.set_time(updater.now.0);
        for rule in rules.evict_excess() {
            updater.finish_removal(table, rule, FlowRemovedReason::Eviction);
        }
    });
}

fn select(transaction: &Transaction<'_>, filter: &FlowFilter) -> Vec<RuleRef> {
    transaction.read(|pipeline| transaction.state().selection.rules(pipeline, filter))
}

fn check_modify(
    transaction: &Transaction<'_>,
    filter: &FlowFilter,
    selected: &[RuleRef],
    instructions: &Instructions,
) -> Result<(), Error> {
    transaction.read(|pipeline| {
        check_instructions(pipeline, instructions, &filter.matcher)?;
        let last_table = selected.last().map(|rule| rule.table).or(filter.table);
        instructions.check_goto(last_table.unwrap_or_default())?;
        let added = instructions.footprint().saturating_mul(selected.len());
        let freed = || {
            let rules = selected.iter().filter_map(|rule| rule.rule(pipeline));
            rules.map(|rule| rule.value().instructions.footprint()).sum()
        };
        let has_room = transaction.state().usage.has_room_for_bytes(added, freed);
        if has_room { Ok(()) } else { Err(Error::TableFull) }
    })
}

fn check_instructions(
    pipeline: &Pipeline,
    instructions: &Instructions,
    matcher: &Match,
) -> Result<(), Error> {
    pipeline.check_actions(instructions.actions())?;
    if instructions.meter.is_some_and(|meter| !pipeline.meters.contains_key(&meter)) {
        return Err(Error::UnknownMeter);
    }
    instructions.check_conjunctions()?;
    instructions.check_written()?;
    if !pipeline.tlv_table.allows_match(matcher) {
        return Err(Error::UnmappedOption);
    }
    instructions.check_prerequisites(matcher)?;
    count_for_learn_limits(pipeline, instructions);
    Ok(())
}

/// Counts the rules of the tables for which a `learn` action has a limit, before a packet needs that.
fn count_for_learn_limits(pipeline: &Pipeline, instructions: &Instructions) {
    for action in instructions.all_actions() {
        if let Action::Learn(learn) = action
            && learn.limit != 0
        {
            pipeline.learn_limits.start_counting(learn.table, pipeline.rules(learn.table));
        }
    }
}

/// Checks the limits that bound the switch's memory. A table enforces its own `capacity`.
fn check_memory(
    pipeline: &Pipeline,
    usage: &ResourceUsage,
    table: TableId,
    matcher: &Match,
    priority: Priority,
    instructions: &Instructions,
) -> Result<(), Error> {
    let replaced = || pipeline.find_rule(table, matcher, priority);
    let freed = || replaced().map_or(0, |rule| rule.value().instructions.footprint());
    let is_table_at_limit = pipeline.rules(table).is_some_and(|rules| {
        let limit = max_rules(rules.limits());
        // A table that is at its own capacity refuses or evicts by itself.
        rules.len() >= limit && rules.limits().capacity != Some(limit)
    });
    if ((is_table_at_limit || !usage.has_room_for_rule()) && replaced().is_none())
        || !usage.has_room_for_bytes(instructions.footprint(), freed)
    {
        return Err(Error::TableFull);
    }
    Ok(())
}
