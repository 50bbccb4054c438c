//! Parses the text after `actions=`: the actions of `OFPIT_APPLY_ACTIONS`, and the other
//! instructions.

use flowtable::{Match, Notation};
use switch::{Actions, Instructions, MeterId};

use super::context::{Context, OnlyPorts};
use super::error::{ParseError, fail};
use super::parse_action::{is_drop, parse_action};
use super::tokens::Pairs;
use super::value::{self, named_number};
use crate::wire::{MAX_ACTIONS, are_too_many};

/// Parses the instructions of a rule whose match is `matcher`. They must be written in the order in
/// which a switch executes them.
pub(super) fn parse_instructions(
    text: &str,
    matcher: &Match,
    context: &mut Context<'_>,
) -> Result<Instructions, ParseError> {
    let (mut result, mut actions) = (Instructions::default(), Actions::new());
    if is_drop(text)? {
        return Ok(result);
    }
    for pair in Pairs::new(text) {
        let (name, argument) = (pair.name, pair.value.unwrap_or_default());
        let is_past_actions = result.clear || result.write.is_some() || result.metadata.is_some();
        match &*name.to_ascii_lowercase() {
            _ if result.goto.is_some() => return Err(fail!("{name} may not follow goto_table")),
            // The first meter is the instruction, and any other is OpenFlow 1.5's action.
            "meter" if result.meter.is_none() => {
                if !actions.is_empty() {
                    let warning = "the meter is applied before the actions that precede it";
                    context.warnings.push(warning.to_owned());
                }
                result.meter = Some(MeterId(named_number(name, argument)?))
            }
            "clear_actions" if result.write.is_some() => {
                return Err(fail!("clear_actions must come before write_actions"));
            }
            "clear_actions" => result.clear = true,
            "goto_table" => result.goto = Some(value::table(argument, context)?),
            "write_metadata" if result.metadata.is_some() => {
                return Err(fail!("a rule has only one write_metadata"));
            }
            "write_metadata" => {
                let metadata = value::masked(name, Notation::Hex, 64, argument)?;
                result.metadata = Some((metadata.value as u64, metadata.mask as u64));
            }
            "write_actions" => {
                let written = result.write.get_or_insert_default();
                if !is_drop(argument)? {
                    for pair in Pairs::new(argument) {
                        parse_action(pair, context, written)?;
                    }
                }
            }
            _ if is_past_actions => {
                return Err(fail!(
                    "{name} must come before clear_actions, write_actions and write_metadata"
                ));
            }
            _ => parse_action(pair, context, &mut actions)?,
        }
    }
    result.apply = Some(actions).filter(|actions| !actions.is_empty());
    if are_too_many(result.apply.iter().chain(&result.write).flatten()) {
        return Err(fail!("a rule has at most {MAX_ACTIONS} actions"));
    }
    result.waive_prerequisites(&context.optional_fields, matcher);
    Ok(result)
}

/// Parses what `show_instructions` has printed, which has no names of ports or tables.
pub(crate) fn read_shown_instructions(text: &str) -> Result<Instructions, ParseError> {
    parse_instructions(text, &Match::any(), &mut Context::strict(&mut OnlyPorts(&mut |_| None)))
}
