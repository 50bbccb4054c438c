//! Encoding actions, in the version of the connection.
//!
//! An action that the version lacks is written as its nearest equivalent, or as Nicira's extension.
//! OpenFlow 1.0 has neither for PBB and for copying a TTL, so those actions are left out there.

use flowtable::{Field, Match};
use switch::{Action, Operand, PortNo, Subfield};

use super::action_type::*;
use super::nicira_action::{self, put_nicira};
use super::oxm::{self, header_of};
use super::reader::OFPTT_ALL;
use super::set_field::{put_load, put_masked};
use super::writer::Writer;
use super::{
    action_v11, action_v15, controller_action, ct_action, learn_action, link_choice, nested_actions,
};
use crate::Version::{V10, V11, V13, V15};
use crate::field_names::FieldNames;

/// Writes the actions of a rule with the match `matcher`. Some equivalents depend on the match:
/// OpenFlow 1.0's `OFPAT_SET_TP_SRC` becomes a set-field of the protocol that the rule matches.
pub(crate) fn put_list(out: &mut Writer<'_>, actions: &[Action], matcher: &Match) {
    let mut tagged = matcher.get(Field::VlanVid).is_some_and(|(value, _)| value != 0);
    let put_nested = |out: &mut Writer<'_>, actions: &[Action]| put_list(out, actions, matcher);
    for action in actions {
        match *action {
            _ if out.version >= V15 && action_v15::put(out, action) => &mut *out,
            Action::SetFieldIfPresent(field, value) if out.version == V10 => {
                put_v10(out, &Action::SetField(field, value))
            }
            Action::SetFieldIfPresent(field, value) => {
                put_v12(out, &Action::SetField(field, value), matcher)
            }
            Action::Output(port, max_len) => {
                out.tlv(OFPAT_OUTPUT, |out| _ = out.port(port).u16(max_len))
            }
            Action::Resubmit(port, table) => {
                let subtype = if table.is_some() { NXAST_RESUBMIT_TABLE } else { NXAST_RESUBMIT };
                put_nicira(out, subtype, |out| {
                    out.u16(PortNo::to_u16(port.unwrap_or(PortNo::IN_PORT)))
                        .u8(table.map_or(0, |table| table.get()));
                })
            }
            Action::Load(to, value) => put_load(out, to, value.into()),
            Action::Move(from, to) => nicira_action::put_move(out, from, to),
            Action::SetMasked(ref write) => put_masked(out, write),
            Action::Learn(ref learn) => learn_action::put(out, learn),
            Action::FinTimeout(timeouts) => put_nicira(out, NXAST_FIN_TIMEOUT, |out| {
                _ = out.u16(timeouts.idle_timeout).u16(timeouts.hard_timeout)
            }),
            Action::ResubmitCt(port, table) => put_nicira(out, NXAST_RESUBMIT_TABLE_CT, |out| {
                out.u16(port.unwrap_or(PortNo::IN_PORT).to_u16());
                out.u8(table.map_or(OFPTT_ALL, |table| table.get()));
            }),
            Action::OutputTo(from, max_len) => nicira_action::put_output_reg(out, from, max_len),
            Action::OutputTruncated(port, max_len) => {
                put_nicira(out, NXAST_OUTPUT_TRUNC, |out| _ = out.u16(port.to_u16()).u32(max_len))
            }
            Action::StackPush(from) => nicira_action::put_stack(out, NXAST_STACK_PUSH, from),
            Action::StackPop(to) => nicira_action::put_stack(out, NXAST_STACK_POP, to),
            Action::CheckPktLarger(length, to) => {
                nicira_action::put_check_pkt_larger(out, length, to)
            }
            Action::DeleteField(field) => put_nicira(out, NXAST_DELETE_FIELD, |out| {
                _ = nicira_action::put_header(out, Operand::Field(field)).zeros(10)
            }),
            Action::Multipath(multipath) => link_choice::put_multipath(out, multipath),
            Action::Bundle(ref bundle) => link_choice::put_bundle(out, bundle),
            Action::Controller { id, reason, max_len } => {
                controller_action::put_controller(out, id, reason, max_len)
            }
            Action::Controller2(ref options) => controller_action::put_controller2(out, options),
            Action::DecIpTtlIds(ref ids) => controller_action::put_dec_ttl_ids(out, ids),
            Action::Clone(ref actions) => nested_actions::put_clone(out, actions, &put_nested),
            Action::Ct(ref ct) => ct_action::put_ct(out, ct, &put_nested),
            Action::CtClear => put_nicira(out, NXAST_CT_CLEAR, |_| {}),
            Action::Note(ref bytes) => put_nicira(out, NXAST_NOTE, |out| _ = out.slice(bytes)),
            Action::Conjunction(part) => put_nicira(out, NXAST_CONJUNCTION, |out| {
                _ = out.u8(part.clause() - 1).u8(part.clauses()).u32(part.id())
            }),
            Action::Sample(ref sample) => super::sample::put(out, sample),
            Action::Exit => put_nicira(out, NXAST_EXIT, |_| {}),
            Action::PopQueue => put_nicira(out, NXAST_POP_QUEUE, |_| {}),
            _ if out.version == V10 => put_v10(out, action),
            Action::SetVlanVid(_) | Action::SetVlanPcp(_) if !tagged => {
                put_v12(put_v12(out, &Action::PushVlan(0x8100), matcher), action, matcher)
            }
            _ => put_v12(out, action, matcher),
        };
        tagged = match action {
            Action::PushVlan(_) | Action::SetVlanVid(_) | Action::SetVlanPcp(_) => true,
            Action::PopVlan => false,
            _ => tagged,
        };
    }
}

