//! Parses actions (`man 7 ovs-actions`).

use flowtable::Field::{self, *};
use switch::{Action, Actions, GroupId, PacketInReason, PortNo};

use super::context::Context;
use super::ct_action::{self, parse_ct};
use super::error::{ParseError, fail, unsupported};
use super::parse_field_action::{load, move_bits, set_field};
use super::parse_learn::parse_learn;
use super::parse_match::is_match_keyword;
use super::subfield::parse_subfield;
use super::tokens::{Pair, Pairs};
use super::value::{self, named_number};

/// The actions of Open vSwitch that this switch does not have.
const UNSUPPORTED: &[&str] = &[
    "bundle",
    "bundle_load",
    "check_pkt_larger",
    "debug_recirc",
    "debug_slow",
    "dec_nsh_ttl",
    "decap",
    "delete_field",
    "encap",
    "fin_timeout",
    "meter",
    "multipath",
    "output_trunc",
    "pop",
    "push",
    "sample",
];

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

/// `OFPR_ACTION`, `OFPR_NO_MATCH` and `OFPR_INVALID_TTL`.
pub(super) const PACKET_IN_REASONS: [(&str, PacketInReason); 3] = [
    ("action", PacketInReason::Action),
    ("no_match", PacketInReason::TableConfig),
    ("invalid_ttl", PacketInReason::InvalidTtl),
];

/// `OFPAT_OUTPUT` to `OFPP_CONTROLLER`, or `NXAST_CONTROLLER` if it has an id or a reason.
fn controller(text: &str) -> Result<Action, ParseError> {
    let (mut id, mut reason, mut max_len) = (0, PacketInReason::Action, u16::MAX);
    for Pair { name, value } in Pairs::new(text) {
        let value = value.unwrap_or_default();
        match (name, PACKET_IN_REASONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(value)))
        {
            ("reason", Some(&(_, known))) => reason = known,
            ("id", _) => id = named_number(name, value)?,
            ("max_len", _) => max_len = named_number(name, value)?,
            ("reason" | "userdata" | "pause" | "meter_id", _) => {
                let option =
                    if value.is_empty() { name.to_owned() } else { format!("{name}={value}") };
                return Err(unsupported!("controller({option}) is not supported"));
            }
            // The reference switch's `dpctl` prints this for the whole packet.
            ("all", _) => max_len = u16::MAX,
            _ if value.is_empty() => max_len = named_number("controller", name)?,
            _ => return Err(fail!("controller has no option {name:?}")),
        }
    }
    Ok(match (id, reason) {
        (0, PacketInReason::Action) => Action::Output(PortNo::CONTROLLER, max_len),
        _ => Action::Controller { id, reason, max_len },
    })
}

/// `NXAST_RESUBMIT` and `NXAST_RESUBMIT_TABLE`.
fn resubmit(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut parts = text.splitn(3, ',').map(str::trim);
    let [port, table, option] = [(); 3].map(|()| parts.next().filter(|part| !part.is_empty()));
    match option {
        Some("ct") => return Err(unsupported!("resubmit with ct is not supported")),
        Some(other) => return Err(fail!("resubmit has no option {other:?}")),
        None => {}
    }
    let port = port.map(|port| value::port(port, context)).transpose()?;
    let table = table.map(|table| value::table_or_all(table, context)).transpose()?;
    Ok(Action::Resubmit(port.filter(|&port| port != PortNo::IN_PORT), table.flatten()))
}

/// `OFPAT_OUTPUT`, or `NXAST_OUTPUT_REG` where a field holds the port.
fn output(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    if text.contains("port") && text.contains("max_len") {
        return Err(unsupported!("output with max_len is not supported"));
    }
    if text.ends_with(']') {
        return Ok(Action::OutputTo(parse_subfield(text)?, u16::MAX));
    }
    match (value::port(text, context), parse_subfield(text)) {
        (Ok(PortNo::CONTROLLER), _) => controller(""),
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
    if lower == "dec_ttl" && Pairs::new(text).any(|id| id.name != "0") {
        return Err(unsupported!("dec_ttl with the ids of controllers is not supported"));
    }
    if let Some((_, action)) = WITHOUT_ARGUMENT.iter().find(|(known, _)| *known == lower) {
        if !text.is_empty() && lower != "dec_ttl" {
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
        "controller" => controller(text)?,
        "resubmit" => resubmit(text, context)?,
        "clone" => Action::Clone(parse_nested(text, context)?),
        "ct" => parse_ct(text, context)?,
        "nat" => return Err(fail!("nat must be inside a ct, as in ct(commit,nat(src=10.0.0.1))")),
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
