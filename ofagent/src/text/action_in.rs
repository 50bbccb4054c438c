//! Reading what follows `actions=`.

use flowtable::Field::{self, *};
use flowtable::Notation;
use switch::{
    Action, Actions, FlowFlags, GroupId, Instructions, Learn, Lesson, MeterId, Operand, PortNo,
    PuntReason, Source, Subfield, TableId,
};

use super::subfield::{operand, subfield};
use super::value::{self, named_number};
use super::{ParseError, PortNames, fail};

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

/// Each `NAME`, `NAME:ARGUMENT`, `NAME=ARGUMENT` or `NAME(ARGUMENT)` of a list.
fn items(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut depth = 0_i32;
    let separates = move |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && (c == ',' || c.is_whitespace())
    };
    text.split(separates).filter(|item| !item.is_empty()).map(|item| {
        let (name, rest) = item.split_at(item.find([':', '=', '(']).unwrap_or(item.len()));
        let enclosed = rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        (name, enclosed.or(rest.strip_prefix([':', '='])).unwrap_or(rest))
    })
}

fn arrow<'t>(name: &str, text: &'t str) -> Result<(&'t str, &'t str), ParseError> {
    text.split_once("->").ok_or_else(|| fail!("{name} needs SOURCE->DESTINATION, not {text:?}"))
}

/// A value for `to`: a number, or else as its field is written.
fn value_for(to: Subfield, text: &str, ports: PortNames<'_>) -> Result<u128, ParseError> {
    let (name, field) = (super::subfield::short_name(to.operand()), to.operand().field());
    let value = match (value::number(text), to.operand()) {
        (Some(number), _) => number,
        (_, Operand::NarrowInPort) => value::port(text, ports)?.narrow().into(),
        _ => value::of_field(name, field, text, ports)?.0,
    };
    let wide = || fail!("{text} does not fit in {} bits of {name}", to.bits());
    Some(value).filter(|&value| value <= to.largest()).ok_or_else(wide)
}

fn set_field(text: &str, ports: PortNames<'_>, actions: &mut Actions) -> Result<(), ParseError> {
    let (text, name) = arrow("set_field", text)?;
    let to = operand(name)?;
    if !text.contains('/') {
        let value = value_for(Subfield::whole(to), text, ports)?;
        actions.push(match to {
            Operand::Field(field) => Action::SetField(field, value),
            _ => Action::SetOperand(to, value as u16),
        });
        return Ok(());
    }
    let notation = if let Operand::Field(field) = to { field.notation() } else { Notation::Hex };
    let (value, mask) = value::masked(name, notation, to.bits(), text)?;
    actions.extend(crate::wire::loads(to, value, mask));
    Ok(())
}

fn controller(text: &str) -> Result<Action, ParseError> {
    let (mut id, mut reason, mut max_len) = (0, PuntReason::Action, u16::MAX);
    for (name, value) in items(text) {
        match (name, REASONS.iter().find(|known| known.0 == value)) {
            ("reason", Some(known)) => reason = known.1,
            ("id", _) => id = named_number(name, value)?,
            ("max_len", _) => max_len = named_number(name, value)?,
            _ if value.is_empty() => max_len = named_number("controller", name)?,
            _ => return Err(fail!("controller({name}={value}) is not supported")),
        }
    }
    Ok(match (id, reason) {
        (0, PuntReason::Action) => Action::Output(PortNo::CONTROLLER, max_len),
        _ => Action::Controller { id, reason, max_len },
    })
}

fn learn(text: &str, ports: PortNames<'_>) -> Result<Action, ParseError> {
    let mut learn = Learn::default();
    (learn.table, learn.priority.0) = (TableId::new(1).unwrap_or_default(), 0x8000);
    let mut source = |to: Subfield, text: &str| match subfield(text) {
        Ok(from) => Ok(Source::Packet(from)),
        Err(_) => value_for(to, text, ports).map(Source::Value),
    };
    for (name, text) in items(text) {
        match name {
            "table" => learn.table = value::table(text)?,
            "priority" => learn.priority.0 = named_number(name, text)?,
            "cookie" => learn.settings.cookie = named_number(name, text)?,
            "idle_timeout" => learn.settings.idle_timeout = named_number(name, text)?,
            "hard_timeout" => learn.settings.hard_timeout = named_number(name, text)?,
            "send_flow_rem" => learn.settings.flags = FlowFlags::REPORT_REMOVAL,
            "output" => learn.lessons.push(Lesson::Output(subfield(text)?)),
            "load" => {
                let (from, to) = arrow(name, text)?;
                let to = subfield(to)?;
                learn.lessons.push(Lesson::Load(to, source(to, from)?));
            }
            _ => {
                let to = subfield(name).map_err(|error| fail!("in learn: {error}"))?;
                let from = if text.is_empty() { Source::Packet(to) } else { source(to, text)? };
                learn.lessons.push(Lesson::Match(to, from));
            }
        }
    }
    Ok(Action::Learn(learn.into()))
}

fn resubmit(text: &str, ports: PortNames<'_>) -> Result<Action, ParseError> {
    let (port, table) = text.split_once(',').unwrap_or((text, ""));
    let [port, table] = [port, table].map(|part| Some(part.trim()).filter(|part| !part.is_empty()));
    let port = port.map(|port| value::port(port, ports)).transpose()?;
    Ok(Action::Resubmit(
        port.filter(|&port| port != PortNo::IN_PORT),
        table.map(value::table).transpose()?,
    ))
}