/// Writes an action in OpenFlow 1.0.
fn put_v10<'o, 'a>(out: &'o mut Writer<'a>, action: &Action) -> &'o mut Writer<'a> {
    use Field::*;
    let standard = |out: &'o mut Writer<'a>, action_type, value: u128, bytes| {
        out.tlv(action_type, |out| _ = out.number(value, bytes))
    };
    let nicira = |out: &'o mut Writer<'a>, subtype, value: u128, bytes| {
        put_nicira(out, subtype, |out| _ = out.number(value, bytes))
    };
    match *action {
        Action::Enqueue(port, queue) => {
            out.tlv(OFPAT10_ENQUEUE, |out| _ = out.port(port).zeros(6).u32(queue))
        }
        Action::SetVlanVid(id) => standard(out, OFPAT10_SET_VLAN_VID, id.into(), 2),
        Action::SetField(VlanVid, id) => standard(out, OFPAT10_SET_VLAN_VID, id & 0xfff, 2),
        Action::SetVlanPcp(pcp) => standard(out, OFPAT10_SET_VLAN_PCP, pcp.into(), 1),
        Action::SetField(VlanPcp, pcp) => standard(out, OFPAT10_SET_VLAN_PCP, pcp, 1),
        Action::PopVlan => standard(out, OFPAT10_STRIP_VLAN, 0, 0),
        Action::SetField(EthSrc, address) => standard(out, OFPAT10_SET_DL_SRC, address, 6),
        Action::SetField(EthDst, address) => standard(out, OFPAT10_SET_DL_DST, address, 6),
        Action::SetField(Ipv4Src, address) => standard(out, OFPAT10_SET_NW_SRC, address, 4),
        Action::SetField(Ipv4Dst, address) => standard(out, OFPAT10_SET_NW_DST, address, 4),
        Action::SetField(IpDscp, dscp) => standard(out, OFPAT10_SET_NW_TOS, dscp << 2, 1),
        Action::SetTransportSrc(port) => standard(out, OFPAT10_SET_TP_SRC, port.into(), 2),
        Action::SetField(TcpSrc | UdpSrc | SctpSrc, port) => {
            standard(out, OFPAT10_SET_TP_SRC, port, 2)
        }
        Action::SetTransportDst(port) => standard(out, OFPAT10_SET_TP_DST, port.into(), 2),
        Action::SetField(TcpDst | UdpDst | SctpDst, port) => {
            standard(out, OFPAT10_SET_TP_DST, port, 2)
        }
        Action::SetField(TunnelId, id @ ..=0xffff_ffff) => nicira(out, NXAST_SET_TUNNEL, id, 6),
        Action::SetField(TunnelId, id) => nicira(out, NXAST_SET_TUNNEL64, id, 14),
        Action::SetField(MplsLabel, label) => nicira(out, NXAST_SET_MPLS_LABEL, label, 6),
        Action::SetField(MplsTc, class) => nicira(out, NXAST_SET_MPLS_TC, class, 1),
        Action::SetField(field, value) => {
            put_load(out, Subfield::whole(Operand::Field(field)), value)
        }
        Action::SetOperand(operand, value) => put_load(out, Subfield::whole(operand), value.into()),
        Action::SetIpTtl(ttl) => put_load(out, Subfield::whole(Operand::Field(IpTtl)), ttl.into()),
        Action::SetQueue(queue) => nicira(out, NXAST_SET_QUEUE, queue.into(), 6),
        Action::Group(group) => nicira(out, NXAST_GROUP, group.0.into(), 6),
        Action::DecIpTtl => nicira(out, NXAST_DEC_TTL, 0, 0),
        Action::PushMpls(ether_type) => nicira(out, NXAST_PUSH_MPLS, ether_type.into(), 2),
        Action::PopMpls(ether_type) => nicira(out, NXAST_POP_MPLS, ether_type.into(), 2),
        Action::SetMplsTtl(ttl) => nicira(out, NXAST_SET_MPLS_TTL, ttl.into(), 1),
        Action::DecMplsTtl => nicira(out, NXAST_DEC_MPLS_TTL, 0, 0),
        // This includes push-VLAN. In OpenFlow 1.0, setting the VLAN id adds the tag.
        _ => out,
    }
}

