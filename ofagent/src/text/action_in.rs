//! Reading one action.

use flowtable::Field::{self, *};
use flowtable::Notation;
use switch::{
    Action, Actions, FlowFlags, GroupId, Learn, Lesson, Operand, PortNo, PuntReason, Source,
    Subfield, TableId,
};

use super::context::Context;
use super::error::{ParseError, fail, unsupported};
use super::match_in::is_match_keyword;
use super::subfield::{operand, register_parts, short_name, subfield};
use super::tokens::{Pair, Pairs};
use super::value::{self, Masked, named_number};

/// The actions of Open vSwitch that this switch does not have.
const UNSUPPORTED: [&str; 20] = [
    "bundle",
    "bundle_load",
    "check_pkt_larger",
    "clone",
    "conjunction",
    "ct",
    "ct_clear",
    "debug_recirc",
    "debug_slow",
    "dec_nsh_ttl",
    "decap",
    "delete_field",
    "encap",
    "fin_timeout",
    "meter",
    "multipath",
    "nat",
    "pop",
    "push",
    "sample",
];

/// The parts of a rule, other than its match, that belong before `actions=`.
const SETTINGS: [&str; 5] = ["cookie", "hard_timeout", "idle_timeout", "priority", "table"];

/// Older names for setting a field.
const SETTERS: [(&str, Field); 9] = [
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
pub(super) const PLAIN: [(&str, Action); 9] = [
    ("pop_vlan", Action::PopVlan),
    ("strip_vlan", Action::PopVlan),
    ("pop_pbb", Action::PopPbb),
    ("dec_ttl", Action::DecIpTtl),
    ("dec_mpls_ttl", Action::DecMplsTtl),
    ("copy_ttl_in", Action::CopyTtlIn),
    ("copy_ttl_out", Action::CopyTtlOut),
    ("pop_queue", Action::PopQueue),
    ("exit", Action::Exit),
];

pub(super) const REASONS: [(&str, PuntReason); 3] = [
    ("action", PuntReason::Action),
    ("no_match", PuntReason::TableConfig),
    ("invalid_ttl", PuntReason::InvalidTtl),
];

fn arrow<'t>(name: &str, text: &'t str) -> Result<(&'t str, &'t str), ParseError> {
    text.split_once("->").ok_or_else(|| fail!("{name} needs SOURCE->DESTINATION, not {text:?}"))
}

/// Reads a value for `to`: a number, or else in the notation of its field.
fn value_for(to: Subfield, text: &str, context: &mut Context<'_>) -> Result<u128, ParseError> {
    let (name, field) = (short_name(to.operand()), to.operand().field());
    let value = match (value::number(text), to.operand()) {
        (Some(number), _) => number,
        (_, Operand::NarrowInPort) => value::port(text, context)?.narrow().into(),
        _ if text.contains('/') => return Err(fail!("{text} must have no mask here")),
        _ => value::of_field(name, field, text, context)?.value,
    };
    let wide = || fail!("{text} does not fit in {} bits of {name}", to.bits());
    Some(value).filter(|&value| value <= to.largest()).ok_or_else(wide)
}

/// Writes a number, perhaps with a mask, into the registers that make up an `xreg` or `xxreg`.
fn load_registers(
    name: &str,
    parts: &[Subfield],
    text: &str,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let bits = parts.iter().map(|part| part.bits()).sum();
    let mut rest = value::masked(name, Notation::Hex, bits, text)?;
    for part in parts {
        let [value, mask] =
            [rest.value, rest.mask].map(|bits| (bits & part.largest()) << part.offset());
        actions.extend(crate::wire::loads(part.operand(), value, mask));
        rest = rest.shifted_right(part.bits());
    }
    Ok(())
}

