//! Parses actions (`man 7 ovs-actions`).

use flowtable::Field::{self, *};
use switch::{Action, Actions, GroupId, PortNo};

use super::context::Context;
use super::controller_action::parse_controller;
use super::ct_action::{self, parse_ct};
use super::error::{ParseError, fail, unsupported};
use super::link_choice::{parse_bundle, parse_multipath};
use super::parse_field_action::{check_pkt_larger, delete_field, load, move_bits, set_field};
use super::parse_learn::{parse_fin_timeout, parse_learn};
use super::parse_match::is_match_keyword;
use super::sample::parse_sample;
use super::subfield::parse_subfield;
use super::tokens::{Pair, Pairs};
use super::value::{self, named_number};

/// The actions of Open vSwitch that this switch does not have.
const UNSUPPORTED: &[&str] =
    &["debug_recirc", "debug_slow", "dec_nsh_ttl", "decap", "encap", "meter"];

/// The parts of a rule, other than its match, that belong before `actions=`.
const RULE_KEYWORDS: [&str; 5] = ["cookie", "hard_timeout", "idle_timeout", "priority", "table"];

/// The older actions that each set one field, such as `OFPAT_SET_DL_SRC` of OpenFlow 1.0.
pub(super) const SET_FIELD_ALIASES: [(&str, Field); 9] = [
    ("mod_dl_src", EthSrc),
    ("mod_dl_dst", EthDst),
    ("mod_nw_src", Ipv4Src),
    ("mod_nw_dst", Ipv4Dst),
    ("mod_nw_ecn", IpEcn),
    ("set_tunnel", TunnelId),
    ("set_tunnel64", TunnelId),
    ("set_mpls_label", MplsLabel),
    ("set_mpls_tc", MplsTc),
];

/// Actions that take no argument. The first name of each is the one that is printed.
pub(super) const WITHOUT_ARGUMENT: &[(&str, Action)] = &[
    ("pop_vlan", Action::PopVlan),
    ("strip_vlan", Action::PopVlan),
    ("pop_pbb", Action::PopPbb),
    ("dec_ttl", Action::DecIpTtl),
    ("dec_mpls_ttl", Action::DecMplsTtl),
    ("copy_ttl_in", Action::CopyTtlIn),
    ("copy_ttl_out", Action::CopyTtlOut),
    ("pop_queue", Action::PopQueue),
    ("exit", Action::Exit),
    ("ct_clear", Action::CtClear),
];

/// `NXAST_RESUBMIT` and `NXAST_RESUBMIT_TABLE`.
fn resubmit(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut parts = text.splitn(3, ',').map(str::trim);
    let [port, table, option] = [(); 3].map(|()| parts.next().filter(|part| !part.is_empty()));
    let port = port.map(|port| value::port(port, context)).transpose()?;
    let table = table.map(|table| value::table_or_all(table, context)).transpose()?;
    let (port, table) = (port.filter(|&port| port != PortNo::IN_PORT), table.flatten());
    match option {
        None => Ok(Action::Resubmit(port, table)),
        Some("ct") => Ok(Action::ResubmitCt(port, table)),
        Some(other) => Err(fail!("resubmit has no option {other:?}")),
    }
}

/// `NXAST_OUTPUT_TRUNC`.
fn output_truncated(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let (mut port, mut max_len) = (None, 0);
    for Pair { name, value } in Pairs::new(text) {
        let text = value.unwrap_or_default();
        match name {
            "port" => port = Some(value::port(text, context)?),
            "max_len" => max_len = named_number(name, text)?,
            _ => return Err(fail!("output has no option {name:?}")),
        }
    }
    match port
        .filter(|&port| port <= PortNo::MAX || [PortNo::IN_PORT, PortNo::LOCAL].contains(&port))
    {
        None => Err(fail!("output with max_len needs a port's number or name, in_port or local")),
        Some(_) if max_len < 14 => {
            Err(fail!("output's max_len must be at least 14, not {max_len}"))
        }
        Some(port) => Ok(Action::OutputTruncated(port, max_len)),
    }
}

