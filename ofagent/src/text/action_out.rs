//! Writing actions and instructions, as `ovs-ofctl -O OpenFlow13` does.

use flowtable::Field;
use switch::{
    Action, FlowFlags, Instructions, Learn, Lesson, Operand, PortNo, PuntReason, Source, Subfield,
};

use super::action_in::{PLAIN, REASONS};
use super::subfield::{short_name, show};
use super::value::{hex, show_port, show_value};

fn value_of(operand: Operand, value: u128) -> String {
    match operand {
        Operand::NarrowInPort => show_port(PortNo::widen(value as u16)),
        Operand::Field(Field::VlanVid) | Operand::IpTos => value.to_string(),
        Operand::Field(field) => show_value(field, value),
        _ => hex(value),
    }
}

fn learn(learn: &Learn) -> String {
    let settings = learn.settings;
    let options = [
        Some(format!("table={}", learn.table)),
        (settings.idle_timeout != 0).then(|| format!("idle_timeout={}", settings.idle_timeout)),
        (settings.hard_timeout != 0).then(|| format!("hard_timeout={}", settings.hard_timeout)),
        (learn.priority.0 != 0x8000).then(|| format!("priority={}", learn.priority.0)),
        settings.flags.contains(FlowFlags::REPORT_REMOVAL).then(|| "send_flow_rem".to_owned()),
        (settings.cookie != 0).then(|| format!("cookie={:#x}", settings.cookie)),
    ];
    let source = |source| match source {
        Source::Value(value) => hex(value),
        Source::Packet(from) => show(from),
    };
    let lessons = learn.lessons.iter().map(|lesson| match *lesson {
        Lesson::Match(to, Source::Value(value)) if to == Subfield::whole(to.operand()) => {
            format!("{}={}", short_name(to.operand()), value_of(to.operand(), value))
        }
        Lesson::Match(to, from) if from == Source::Packet(to) => show(to),
        Lesson::Match(to, from) => format!("{}={}", show(to), source(from)),
        Lesson::Load(to, from) => format!("load:{}->{}", source(from), show(to)),
        Lesson::Output(from) => format!("output:{}", show(from)),
        _ => format!("{lesson:?}"),
    });
    let options = options.into_iter().flatten();
    format!("learn({})", options.chain(lessons).collect::<Vec<_>>().join(","))
}

fn controller(id: u16, reason: PuntReason, max_len: u16) -> String {
    let reason = REASONS[1..].iter().find(|&&(_, known)| known == reason);
    let options = [
        reason.map(|(name, _)| format!("reason={name}")),
        (max_len != u16::MAX).then(|| format!("max_len={max_len}")),
        (id != 0).then(|| format!("id={id}")),
    ];
    format!("controller({})", options.into_iter().flatten().collect::<Vec<_>>().join(","))
}

pub(crate) fn action(action: &Action) -> String {
    let set = |to, value| format!("set_field:{}->{}", value_of(to, value), short_name(to));
    match *action {
        Action::Output(PortNo::CONTROLLER, max_len) => format!("CONTROLLER:{max_len}"),
        Action::Output(port, _) if port >= PortNo::IN_PORT => show_port(port),
        Action::Output(port, _) => format!("output:{}", port.0),
        Action::OutputTo(from, _) => format!("output:{}", show(from)),
        Action::Controller { id, reason, max_len } => controller(id, reason, max_len),
        Action::Enqueue(port, queue) => format!("enqueue:{}:{queue}", show_port(port)),
        Action::SetQueue(queue) => format!("set_queue:{queue}"),
        Action::Group(group) => format!("group:{}", group.0),
        Action::Resubmit(port, None) => {
            format!("resubmit:{}", show_port(port.unwrap_or(PortNo::IN_PORT)))
        }
        Action::Resubmit(port, Some(table)) => {
            format!("resubmit({},{table})", port.map(show_port).unwrap_or_default())
        }
        Action::SetField(field, value) => set(Operand::Field(field), value),
        Action::SetOperand(operand, value) => set(operand, value.into()),
        Action::Load(to, value) => format!("load:{}->{}", hex(value.into()), show(to)),
        Action::Move(from, to) => format!("move:{}->{}", show(from), show(to)),
        Action::Learn(ref template) => learn(template),
        Action::Note(ref bytes) => {
            format!(
                "note:{}",
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(".")
            )
        }
        Action::SetTransportSrc(port) => format!("mod_tp_src:{port}"),
        Action::SetTransportDst(port) => format!("mod_tp_dst:{port}"),
        Action::SetVlanVid(id) => format!("mod_vlan_vid:{id}"),
        Action::SetVlanPcp(level) => format!("mod_vlan_pcp:{level}"),
        Action::SetIpTtl(ttl) => format!("mod_nw_ttl:{ttl}"),
        Action::SetMplsTtl(ttl) => format!("set_mpls_ttl({ttl})"),
        Action::PushVlan(kind) => format!("push_vlan:{kind:#06x}"),
        Action::PushMpls(kind) => format!("push_mpls:{kind:#06x}"),
        Action::PopMpls(kind) => format!("pop_mpls:{kind:#06x}"),
        Action::PushPbb(kind) => format!("push_pbb:{kind:#06x}"),
        _ => PLAIN
            .iter()
            .find(|(_, known)| known == action)
            .map_or_else(|| format!("{action:?}"), |&(name, _)| name.to_owned()),
    }
}

/// The instructions that follow the immediate actions.
pub(crate) fn later_instructions(instructions: &Instructions) -> impl Iterator<Item = String> {
    let written = |actions: &[Action]| actions.iter().map(action).collect::<Vec<_>>().join(",");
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

pub(crate) fn instructions(instructions: &Instructions) -> String {
    let meter = instructions.meter.map(|meter| format!("meter:{}", meter.0));
    let applied = instructions.apply.iter().flatten().map(action);
    let parts: Vec<_> =
        meter.into_iter().chain(applied).chain(later_instructions(instructions)).collect();
    if parts.is_empty() { "drop".to_owned() } else { parts.join(",") }
}
