//! Writing actions, in whichever version asks for them.
//!
//! An action that the version lacks is written as its nearest equivalent, or as Nicira's
//! extension. The few that have neither in OpenFlow 1.0 (PBB, copying a TTL) are left out.

use flowtable::{Field, Match};
use switch::{Action, Operand, PortNo, Subfield};

use super::action_in::{new, nicira, old};
use super::oxm::{Row, header_of, known_to_nicira};
use super::{NICIRA, Out, nicira_action, packet};
use crate::Version::{V10, V13, V14};

/// `matcher` says what the packets have, for the actions whose equivalent depends on that.
pub(crate) fn put_list(out: &mut Out<'_>, actions: &[Action], matcher: &Match) {
    let mut tagged = matcher.get(Field::VlanVid).is_some_and(|(value, _)| value != 0);
    for action in actions {
        match *action {
            Action::SetFieldIfPresent(field, value) if out.version == V10 => {
                put_old(out, &Action::SetField(field, value))
            }
            Action::SetFieldIfPresent(field, value) => {
                put_new(out, &Action::SetField(field, value), matcher)
            }
            Action::Output(port, max_len) => {
                out.item(new::OUTPUT, |out| _ = out.port(port).u16(max_len))
            }
            Action::Resubmit(port, table) => {
                let subtype =
                    if table.is_some() { nicira::RESUBMIT_TABLE } else { nicira::RESUBMIT };
                put_nicira(out, subtype, |out| {
                    out.u16(PortNo::narrow(port.unwrap_or(PortNo::IN_PORT)))
                        .u8(table.map_or(0, |table| table.get()));
                })
            }
            Action::Load(to, value) => put_load(out, to, value.into()),
            Action::Move(from, to) => nicira_action::put_move(out, from, to),
            Action::Learn(ref learn) => nicira_action::put_learn(out, learn),
            Action::OutputTo(from, max_len) => put_nicira(out, nicira::OUTPUT, |out| {
                _ = nicira_action::put_packed(out, from).u16(max_len).zeros(6)
            }),
            Action::Controller { id, reason, max_len } => {
                put_nicira(out, nicira::CONTROLLER, |out| {
                    _ = out.u16(max_len).u16(id).u8(packet::reason_code(reason, V14).unwrap_or(0))
                })
            }
            Action::Note(ref bytes) => put_nicira(out, nicira::NOTE, |out| _ = out.slice(bytes)),
            Action::Exit => put_nicira(out, nicira::EXIT, |_| {}),
            Action::PopQueue => put_nicira(out, nicira::POP_QUEUE, |_| {}),
            _ if out.version == V10 => put_old(out, action),
            Action::SetVlanVid(_) | Action::SetVlanPcp(_) if !tagged => {
                put_new(put_new(out, &Action::PushVlan(0x8100), matcher), action, matcher)
            }
            _ => put_new(out, action, matcher),
        };
        tagged = match action {
            Action::PushVlan(_) | Action::SetVlanVid(_) | Action::SetVlanPcp(_) => true,
            Action::PopVlan => false,
            _ => tagged,
        };
    }
}

