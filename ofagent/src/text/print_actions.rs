//! Prints actions and instructions, as `ovs-ofctl -O OpenFlow13` does.

use flowtable::{Field, Notation};
use switch::{
    Action, ControllerOptions, FinTimeouts, FlowFlags, Instructions, Learn, LearnSource, LearnSpec,
    MaskedWrite, Operand, PortNo, Subfield,
};

use super::controller_action::show_controller;
use super::ct_action::show_ct;
use super::link_choice::{show_bundle, show_multipath};
use super::parse_action::{SET_FIELD_ALIASES, WITHOUT_ARGUMENT};
use super::sample::show_sample;
use super::subfield::{short_name, show_subfield, whole_bits};
use super::value::{DEFAULT_PRIORITY, hex, show_bytes, show_port, show_value};

fn show_operand_value(operand: Operand, value: u128) -> String {
    match operand {
        Operand::NarrowInPort => show_port(PortNo::from_u16(value as u16)),
        Operand::Field(Field::VlanVid) | Operand::IpTos => value.to_string(),
        Operand::Field(field) => show_value(field, value),
        _ => hex(value),
    }
}

/// Says in a trace which value an action has left in a subfield.
pub(crate) fn show_written_value(to: switch::Subfield, value: u128) -> String {
    let is_whole = to.offset() == 0 && to.bits() == whole_bits(to.operand());
    let value = if is_whole { show_operand_value(to.operand(), value) } else { hex(value) };
    format!("{} is now {value}", show_subfield(to))
}

fn show_masked_write(write: &MaskedWrite) -> String {
    let MaskedWrite { operand, value, mask, .. } = *write;
    let notation =
        if let Operand::Field(field) = operand { field.notation() } else { Notation::Hex };
    let is_prefix = mask.count_ones() + mask.trailing_zeros() == operand.bits();
    let text = match notation {
        _ if mask == Subfield::whole(operand).max_value() => show_operand_value(operand, value),
        Notation::Ipv4 | Notation::Ipv6 if is_prefix => {
            format!("{}/{}", notation.show(value), mask.count_ones())
        }
        Notation::Ipv4 | Notation::Ipv6 | Notation::Mac => {
            format!("{}/{}", notation.show(value), notation.show(mask))
        }
        _ => format!("{}/{}", hex(value), hex(mask)),
    };
    format!("set_field:{text}->{}", short_name(operand))
}

fn nonzero(name: &str, value: u32) -> Option<String> {
    (value != 0).then(|| format!("{name}={value}"))
}

fn show_learn(learn: &Learn) -> String {
    let settings = learn.settings;
    let options = [
        Some(format!("table={}", learn.table)),
        nonzero("idle_timeout", settings.idle_timeout.into()),
        nonzero("hard_timeout", settings.hard_timeout.into()),
        nonzero("fin_idle_timeout", learn.fin_timeouts.idle_timeout.into()),
        nonzero("fin_hard_timeout", learn.fin_timeouts.hard_timeout.into()),
        (learn.priority != DEFAULT_PRIORITY).then(|| format!("priority={}", learn.priority.0)),
        settings.flags.contains(FlowFlags::SEND_FLOW_REM).then(|| "send_flow_rem".to_owned()),
        learn.delete_learned.then(|| "delete_learned".to_owned()),
        (settings.cookie != 0).then(|| format!("cookie={:#x}", settings.cookie)),
        nonzero("limit", learn.limit),
        learn.result_dst.map(|to| format!("result_dst={}", show_subfield(to))),
    ];
    let source = |source| match source {
        LearnSource::Value(value) => hex(value),
        LearnSource::Packet(from) => show_subfield(from),
    };
    let specs = learn.lessons.iter().map(|spec| match *spec {
        LearnSpec::Match(to, LearnSource::Value(value))
            if to.offset() == 0 && to.bits() == whole_bits(to.operand()) =>
        {
            format!("{}={}", short_name(to.operand()), show_operand_value(to.operand(), value))
        }
        LearnSpec::Match(to, from) if from == LearnSource::Packet(to) => show_subfield(to),
        LearnSpec::Match(to, from) => format!("{}={}", show_subfield(to), source(from)),
        LearnSpec::Load(to, from) => format!("load:{}->{}", source(from), show_subfield(to)),
        LearnSpec::Output(from) => format!("output:{}", show_subfield(from)),
        _ => format!("{spec:?}"),
    });
    let options = options.into_iter().flatten();
    format!("learn({})", options.chain(specs).collect::<Vec<_>>().join(","))
}

/// Prints a list of actions within an action. The module of such an action gets the text, or this
/// function, as an argument.
fn show_nested(actions: &[Action]) -> String {
    match actions {
        [] => "drop".to_owned(),
        _ => actions.iter().map(show_action).collect::<Vec<_>>().join(","),
    }
}

