//! Parses one action (`man 7 ovs-actions`).

use flowtable::Field::{self, *};
use flowtable::Notation;
use switch::{Action, Actions, GroupId, Operand, PacketInReason, PortNo, Subfield};

use super::context::Context;
use super::error::{ParseError, fail, unsupported};
use super::parse_learn::parse_learn;
use super::parse_match::is_match_keyword;
use super::subfield::{
    operand, parse_subfield, parse_subfield_parts, parse_value_for, register_parts, whole_bits,
};
use super::tokens::{Pair, Pairs, split_at_arrow};
use super::value::{self, Masked, named_number};

/// The actions of Open vSwitch that this switch does not have.
const UNSUPPORTED: [&str; 21] = [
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
pub(super) const WITHOUT_ARGUMENT: [(&str, Action); 9] = [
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

/// `OFPR_ACTION`, `OFPR_NO_MATCH` and `OFPR_INVALID_TTL`.
pub(super) const PACKET_IN_REASONS: [(&str, PacketInReason); 3] = [
    ("action", PacketInReason::Action),
    ("no_match", PacketInReason::TableConfig),
    ("invalid_ttl", PacketInReason::InvalidTtl),
];

/// Adds the loads that write a number, which may have a mask, to the parts of an `xreg` or `xxreg`.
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
            [rest.value, rest.mask].map(|bits| (bits & part.max_value()) << part.offset());
        actions.extend(crate::wire::loads(part.operand(), value, mask));
        rest = rest.shifted_right(part.bits());
    }
    Ok(())
}

/// `NXAST_REG_LOAD`.
fn load(text: &str, context: &mut Context<'_>, actions: &mut Actions) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("load", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = parse_subfield(name)?;
    let pieces = to.split_into_loads(parse_value_for(to, text, context)?);
    actions.extend(pieces.map(|(to, bits)| Action::Load(to, bits)));
    Ok(())
}

/// `NXAST_REG_MOVE`. A move to or from an `xreg` or `xxreg` becomes one move for each register.
fn move_bits(text: &str, actions: &mut Actions) -> Result<(), ParseError> {
    let (source, destination) = split_at_arrow("move", text)?;
    let (from, to) = (parse_subfield_parts(source)?, parse_subfield_parts(destination)?);
    let [from_bits, to_bits] =
        [&from, &to].map(|parts| parts.iter().map(|part| part.bits()).sum::<u32>());
    if from_bits != to_bits {
        return Err(fail!(
            "move needs equal widths: {source} has {from_bits} bits and {destination} has {to_bits}"
        ));
    }
    let (mut moved, mut written) = (0, Vec::new());
    while let Some((from, to)) = bits_from(&from, moved).zip(bits_from(&to, moved)) {
        if written.contains(&from.operand()) {
            return Err(unsupported!("a move between overlapping wide registers is not supported"));
        }
        let bits = from.bits().min(to.bits());
        let shorten = |part: Subfield| Subfield::new(part.operand(), part.offset(), bits);
        actions.extend(shorten(from).zip(shorten(to)).map(|(from, to)| Action::Move(from, to)));
        written.push(to.operand());
        moved += bits;
    }
    Ok(())
}

/// Skips the lowest `skip` bits of `parts`, and returns the rest of the part that comes next.
fn bits_from(parts: &[Subfield], mut skip: u32) -> Option<Subfield> {
    for part in parts {
        if skip < part.bits() {
            return Subfield::new(part.operand(), part.offset() + skip, part.bits() - skip);
        }
        skip -= part.bits();
    }
    None
}

/// `OFPAT_SET_FIELD`. With a mask, it becomes one load for each run of bits in the mask.
fn set_field(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("set_field", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = operand(name)?;
    if text.contains('/') {
        let notation =
            if let Operand::Field(field) = to { field.notation() } else { Notation::Hex };
        let Masked { value, mask } = value::masked(name, notation, to.bits(), text)?;
        let writable = u128::MAX >> (128 - whole_bits(to));
        actions.extend(crate::wire::loads(to, value & writable, mask & writable));
        return Ok(());
    }
    // A port's number is decimal even with a leading zero.
    let is_port = to.field() == InPort && text.bytes().all(|byte| byte.is_ascii_digit());
    let text = if is_port && text.contains(|digit| digit != '0') {
        text.trim_start_matches('0')
    } else {
        text
    };
    let value = parse_value_for(Subfield::whole(to), text, context)?;
    actions.push(match to {
        Operand::Field(field) => Action::SetField(field, value),
        _ => Action::SetOperand(to, value as u16),
    });
    Ok(())
}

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
        "learn" => parse_learn(text, context)?,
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