pub(super) fn put_nicira<'o, 'a>(
    out: &'o mut Out<'a>,
    subtype: u16,
    body: impl FnOnce(&mut Out<'a>),
) -> &'o mut Out<'a> {
    out.item(new::EXPERIMENTER, |out| body(out.u32(NICIRA).u16(subtype)))
}

fn put_load<'o, 'a>(out: &'o mut Out<'a>, to: Subfield, value: u128) -> &'o mut Out<'a> {
    if known_to_nicira(to.operand().field()) || out.version > V10 {
        for (to, value) in to.pieces(value) {
            put_nicira(out, nicira::LOAD, |out| _ = nicira_action::put_packed(out, to).u64(value));
        }
    }
    out
}

fn put_old<'o, 'a>(out: &'o mut Out<'a>, action: &Action) -> &'o mut Out<'a> {
    use Field::*;
    let plain = |out: &'o mut Out<'a>, kind, value: u128, bytes| {
        out.item(kind, |out| _ = out.number(value, bytes))
    };
    let extension = |out: &'o mut Out<'a>, subtype, value: u128, bytes| {
        put_nicira(out, subtype, |out| _ = out.number(value, bytes))
    };
    match *action {
        Action::Enqueue(port, queue) => {
            out.item(old::ENQUEUE, |out| _ = out.port(port).zeros(6).u32(queue))
        }
        Action::SetVlanVid(id) => plain(out, old::SET_VLAN_VID, id.into(), 2),
        Action::SetField(VlanVid, id) => plain(out, old::SET_VLAN_VID, id & 0xfff, 2),
        Action::SetVlanPcp(level) => plain(out, old::SET_VLAN_PCP, level.into(), 1),
        Action::SetField(VlanPcp, level) => plain(out, old::SET_VLAN_PCP, level, 1),
        Action::PopVlan => plain(out, old::STRIP_VLAN, 0, 0),
        Action::SetField(EthSrc, address) => plain(out, old::SET_DL_SRC, address, 6),
        Action::SetField(EthDst, address) => plain(out, old::SET_DL_DST, address, 6),
        Action::SetField(Ipv4Src, address) => plain(out, old::SET_NW_SRC, address, 4),
        Action::SetField(Ipv4Dst, address) => plain(out, old::SET_NW_DST, address, 4),
        Action::SetField(IpDscp, dscp) => plain(out, old::SET_NW_TOS, dscp << 2, 1),
        Action::SetTransportSrc(port) => plain(out, old::SET_TP_SRC, port.into(), 2),
        Action::SetField(TcpSrc | UdpSrc | SctpSrc, port) => plain(out, old::SET_TP_SRC, port, 2),
        Action::SetTransportDst(port) => plain(out, old::SET_TP_DST, port.into(), 2),
        Action::SetField(TcpDst | UdpDst | SctpDst, port) => plain(out, old::SET_TP_DST, port, 2),
        Action::SetField(TunnelId, id @ ..=0xffff_ffff) => {
            extension(out, nicira::SET_TUNNEL, id, 6)
        }
        Action::SetField(TunnelId, id) => extension(out, nicira::SET_TUNNEL64, id, 14),
        Action::SetField(MplsLabel, label) => extension(out, nicira::SET_MPLS_LABEL, label, 6),
        Action::SetField(MplsTc, class) => extension(out, nicira::SET_MPLS_TC, class, 1),
        Action::SetField(field, value) => {
            put_load(out, Subfield::whole(Operand::Field(field)), value)
        }
        Action::SetOperand(operand, value) => put_load(out, Subfield::whole(operand), value.into()),
        Action::SetIpTtl(ttl) => put_load(out, Subfield::whole(Operand::Field(IpTtl)), ttl.into()),
        Action::SetQueue(queue) => extension(out, nicira::SET_QUEUE, queue.into(), 6),
        Action::Group(group) => extension(out, nicira::GROUP, group.0.into(), 6),
        Action::DecIpTtl => extension(out, nicira::DEC_TTL, 0, 0),
        Action::PushMpls(kind) => extension(out, nicira::PUSH_MPLS, kind.into(), 2),
        Action::PopMpls(kind) => extension(out, nicira::POP_MPLS, kind.into(), 2),
        Action::SetMplsTtl(ttl) => extension(out, nicira::SET_MPLS_TTL, ttl.into(), 1),
        Action::DecMplsTtl => extension(out, nicira::DEC_MPLS_TTL, 0, 0),
        // That includes pushing a VLAN tag, which here is a side effect of setting its id.
        _ => out,
    }
}

fn put_new<'o, 'a>(out: &'o mut Out<'a>, action: &Action, matcher: &Match) -> &'o mut Out<'a> {
    use Field::*;
    let plain = |out: &'o mut Out<'a>, kind, value: u32, bytes| {
        out.item(kind, |out| _ = out.number(value.into(), bytes))
    };
    let set = |out: &'o mut Out<'a>, field: Field, value: u128| match Row::of(field) {
        Some(row) => out.item(new::SET_FIELD, |out| row.put(out, value, field.full_mask())),
        None => out,
    };
    let set_port = |out: &'o mut Out<'a>, fields: [Field; 5], port: u16| {
        let field = fields.into_iter().find(|f| f.is_implied_by(matcher)).unwrap_or(fields[0]);
        set(out, field, u128::from(port) & field.full_mask())
    };
    match *action {
        Action::Enqueue(port, queue) => {
            let out = plain(out, new::SET_QUEUE, queue, 4)
                .item(new::OUTPUT, |out| _ = out.port(port).u16(0));
            put_nicira(out, nicira::POP_QUEUE, |_| {})
        }
        Action::SetQueue(queue) => plain(out, new::SET_QUEUE, queue, 4),
        Action::Group(group) => plain(out, new::GROUP, group.0, 4),
        Action::SetField(field, value) => set(out, field, value),
        Action::SetOperand(operand, value) => out.item(new::SET_FIELD, |out| {
            _ = out
                .u32(header_of(operand))
                .number(value.into(), operand.bits().div_ceil(8) as usize)
        }),
        Action::SetTransportSrc(port) => {
            set_port(out, [TcpSrc, UdpSrc, SctpSrc, Icmpv4Type, Icmpv6Type], port)
        }
        Action::SetTransportDst(port) => {
            set_port(out, [TcpDst, UdpDst, SctpDst, Icmpv4Code, Icmpv6Code], port)
        }
        Action::SetVlanVid(id) => set(out, VlanVid, u128::from(id) | Field::VLAN_PRESENT),
        Action::SetVlanPcp(level) => set(out, VlanPcp, level.into()),
        Action::PushVlan(kind) => plain(out, new::PUSH_VLAN, kind.into(), 2),
        Action::PopVlan => plain(out, new::POP_VLAN, 0, 0),
        Action::PushMpls(kind) => plain(out, new::PUSH_MPLS, kind.into(), 2),
        Action::PopMpls(kind) => plain(out, new::POP_MPLS, kind.into(), 2),
        Action::PushPbb(kind) if out.version >= V13 => plain(out, new::PUSH_PBB, kind.into(), 2),
        Action::PopPbb if out.version >= V13 => plain(out, new::POP_PBB, 0, 0),
        Action::CopyTtlOut => plain(out, new::COPY_TTL_OUT, 0, 0),
        Action::CopyTtlIn => plain(out, new::COPY_TTL_IN, 0, 0),
        Action::SetMplsTtl(ttl) => plain(out, new::SET_MPLS_TTL, ttl.into(), 1),
        Action::DecMplsTtl => plain(out, new::DEC_MPLS_TTL, 0, 0),
        Action::SetIpTtl(ttl) => plain(out, new::SET_NW_TTL, ttl.into(), 1),
        Action::DecIpTtl => plain(out, new::DEC_NW_TTL, 0, 0),
        _ => out,
    }
}
