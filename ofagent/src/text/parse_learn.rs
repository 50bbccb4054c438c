//! Parses Nicira's `learn` action (`NXAST_LEARN`), and `fin_timeout`, which learned rules use.

use switch::{Action, FinTimeouts, FlowFlags, Learn, LearnSource, LearnSpec, Subfield, TableId};

use super::context::Context;
use super::error::{ParseError, fail};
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
            "delete_learned" => learn.delete_learned = true,
            "fin_idle_timeout" => learn.fin_timeouts.idle_timeout = named_number(name, text)?,
            "fin_hard_timeout" => learn.fin_timeouts.hard_timeout = named_number(name, text)?,
            "limit" => learn.limit = named_number(name, text)?,
            "result_dst" => match parse_subfield(text)? {
                to if to.bits() == 1 => learn.result_dst = Some(to),
                _ => return Err(fail!("learn's result_dst must be one bit, such as reg0[0]")),
            },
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

/// Parses the text between the parentheses of `fin_timeout(...)`.
pub(super) fn parse_fin_timeout(text: &str) -> Result<Action, ParseError> {
    let mut timeouts = FinTimeouts::default();
    for Pair { name, value } in Pairs::new(text) {
        let seconds = || named_number(name, value.unwrap_or_default());
        match name {
            "idle_timeout" => timeouts.idle_timeout = seconds()?,
            "hard_timeout" => timeouts.hard_timeout = seconds()?,
            _ => {
                return Err(fail!(
                    "fin_timeout has idle_timeout and hard_timeout, but no {name:?}"
                ));
            }
        }
    }
    Ok(Action::FinTimeout(timeouts))
}