pub(crate) fn show_action(action: &Action) -> String {
    let set =
        |to, value| format!("set_field:{}->{}", show_operand_value(to, value), short_name(to));
    match *action {
        Action::Output(PortNo::CONTROLLER, max_len) => format!("CONTROLLER:{max_len}"),
        Action::Output(port, _) if port >= PortNo::IN_PORT => show_port(port),
        Action::Output(port, _) => format!("output:{}", port.0),
        Action::OutputTo(from, _) => format!("output:{}", show_subfield(from)),
        Action::Controller { id, reason, max_len } => {
            let mut options = ControllerOptions::default();
            (options.id, options.reason, options.max_len) = (id, reason, max_len);
            show_controller(&options)
        }
        Action::Controller2(ref options) => show_controller(options),
        Action::OutputTruncated(port, max_len) => {
            format!("output(port={},max_len={max_len})", show_port(port))
        }
        Action::ResubmitCt(port, table) => {
            let table = table.map(|table| table.to_string()).unwrap_or_default();
            format!("resubmit({},{table},ct)", port.map(show_port).unwrap_or_default())
        }
        Action::Enqueue(port, queue) => format!("enqueue:{}:{queue}", show_port(port)),
        Action::Meter(meter) => format!("meter:{}", meter.0),
        Action::SetQueue(queue) => format!("set_queue:{queue}"),
        Action::Group(group) => format!("group:{}", group.0),
        Action::Resubmit(port, None) => {
            format!("resubmit:{}", show_port(port.unwrap_or(PortNo::IN_PORT)))
        }
        Action::Resubmit(port, Some(table)) => {
            format!("resubmit({},{table})", port.map(show_port).unwrap_or_default())
        }
        Action::SetField(field, value) => set(Operand::Field(field), value),
        Action::SetFieldIfPresent(Field::IpDscp, dscp) => format!("mod_nw_tos:{}", dscp << 2),
        Action::SetFieldIfPresent(field, value) => {
            match SET_FIELD_ALIASES.iter().find(|&&(_, known)| known == field) {
                Some((name, _)) => format!("{name}:{}", show_value(field, value)),
                None => set(Operand::Field(field), value),
            }
        }
        Action::SetOperand(operand, value) => set(operand, value.into()),
        Action::Load(to, value) => format!("load:{}->{}", hex(value.into()), show_subfield(to)),
        Action::Move(from, to) => format!("move:{}->{}", show_subfield(from), show_subfield(to)),
        Action::Clone(ref actions) => format!("clone({})", show_nested(actions)),
        Action::Ct(ref ct) => show_ct(ct, show_nested),
        Action::Sample(ref sample) => show_sample(sample),
        Action::Learn(ref template) => show_learn(template),
        Action::Conjunction(clause) => super::conjunction::show(clause),
        Action::Note(ref bytes) => format!("note:{}", show_bytes(bytes)),
        Action::SetMasked(ref write) => show_masked_write(write),
        Action::StackPush(from) => format!("push:{}", show_subfield(from)),
        Action::StackPop(to) => format!("pop:{}", show_subfield(to)),
        Action::Multipath(multipath) => show_multipath(multipath),
        Action::Bundle(ref bundle) => show_bundle(bundle),
        Action::CheckPktLarger(length, to) => {
            format!("check_pkt_larger({length})->{}", show_subfield(to))
        }
        Action::DeleteField(field) => format!("delete_field:{}", short_name(Operand::Field(field))),
        Action::FinTimeout(FinTimeouts { idle_timeout, hard_timeout }) => {
            let idle = nonzero("idle_timeout", idle_timeout.into());
            let options = idle.into_iter().chain(nonzero("hard_timeout", hard_timeout.into()));
            format!("fin_timeout({})", options.collect::<Vec<_>>().join(","))
        }
        Action::DecIpTtlIds(ref ids) => {
            format!("dec_ttl({})", ids.iter().map(u16::to_string).collect::<Vec<_>>().join(","))
        }
        Action::SetTransportSrc(port) => format!("mod_tp_src:{port}"),
        Action::SetTransportDst(port) => format!("mod_tp_dst:{port}"),
        Action::SetVlanVid(id) => format!("mod_vlan_vid:{id}"),
        Action::SetVlanPcp(priority) => format!("mod_vlan_pcp:{priority}"),
        Action::SetIpTtl(ttl) => format!("mod_nw_ttl:{ttl}"),
        Action::SetMplsTtl(ttl) => format!("set_mpls_ttl({ttl})"),
        Action::PushVlan(eth_type) => format!("push_vlan:{eth_type:#06x}"),
        Action::PushMpls(eth_type) => format!("push_mpls:{eth_type:#06x}"),
        Action::PopMpls(eth_type) => format!("pop_mpls:{eth_type:#06x}"),
        Action::PushPbb(eth_type) => format!("push_pbb:{eth_type:#06x}"),
        _ => WITHOUT_ARGUMENT
            .iter()
            .find(|(_, known)| known == action)
            .map_or_else(|| format!("{action:?}"), |&(name, _)| name.to_owned()),
    }
}

/// Prints each of the instructions that a switch executes after `OFPIT_APPLY_ACTIONS`.
pub(crate) fn later_instructions(instructions: &Instructions) -> impl Iterator<Item = String> {
    let written =
        |actions: &[Action]| actions.iter().map(show_action).collect::<Vec<_>>().join(",");
    let metadata = |(value, mask): (u64, u64)| match mask {
        u64::MAX => format!("write_metadata:{}", hex(value.into())),
        _ => format!("write_metadata:{}/{}", hex(value.into()), hex(mask.into())),
    };
    let parts = [
        instructions.clear.then(|| "clear_actions".to_owned()),
        instructions.write.as_deref().map(|actions| format!("write_actions({})", written(actions))),
        instructions.metadata.map(metadata),
        instructions.goto.map(|table| format!("goto_table:{table}")),
    ];
    parts.into_iter().flatten()
}

/// Prints the text that follows `actions=`.
pub(crate) fn show_instructions(instructions: &Instructions) -> String {
    let meter = instructions.meter.map(|meter| format!("meter:{}", meter.0));
    let applied = instructions.apply.iter().flatten().map(show_action);
    let parts: Vec<_> =
        meter.into_iter().chain(applied).chain(later_instructions(instructions)).collect();
    if parts.is_empty() { "drop".to_owned() } else { parts.join(",") }
}