/// `OFPAT_OUTPUT`, or `NXAST_OUTPUT_REG` where a field holds the port.
fn output(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    if text.contains("port") && text.contains("max_len") {
        return output_truncated(text, context);
    }
    if text.ends_with(']') {
        return Ok(Action::OutputTo(parse_subfield(text)?, u16::MAX));
    }
    match (value::port(text, context), parse_subfield(text)) {
        (Ok(PortNo::CONTROLLER), _) => parse_controller(""),
        (Ok(port), _) => Ok(Action::Output(port, 0)),
        (_, Ok(from)) => Ok(Action::OutputTo(from, u16::MAX)),
        (Err(error), _) => Err(error),
    }
}

/// A word that is not the name of an action is a port to output to, as in `actions=1,s1-eth2`.
fn output_to_named_port(
    name: &str,
    text: &str,
    context: &mut Context<'_>,
) -> Result<Action, ParseError> {
    let misplaced = || fail!("{name} must come before actions=");
    let is_misplaced = is_match_keyword(name) || RULE_KEYWORDS.contains(&name);
    let port = match value::numbered_port(name) {
        Some(PortNo::TABLE) if !text.is_empty() => None,
        Some(port) => Some(port),
        None if is_misplaced || !text.is_empty() => None,
        None if name.starts_with('"') => context.names.port(&value::unquoted(name)),
        None => context.names.port_as_action(name),
    };
    let Some(port) = port else {
        return Err(if is_misplaced {
            misplaced()
        } else {
            fail!("action {name:?} is unknown (for a port of that name, write output:{name})")
        });
    };
    if !text.is_empty() {
        let mistake = if is_misplaced { misplaced() } else { fail!("{name} takes no argument") };
        context.tolerate(mistake, &format!("it outputs to {}", value::show_port(port)))?;
    }
    Ok(Action::Output(port, 0))
}