/// Writes an action in OpenFlow 1.1 or later.
fn put_v12<'o, 'a>(
    out: &'o mut Writer<'a>,
    action: &Action,
    matcher: &Match,
) -> &'o mut Writer<'a> {
    use Field::*;
    let standard = |out: &'o mut Writer<'a>, action_type, value: u32, bytes| {
        out.tlv(action_type, |out| _ = out.number(value.into(), bytes))
    };
    let set = |out: &'o mut Writer<'a>, field: Field, value: u128| {
        let names = FieldNames::of_field(field);
        out.tlv(OFPAT_SET_FIELD, |out| oxm::put_entry(out, names, value, field.full_mask()))
    };
    let set_port = |out: &'o mut Writer<'a>, fields: [Field; 5], port: u16| {
        let field =
            fields.into_iter().find(|f| f.prerequisites_met_by(matcher)).unwrap_or(fields[0]);
        set(out, field, u128::from(port) & field.full_mask())
    };
    match *action {
        _ if out.version == V11 && action_v11::put(out, action) => out,
        Action::SetField(..) | Action::SetOperand(..) if out.version == V11 => put_v10(out, action),
        Action::Enqueue(port, queue) => {
            let out = standard(out, OFPAT_SET_QUEUE, queue, 4)
                .tlv(OFPAT_OUTPUT, |out| _ = out.port(port).u16(0));
            put_nicira(out, NXAST_POP_QUEUE, |_| {})
        }
        Action::SetQueue(queue) => standard(out, OFPAT_SET_QUEUE, queue, 4),
        Action::Group(group) => standard(out, OFPAT_GROUP, group.0, 4),
        // A VLAN id must have OFPVID_PRESENT (OpenFlow 1.3.5, 7.2.5).
        Action::SetField(VlanVid, id) => set(out, VlanVid, id | Field::VLAN_PRESENT),
        Action::SetField(field, value) => set(out, field, value),
        Action::SetOperand(operand, value) => out.tlv(OFPAT_SET_FIELD, |out| {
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
        Action::SetVlanPcp(pcp) => set(out, VlanPcp, pcp.into()),
        Action::PushVlan(ether_type) => standard(out, OFPAT_PUSH_VLAN, ether_type.into(), 2),
        Action::PopVlan => standard(out, OFPAT_POP_VLAN, 0, 0),
        Action::PushMpls(ether_type) => standard(out, OFPAT_PUSH_MPLS, ether_type.into(), 2),
        Action::PopMpls(ether_type) => standard(out, OFPAT_POP_MPLS, ether_type.into(), 2),
        Action::PushPbb(ether_type) if out.version >= V13 => {
            standard(out, OFPAT_PUSH_PBB, ether_type.into(), 2)
        }
        Action::PopPbb if out.version >= V13 => standard(out, OFPAT_POP_PBB, 0, 0),
        Action::CopyTtlOut => standard(out, OFPAT_COPY_TTL_OUT, 0, 0),
        Action::CopyTtlIn => standard(out, OFPAT_COPY_TTL_IN, 0, 0),
        Action::SetMplsTtl(ttl) => standard(out, OFPAT_SET_MPLS_TTL, ttl.into(), 1),
        Action::DecMplsTtl => standard(out, OFPAT_DEC_MPLS_TTL, 0, 0),
        Action::SetIpTtl(ttl) => standard(out, OFPAT_SET_NW_TTL, ttl.into(), 1),
        Action::DecIpTtl => standard(out, OFPAT_DEC_NW_TTL, 0, 0),
        _ => out,
    }
}