fn output(text: &str, ports: PortNames<'_>) -> Result<Action, ParseError> {
    match (value::port(text, ports), subfield(text)) {
        (Ok(PortNo::CONTROLLER), _) => controller(""),
        (Ok(port), _) => Ok(Action::Output(port, 0)),
        (_, Ok(from)) => Ok(Action::OutputTo(from, u16::MAX)),
        (Err(error), _) => Err(error),
    }
}

fn push(
    name: &str,
    text: &str,
    ports: PortNames<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let lower = &*name.to_ascii_lowercase();
    let plain =
        PLAIN.iter().find(|known| known.0 == lower && text.is_empty()).map(|known| &known.1);
    let action = match (lower, SETTERS.iter().find(|known| known.0 == lower), plain) {
        (_, _, Some(action)) => action.clone(),
        (_, Some(&(_, field)), _) => {
            Action::SetField(field, value::of_field(name, field, text, ports)?.0)
        }
        ("set_field", ..) => return set_field(text, ports, actions),
        ("load", ..) => {
            let (value, to) = arrow(name, text)?;
            let to = subfield(to)?;
            actions.extend(
                to.pieces(value_for(to, value, ports)?).map(|(to, bits)| Action::Load(to, bits)),
            );
            return Ok(());
        }
        ("move", ..) => {
            let (from, to) = arrow(name, text)?;
            Action::Move(subfield(from)?, subfield(to)?)
        }
        ("output", ..) => output(text, ports)?,
        ("controller", ..) => controller(text)?,
        ("resubmit", ..) => resubmit(text, ports)?,
        ("learn", ..) => learn(text, ports)?,
        ("enqueue", ..) => {
            let (port, queue) = text.split_once([':', ',', 'q']).unwrap_or((text, ""));
            Action::Enqueue(value::port(port, ports)?, named_number("enqueue's queue", queue)?)
        }
        ("note", ..) => Action::Note(value::hex_bytes(text)?.into()),
        ("group", ..) => Action::Group(GroupId(named_number(name, text)?)),
        ("set_queue", ..) => Action::SetQueue(named_number(name, text)?),
        ("mod_vlan_vid" | "set_vlan_vid", ..) => Action::SetVlanVid(named_number(name, text)?),
        ("mod_vlan_pcp" | "set_vlan_pcp", ..) => Action::SetVlanPcp(named_number(name, text)?),
        ("mod_nw_tos", ..) => {
            Action::SetField(IpDscp, (named_number::<u8>(name, text)? >> 2).into())
        }
        ("mod_nw_ttl" | "set_nw_ttl", ..) => Action::SetIpTtl(named_number(name, text)?),
        ("mod_tp_src", ..) => Action::SetTransportSrc(named_number(name, text)?),
        ("mod_tp_dst", ..) => Action::SetTransportDst(named_number(name, text)?),
        ("set_mpls_ttl", ..) => Action::SetMplsTtl(named_number(name, text)?),
        ("push_vlan", ..) => Action::PushVlan(named_number(name, text)?),
        ("push_mpls", ..) => Action::PushMpls(named_number(name, text)?),
        ("pop_mpls", ..) => Action::PopMpls(named_number(name, text)?),
        ("push_pbb", ..) => Action::PushPbb(named_number(name, text)?),
        _ => {
            let port = value::port(name, ports).ok().filter(|_| text.is_empty());
            Action::Output(
                port.ok_or_else(|| fail!("action {name:?} is unknown or not supported"))?,
                0,
            )
        }
    };
    actions.push(action);
    Ok(())
}

pub(super) fn instructions(text: &str, ports: PortNames<'_>) -> Result<Instructions, ParseError> {
    let (mut result, mut actions) = (Instructions::default(), Actions::new());
    for (name, argument) in items(text) {
        let later = result.clear || result.write.is_some() || result.metadata.is_some();
        match &*name.to_ascii_lowercase() {
            _ if result.goto.is_some() => return Err(fail!("{name} may not follow goto_table")),
            "drop" if items(text).count() == 1 => {}
            "drop" => return Err(fail!("drop must be the only action")),
            "meter" => result.meter = Some(MeterId(named_number(name, argument)?)),
            "clear_actions" => result.clear = true,
            "goto_table" => result.goto = Some(value::table(argument)?),
            "write_metadata" => {
                let (value, mask) = value::masked(name, Notation::Hex, 64, argument)?;
                result.metadata = Some((value as u64, mask as u64));
            }
            "write_actions" => {
                let written = result.write.get_or_insert_default();
                items(argument).try_for_each(|(name, text)| push(name, text, ports, written))?;
            }
            _ if later => return Err(fail!("{name} must come before the instructions")),
            _ => push(name, argument, ports, &mut actions)?,
        }
    }
    result.apply = Some(actions).filter(|actions| !actions.is_empty());
    if result.apply.iter().chain(&result.write).map(Actions::len).sum::<usize>()
        > crate::wire::MAX_ACTIONS
    {
        return Err(fail!("a rule has at most {} actions", crate::wire::MAX_ACTIONS));
    }
    Ok(result)
}