/// Parses the action `name` with the argument `text`, and appends it to `actions`. It may become
/// several actions.
fn push_action(
    name: &str,
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let lower = &*name.to_ascii_lowercase();
    if lower == "dec_ttl" && !text.is_empty() {
        let ids = Pairs::new(text).map(|id| named_number("a controller's id", id.name));
        actions.push(Action::DecIpTtlIds(ids.collect::<Result<_, _>>()?));
        return Ok(());
    }
    if let Some((_, action)) = WITHOUT_ARGUMENT.iter().find(|(known, _)| *known == lower) {
        if !text.is_empty() {
            context.tolerate(fail!("{name} takes no argument"), &format!("{text:?} is ignored"))?;
        }
        actions.push(action.clone());
        return Ok(());
    }
    if let Some(&(_, field)) = SET_FIELD_ALIASES.iter().find(|(known, _)| *known == lower) {
        let value = value::of_field(name, field, text, context)?.value;
        if text.contains('/') {
            context.tolerate(fail!("{name} takes no mask"), "the mask is ignored")?;
        }
        context.optional_fields.push(field);
        actions.push(Action::SetField(field, value));
        return Ok(());
    }
    let action = match lower {
        "set_field" => return set_field(text, context, actions),
        "load" => return load(text, context, actions),
        "move" => return move_bits(text, actions),
        "output" | "output_reg" => output(text, context)?,
        "controller" => parse_controller(text)?,
        "push" => Action::StackPush(parse_subfield(text)?),
        "pop" => Action::StackPop(parse_subfield(text)?),
        "multipath" => parse_multipath(text, context)?,
        "bundle" | "bundle_load" => parse_bundle(lower, text, context)?,
        "check_pkt_larger" => check_pkt_larger(text)?,
        "delete_field" => delete_field(text)?,
        "fin_timeout" => parse_fin_timeout(text)?,
        "resubmit" => resubmit(text, context)?,
        "clone" => Action::Clone(parse_nested(text, context)?),
        "ct" => parse_ct(text, context)?,
        "nat" => return Err(fail!("nat must be inside a ct, as in ct(commit,nat(src=10.0.0.1))")),
        "sample" => parse_sample(text, context)?,
        "learn" => parse_learn(text, context)?,
        "enqueue" => {
            let parts = text.rsplit_once([':', ',']).or_else(|| text.rsplit_once('q'));
            let (port, queue) = parts.unwrap_or((text, ""));
            Action::Enqueue(
                value::port(port, context)?,
                named_number("enqueue's queue", queue.trim())?,
            )
        }
        "conjunction" => Action::Conjunction(super::conjunction::parse(text)?),
        "note" => Action::Note(value::hex_bytes(text)?.into()),
        "group" => Action::Group(GroupId(named_number(name, text)?)),
        "meter" => Action::Meter(switch::MeterId(named_number(name, text)?)),
        "set_queue" => Action::SetQueue(named_number(name, text)?),
        "mod_vlan_vid" | "set_vlan_vid" => Action::SetVlanVid(named_number(name, text)?),
        "mod_vlan_pcp" | "set_vlan_pcp" => Action::SetVlanPcp(named_number(name, text)?),
        "mod_nw_tos" => {
            let tos: u8 = named_number(name, text)?;
            if tos & 3 != 0 {
                return Err(fail!(
                    "{name} needs a multiple of 4 (mod_nw_ecn sets the two lowest bits)"
                ));
            }
            context.optional_fields.push(IpDscp);
            Action::SetField(IpDscp, (tos >> 2).into())
        }
        "mod_nw_ttl" | "set_nw_ttl" => Action::SetIpTtl(named_number(name, text)?),
        "mod_tp_src" => Action::SetTransportSrc(named_number(name, text)?),
        "mod_tp_dst" => Action::SetTransportDst(named_number(name, text)?),
        "set_mpls_ttl" => Action::SetMplsTtl(named_number(name, text)?),
        "push_vlan" => Action::PushVlan(named_number(name, text)?),
        "push_mpls" => Action::PushMpls(named_number(name, text)?),
        "pop_mpls" => Action::PopMpls(named_number(name, text)?),
        "push_pbb" => Action::PushPbb(named_number(name, text)?),
        _ if UNSUPPORTED.contains(&lower) => {
            return Err(unsupported!("action {name:?} is unknown to flowswitch"));
        }
        _ => output_to_named_port(name, text, context)?,
    };
    actions.push(action);
    Ok(())
}

/// Whether a list of actions is `drop`. It is an error to combine that with another action.
pub(super) fn is_drop(text: &str) -> Result<bool, ParseError> {
    let is_drop = |pair: Pair<'_>| pair.name.eq_ignore_ascii_case("drop");
    match Pairs::new(text).any(is_drop) {
        true if !Pairs::new(text).all(is_drop) => Err(fail!("drop must be the only action")),
        found => Ok(found),
    }
}

/// Parses one action. A lenient context records an unsupported action and goes on to the next.
pub(super) fn parse_action(
    pair: Pair<'_>,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    match push_action(pair.name, pair.value.unwrap_or_default(), context, actions) {
        Err(error) if error.is_unsupported && context.is_lenient => {
            context.unsupported.get_or_insert(error);
            Ok(())
        }
        Ok(()) => actions.last().map_or(Ok(()), ct_action::refuse_outside_ct),
        error => error,
    }
}

/// Parses a list of actions within an action. The module of such an action gets this function as
/// an argument, because it cannot call this module.
fn parse_nested(text: &str, context: &mut Context<'_>) -> Result<Box<[Action]>, ParseError> {
    if context.depth == Action::MAX_NESTING {
        return Err(fail!("actions may be nested at most {} deep", Action::MAX_NESTING));
    }
    let mut actions = Actions::new();
    if !is_drop(text)? {
        context.depth += 1;
        for pair in Pairs::new(text) {
            parse_action(pair, context, &mut actions)?;
        }
        context.depth -= 1;
    }
    Ok(actions.into_boxed_slice())
}
