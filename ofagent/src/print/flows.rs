//! Flow-mods and flow-removed messages as text.

use flowtable::{Field, Match, Priority};
use switch::{Action, GroupId, TableId};

use super::line::{self, Line};
use super::names::FLOW_REMOVED_REASONS;
use crate::Version::{self, V10, V11, V14};
use crate::text::{later_instructions, show_action, show_instructions, show_match, show_port};
use crate::wire::error::OfpError;
use crate::wire::flow_mod::{FlowModMessage, OFP_DEFAULT_PRIORITY, OFPFC_ADD, OFPFC_DELETE};
use crate::wire::protocol::{FlowFormat, Protocol};
use crate::wire::reader::{OFPTT_ALL, Reader};
use crate::wire::{flow_removed, instruction};

/// Returns a match, after its priority unless that is the default.
fn priority_and_match(priority: Priority, matcher: &Match) -> String {
    match (priority, show_match(matcher)) {
        (OFP_DEFAULT_PRIORITY, fields) => fields,
        (Priority(number), fields) if fields.is_empty() => format!("priority={number}"),
        (Priority(number), fields) => format!("priority={number},{fields}"),
    }
}

/// Returns an action under the name that it has in `version`.
fn action(action: &Action, version: Version) -> String {
    let value = |field: Field, value| field.notation().show(value);
    match *action {
        _ if version > V11 => show_action(action),
        Action::PopVlan if version == V10 => "strip_vlan".to_owned(),
        Action::SetField(field @ Field::EthSrc, new) => format!("mod_dl_src:{}", value(field, new)),
        Action::SetField(field @ Field::EthDst, new) => format!("mod_dl_dst:{}", value(field, new)),
        Action::SetField(field @ Field::Ipv4Src, new) => {
            format!("mod_nw_src:{}", value(field, new))
        }
        Action::SetField(field @ Field::Ipv4Dst, new) => {
            format!("mod_nw_dst:{}", value(field, new))
        }
        Action::SetField(Field::IpDscp, dscp) => format!("mod_nw_tos:{}", dscp << 2),
        _ => show_action(action),
    }
}

pub(super) fn actions(list: &[Action], version: Version) -> String {
    if list.is_empty() {
        return "actions=drop".to_owned();
    }
    format!(
        "actions={}",
        list.iter().map(|each| action(each, version)).collect::<Vec<_>>().join(",")
    )
}

pub(super) fn flow_mod(
    line: &mut Line,
    message: FlowModMessage<'_>,
    protocol: Protocol,
) -> Result<(), OfpError> {
    let FlowModMessage { command, ref filter, settings, flags, .. } = message;
    let (is_v10, version) = (message.semantics == V10, protocol.version);
    line.word(line::name_of(command, &["ADD", "MOD", "MOD_STRICT", "DEL", "DEL_STRICT"]));
    if !is_v10 || protocol.flow_mod_table_id {
        line.nonzero("table:", filter.table.map_or(OFPTT_ALL, TableId::get));
    }
    line.word(priority_and_match(message.priority, &filter.matcher));
    if (is_v10 || command == OFPFC_ADD) && !matches!(settings.cookie, 0 | u64::MAX) {
        line.word(format_args!("cookie:{:#x}", settings.cookie));
    }
    if command != OFPFC_ADD && filter.cookie_mask != 0 {
        line.word(format_args!("cookie:{:#x}/{:#x}", filter.cookie, filter.cookie_mask));
    }
    line.nonzero("idle:", settings.idle_timeout).nonzero("hard:", settings.hard_timeout);
    line.nonzero("importance:", settings.importance);
    if let Some(id) = message.buffer_id {
        line.word(format_args!("buf:{id:#x}"));
    }
    if let Some(port) = filter.out_port {
        line.word(format_args!("out_port:{}", show_port(port)));
    }
    // `ovs-ofctl` does not print this, but it often explains why a delete has done nothing.
    if let Some(GroupId(id)) = filter.out_group.filter(|_| command >= OFPFC_DELETE) {
        line.word(format_args!("out_group:{id}"));
    }
    let third = if is_v10 { "emerg" } else { "reset_counts" };
    line.flags(
        flags.into(),
        &["send_flow_rem", "check_overlap", third, "no_packet_counts", "no_byte_counts"],
        "",
    );
    let instructions = instruction::read(message.instructions)?;
    if version <= V11 && later_instructions(&instructions).next().is_none() {
        line.word(actions(instructions.apply.as_deref().unwrap_or_default(), version));
    } else {
        line.word(format_args!("actions={}", show_instructions(&instructions)));
    }
    Ok(())
}

pub(super) fn flow_removed(
    line: &mut Line,
    body: Reader<'_>,
    format: FlowFormat,
) -> Result<(), OfpError> {
    let has_table = body.version > V10 || format == FlowFormat::Nxm;
    let (flow, reason) = flow_removed::read(body, format)?;
    let reason = line::name_of(flow_removed::reason_code(reason, V14), FLOW_REMOVED_REASONS);
    line.word(priority_and_match(flow.priority, &flow.matcher))
        .word(format_args!("reason={reason}"));
    if has_table {
        line.word(format_args!("table_id={}", flow.table));
    }
    if flow.settings.cookie != 0 {
        line.word(format_args!("cookie:{:#x}", flow.settings.cookie));
    }
    let fraction = match flow.age.subsec_nanos() {
        0 => String::new(),
        nanoseconds if nanoseconds % 1_000_000 == 0 => format!(".{:03}", flow.age.subsec_millis()),
        nanoseconds => format!(".{nanoseconds:09}").trim_end_matches('0').to_owned(),
    };
    line.word(format_args!("duration{}{fraction}s", flow.age.as_secs()));
    line.word(format_args!("idle{}", flow.settings.idle_timeout));
    line.nonzero("hard", flow.settings.hard_timeout);
    line.word(format_args!("pkts{} bytes{}", flow.count.packets, flow.count.bytes));
    Ok(())
}