fn load(text: &str, context: &mut Context<'_>, actions: &mut Actions) -> Result<(), ParseError> {
    let (text, name) = arrow("load", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = subfield(name)?;
    let pieces = to.pieces(value_for(to, text, context)?);
    actions.extend(pieces.map(|(to, bits)| Action::Load(to, bits)));
    Ok(())
}

/// `OFPAT_SET_FIELD`. With a mask, it becomes loads.
fn set_field(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = arrow("set_field", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = operand(name)?;
    if text.contains('/') {
        let notation =
            if let Operand::Field(field) = to { field.notation() } else { Notation::Hex };
        let Masked { value, mask } = value::masked(name, notation, to.bits(), text)?;
        actions.extend(crate::wire::loads(to, value, mask));
        return Ok(());
    }
    // A port's number is decimal even with a leading zero.
    let is_port = to.field() == InPort && text.bytes().all(|byte| byte.is_ascii_digit());
    let text = if is_port && text.contains(|digit| digit != '0') {
        text.trim_start_matches('0')
    } else {
        text
    };
    let value = value_for(Subfield::whole(to), text, context)?;
    actions.push(match to {
        Operand::Field(field) => Action::SetField(field, value),
        _ => Action::SetOperand(to, value as u16),
    });
    Ok(())
}

fn controller(text: &str) -> Result<Action, ParseError> {
    let (mut id, mut reason, mut max_len) = (0, PuntReason::Action, u16::MAX);
    for Pair { name, value } in Pairs::new(text) {
        let value = value.unwrap_or_default();
        match (name, REASONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(value))) {
            ("reason", Some(&(_, known))) => reason = known,
            ("id", _) => id = named_number(name, value)?,
            ("max_len", _) => max_len = named_number(name, value)?,
            ("reason" | "userdata" | "pause" | "meter_id", _) => {
                return Err(unsupported!("controller({name}={value}) is not supported"));
            }
            // The reference switch's `dpctl` prints this for the whole packet.
            ("all", _) => max_len = u16::MAX,
            _ if value.is_empty() => max_len = named_number("controller", name)?,
            _ => return Err(fail!("controller has no option {name:?}")),
        }
    }
    Ok(match (id, reason) {
        (0, PuntReason::Action) => Action::Output(PortNo::CONTROLLER, max_len),
        _ => Action::Controller { id, reason, max_len },
    })
}

/// Where `learn` takes a value for `to` from: the packet, or the text itself.
fn learn_source(to: Subfield, text: &str, context: &mut Context<'_>) -> Result<Source, ParseError> {
    match subfield(text) {
        Ok(from) => Ok(Source::Packet(from)),
        Err(error) if error.is_unsupported => Err(error),
        Err(_) => value_for(to, text, context).map(Source::Value),
    }
}

/// `NXAST_LEARN`.
fn learn(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut learn = Learn::default();
    (learn.table, learn.priority.0) = (TableId::new(1).unwrap_or_default(), 0x8000);
    for Pair { name, value } in Pairs::new(text) {
        let text = value.unwrap_or_default();
        match name {
            "table" => learn.table = value::table(text, context)?,
            "priority" => learn.priority.0 = named_number(name, text)?,
            "cookie" => learn.settings.cookie = named_number(name, text)?,
            "idle_timeout" => learn.settings.idle_timeout = named_number(name, text)?,
            "hard_timeout" => learn.settings.hard_timeout = named_number(name, text)?,
            "send_flow_rem" => learn.settings.flags = FlowFlags::REPORT_REMOVAL,
            "delete_learned" | "fin_idle_timeout" | "fin_hard_timeout" | "limit" | "result_dst" => {
                return Err(unsupported!("learn({name}) is not supported"));
            }
            "output" => learn.lessons.push(Lesson::Output(subfield(text)?)),
            "load" => {
                let (from, to) = arrow(name, text)?;
                let to = subfield(to)?;
                learn.lessons.push(Lesson::Load(to, learn_source(to, from, context)?));
            }
            _ => {
                let to = subfield(name).map_err(|error| ParseError {
                    message: format!("in learn: {error}"),
                    ..error
                })?;
                let from = match text {
                    "" => Source::Packet(to),
                    _ => learn_source(to, text, context)?,
                };
                learn.lessons.push(Lesson::Match(to, from));
            }
        }
    }
    Ok(Action::Learn(learn.into()))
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
        return Ok(Action::OutputTo(subfield(text)?, u16::MAX));
    }
    match (value::port(text, context), subfield(text)) {
        (Ok(PortNo::CONTROLLER), _) => controller(""),
        (Ok(port), _) => Ok(Action::Output(port, 0)),
        (_, Ok(from)) => Ok(Action::OutputTo(from, u16::MAX)),
        (Err(error), _) => Err(error),
    }
}

/// A word that is no action's name is a port to output to.
fn bare_port(name: &str, text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let misplaced = || fail!("{name} must come before actions=");
    let is_misplaced = is_match_keyword(name) || SETTINGS.contains(&name);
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

/// Reads the action `name` with the argument `text`. It may become several actions.
pub(super) fn push_action(
    name: &str,
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let lower = &*name.to_ascii_lowercase();
    if lower == "dec_ttl" && Pairs::new(text).any(|id| id.name != "0") {
        return Err(unsupported!("dec_ttl with the ids of controllers is not supported"));
    }
    if let Some((_, action)) = PLAIN.iter().find(|(known, _)| *known == lower) {
        if !text.is_empty() && lower != "dec_ttl" {
            context.tolerate(fail!("{name} takes no argument"), &format!("{text:?} is ignored"))?;
        }
        actions.push(action.clone());
        return Ok(());
    }
    if let Some(&(_, field)) = SETTERS.iter().find(|(known, _)| *known == lower) {
        let value = value::of_field(name, field, text, context)?.value;
        if text.contains('/') {
            context.tolerate(fail!("{name} takes no mask"), "the mask is ignored")?;
        }
        actions.push(Action::SetField(field, value));
        return Ok(());
    }
    let action = match lower {
        "set_field" => return set_field(text, context, actions),
        "load" => return load(text, context, actions),
        "move" => {
            let (from, to) = arrow(name, text)?;
            Action::Move(subfield(from)?, subfield(to)?)
        }
        "output" | "output_reg" => output(text, context)?,
        "controller" => controller(text)?,
        "resubmit" => resubmit(text, context)?,
        "learn" => learn(text, context)?,
        "enqueue" => {
            let parts = text.rsplit_once([':', ',']).or_else(|| text.rsplit_once('q'));
            let (port, queue) = parts.unwrap_or((text, ""));
            Action::Enqueue(
                value::port(port, context)?,
                named_number("enqueue's queue", queue.trim())?,
            )
        }
        "note" => Action::Note(value::hex_bytes(text)?.into()),
        "group" => Action::Group(GroupId(named_number(name, text)?)),
        "set_queue" => Action::SetQueue(named_number(name, text)?),
        "mod_vlan_vid" | "set_vlan_vid" => Action::SetVlanVid(named_number(name, text)?),
        "mod_vlan_pcp" | "set_vlan_pcp" => Action::SetVlanPcp(named_number(name, text)?),
        "mod_nw_tos" => match named_number::<u8>(name, text)? {
            tos if tos & 3 == 0 => Action::SetField(IpDscp, (tos >> 2).into()),
            _ => {
                return Err(fail!(
                    "{name} needs a multiple of 4 (mod_nw_ecn sets the two lowest bits)"
                ));
            }
        },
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
        _ => bare_port(name, text, context)?,
    };
    actions.push(action);
    Ok(())
}
