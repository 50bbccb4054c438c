//! Parses Nicira's `learn` action (`NXAST_LEARN`).

use switch::{Action, FlowFlags, Learn, LearnSource, LearnSpec, Subfield, TableId};

use super::context::Context;
use super::error::{ParseError, unsupported};
use super::subfield::{parse_subfield, parse_value_for};
use super::tokens::{Pair, Pairs, split_at_arrow};
use super::value::{self, DEFAULT_PRIORITY, named_number};

/// The table that a `learn` action adds to if it names none.
const DEFAULT_TABLE: u8 = 1;

/// Parses the source of a value for `to`: a field of the packet, or a constant.
fn source(to: Subfield, text: &str, context: &mut Context<'_>) -> Result<LearnSource, ParseError> {
    match parse_subfield(text) {
        Ok(from) => Ok(LearnSource::Packet(from)),
        Err(error) if error.is_unsupported => Err(error),
        Err(_) => parse_value_for(to, text, context).map(LearnSource::Value),
    }
}

/// Parses the text between the parentheses of `learn(...)`.
pub(super) fn parse_learn(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut learn = Learn::default();
    learn.table = TableId::new(DEFAULT_TABLE).unwrap_or_default();
    learn.priority = DEFAULT_PRIORITY;
    for Pair { name, value } in Pairs::new(text) {
        let text = value.unwrap_or_default();
        match name {
            "table" => learn.table = value::table(text, context)?,
            "priority" => learn.priority.0 = named_number(name, text)?,
            "cookie" => learn.settings.cookie = named_number(name, text)?,
            "idle_timeout" => learn.settings.idle_timeout = named_number(name, text)?,
            "hard_timeout" => learn.settings.hard_timeout = named_number(name, text)?,
            "send_flow_rem" => learn.settings.flags = FlowFlags::SEND_FLOW_REM,
            "delete_learned" | "fin_idle_timeout" | "fin_hard_timeout" | "limit" | "result_dst" => {
                return Err(unsupported!("learn({name}) is not supported"));
            }
            "output" => learn.lessons.push(LearnSpec::Output(parse_subfield(text)?)),
            "load" => {
                let (from, to) = split_at_arrow(name, text)?;
                let to = parse_subfield(to)?;
                learn.lessons.push(LearnSpec::Load(to, source(to, from, context)?));
            }
            _ => {
                let to = parse_subfield(name).map_err(|error| ParseError {
                    message: format!("in learn: {error}"),
                    ..error
                })?;
                let from = match text {
                    "" => LearnSource::Packet(to),
                    _ => source(to, text, context)?,
                };
                learn.lessons.push(LearnSpec::Match(to, from));
            }
        }
    }
    Ok(Action::Learn(learn.into()))
}
