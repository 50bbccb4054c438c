//! Decoding actions: those of OpenFlow 1.0, those of later versions, and Nicira's.

use flowtable::Field;
use switch::{Action, Actions, FinTimeouts, GroupId, MeterId, PortNo};

use super::action_type::*;
use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, ONF_EXPERIMENTER_ID};
use super::nested_actions::{self, MAX_ACTIONS, are_too_many};
use super::oxm::Entry;
use super::reader::Reader;
use super::sample;
use super::set_field::{masked_set_field, read_reg_load2, set_field};
use super::warning::Warning;
use super::{
    action_v11, action_v15, controller_action, ct_action, learn_action, link_choice, nicira_action,
};
use crate::Version::{V10, V11, V13, V15};

/// Reads actions to the end of `reader`.
pub(super) fn read_list(mut reader: Reader<'_>) -> Result<Actions, OfpError> {
    let actions = read_list_at(&mut reader, 0)?;
    if are_too_many(&actions) { Err(OFPBAC_TOO_MANY) } else { Ok(actions) }
}

/// Reads a list that `depth` actions enclose.
fn read_list_at(reader: &mut Reader<'_>, depth: usize) -> Result<Actions, OfpError> {
    if depth > Action::MAX_NESTING {
        return Err(OFPBAC_TOO_MANY);
    }
    let mut actions = Actions::new();
    while !reader.is_empty() {
        read_one_at(&mut actions, reader, depth)?;
    }
    Ok(actions)
}

/// Reads one action onto the end of `actions`.
pub(super) fn read_one(actions: &mut Actions, reader: &mut Reader<'_>) -> Result<(), OfpError> {
    read_one_at(actions, reader, 0)
}

fn read_one_at(
    actions: &mut Actions,
    reader: &mut Reader<'_>,
    depth: usize,
) -> Result<(), OfpError> {
    let (action_type, mut body) = reader.tlv(OFPBAC_BAD_LEN)?;
    let action = match action_type {
        OFPAT_OUTPUT => Action::Output(body.port()?, body.u16()?),
        OFPAT_EXPERIMENTER => match body.u32()? {
            NX_VENDOR_ID => read_nicira(&mut body, depth)?,
            ONF_EXPERIMENTER_ID if body.version >= V13 => action_v15::read_onf(&mut body)?,
            _ => return Err(OFPBAC_BAD_EXPERIMENTER),
        },
        _ if body.version == V10 => read_v10(action_type, &mut body)?,
        _ if body.version == V11 && action_v11::is_own(action_type) => {
            action_v11::read(action_type, &mut body)?
        }
        OFPAT_SET_FIELD if body.version >= V15 && Entry::has_mask(&body) => {
            masked_set_field(&Entry::read(&mut body, OFPBAC_BAD_SET_LEN)?)?
        }
        _ => read_v12(action_type, &mut body)?,
    };
    // Only padding may follow an action's fields.
    if body.len() >= 8
        && !(action_type == OFPAT_EXPERIMENTER && body.rest().iter().all(|&byte| byte == 0))
    {
        return Err(OFPBAC_BAD_LEN);
    }
    if depth == 0 {
        ct_action::refuse_outside_ct(&action)?;
    }
    actions.push(action);
    if actions.len() > MAX_ACTIONS { Err(OFPBAC_TOO_MANY) } else { Ok(()) }
}

/// Notes the outputs to port numbers above [`PortNo::MAX`], for which the message is refused.
/// The usual cause is a reserved port of OpenFlow 1.0 in a message of a later version.
pub(super) fn warn_of_impossible_ports<'a>(
    actions: impl IntoIterator<Item = &'a Action>,
    warnings: &mut Vec<Warning>,
) {
    for action in actions.into_iter().flat_map(Action::with_nested) {
        if let Action::Output(port @ PortNo(0xff00..=0xffff_ff00), _) = *action {
            warnings.push(Warning::ImpossibleOutPort(port));
        }
    }
}

/// Reads an action of OpenFlow 1.0.
fn read_v10(action_type: u16, body: &mut Reader<'_>) -> Result<Action, OfpError> {
    Ok(match action_type {
        OFPAT10_SET_VLAN_VID => Action::SetVlanVid(body.u16()?),
        OFPAT10_SET_VLAN_PCP => Action::SetVlanPcp(body.u8()?),
        OFPAT10_STRIP_VLAN => Action::PopVlan,
        OFPAT10_SET_DL_SRC => Action::SetField(Field::EthSrc, body.number(6)?),
        OFPAT10_SET_DL_DST => Action::SetField(Field::EthDst, body.number(6)?),
        OFPAT10_SET_NW_SRC => Action::SetField(Field::Ipv4Src, body.number(4)?),
        OFPAT10_SET_NW_DST => Action::SetField(Field::Ipv4Dst, body.number(4)?),
        OFPAT10_SET_NW_TOS => match body.number(1)? {
            tos if tos & 3 == 0 => Action::SetField(Field::IpDscp, tos >> 2),
            _ => return Err(OFPBAC_BAD_ARGUMENT),
        },
        OFPAT10_SET_TP_SRC => Action::SetTransportSrc(body.u16()?),
        OFPAT10_SET_TP_DST => Action::SetTransportDst(body.u16()?),
        OFPAT10_ENQUEUE => match Action::Enqueue(body.port()?, body.skip(6)?.u32()?) {
            Action::Enqueue(port, _) if (PortNo::TABLE..PortNo::LOCAL).contains(&port) => {
                return Err(OFPBAC_BAD_OUT_PORT);
            }
            action => action,
        },
        _ => return Err(OFPBAC_BAD_TYPE),
    })
}

/// Reads an action of OpenFlow 1.1 or later.
fn read_v12(action_type: u16, body: &mut Reader<'_>) -> Result<Action, OfpError> {
    Ok(match action_type {
        OFPAT_COPY_TTL_OUT => Action::CopyTtlOut,
        OFPAT_COPY_TTL_IN => Action::CopyTtlIn,
        OFPAT_SET_MPLS_TTL => Action::SetMplsTtl(body.u8()?),
        OFPAT_DEC_MPLS_TTL => Action::DecMplsTtl,
        OFPAT_PUSH_VLAN => Action::PushVlan(body.u16()?),
        OFPAT_POP_VLAN => Action::PopVlan,
        OFPAT_PUSH_MPLS => Action::PushMpls(body.u16()?),
        OFPAT_POP_MPLS => Action::PopMpls(body.u16()?),
        OFPAT_SET_QUEUE => Action::SetQueue(body.u32()?),
        OFPAT_GROUP => Action::Group(GroupId(body.u32()?)),
        OFPAT_SET_NW_TTL => Action::SetIpTtl(body.u8()?),
        OFPAT_DEC_NW_TTL => Action::DecIpTtl,
        OFPAT_SET_FIELD if body.version > V11 => {
            match set_field(&Entry::read(body, OFPBAC_BAD_SET_LEN)?)? {
                // A VLAN id must have OFPVID_PRESENT (OpenFlow 1.3.5, 7.2.5).
                Action::SetField(Field::VlanVid, id) if id & Field::VLAN_PRESENT == 0 => {
                    return Err(OFPBAC_BAD_SET_ARGUMENT);
                }
                action => action,
            }
        }
        OFPAT_PUSH_PBB if body.version >= V13 => Action::PushPbb(body.u16()?),
        OFPAT_POP_PBB if body.version >= V13 => Action::PopPbb,
        OFPAT_COPY_FIELD if body.version >= V15 => action_v15::read_copy_field(body)?,
        OFPAT_METER if body.version >= V15 => Action::Meter(MeterId(body.u32()?)),
        _ => return Err(OFPBAC_BAD_TYPE),
    })
}

fn read_nicira(body: &mut Reader<'_>, depth: usize) -> Result<Action, OfpError> {
    let read_nested =
        |body: &mut Reader<'_>| read_list_at(body, depth + 1).map(Actions::into_boxed_slice);
    let port = |number| Some(PortNo::from_u16(number)).filter(|&port| port != PortNo::IN_PORT);
    Ok(match body.u16()? {
        NXAST_RESUBMIT => Action::Resubmit(port(body.u16()?), None),
        NXAST_RESUBMIT_TABLE => {
            Action::Resubmit(port(body.u16()?), body.table(OFPBAC_BAD_ARGUMENT)?)
        }
        NXAST_RESUBMIT_TABLE_CT => {
            Action::ResubmitCt(port(body.u16()?), body.table(OFPBAC_BAD_ARGUMENT)?)
        }
        NXAST_SET_TUNNEL => Action::SetField(Field::TunnelId, body.skip(2)?.number(4)?),
        NXAST_SET_TUNNEL64 => Action::SetField(Field::TunnelId, body.skip(6)?.number(8)?),
        NXAST_SET_QUEUE => Action::SetQueue(body.skip(2)?.u32()?),
        NXAST_POP_QUEUE => Action::PopQueue,
        NXAST_REG_LOAD => Action::Load(nicira_action::read_ofs_nbits(body)?, body.u64()?),
        NXAST_REG_MOVE => nicira_action::read_move(body)?,
        NXAST_OUTPUT_REG => Action::OutputTo(nicira_action::read_ofs_nbits(body)?, body.u16()?),
        NXAST_OUTPUT_REG2 => nicira_action::read_output_reg2(body)?,
        NXAST_OUTPUT_TRUNC => Action::OutputTruncated(PortNo::from_u16(body.u16()?), body.u32()?),
        NXAST_STACK_PUSH => Action::StackPush(nicira_action::read_stack(body)?),
        NXAST_STACK_POP => Action::StackPop(nicira_action::read_stack(body)?),
        NXAST_CHECK_PKT_LARGER => nicira_action::read_check_pkt_larger(body)?,
        NXAST_DELETE_FIELD => Action::DeleteField(nicira_action::read_header(body)?.field()),
        NXAST_MULTIPATH => link_choice::read_multipath(body)?,
        subtype @ (NXAST_BUNDLE | NXAST_BUNDLE_LOAD) => link_choice::read_bundle(body, subtype)?,
        subtype @ (NXAST_LEARN | NXAST_LEARN2) => learn_action::read(body, subtype)?,
        NXAST_FIN_TIMEOUT => {
            Action::FinTimeout(FinTimeouts { idle_timeout: body.u16()?, hard_timeout: body.u16()? })
        }
        NXAST_CLONE => nested_actions::read_clone(body, &read_nested)?,
        NXAST_CT => ct_action::read_ct(body, &read_nested)?,
        NXAST_CT_CLEAR => Action::CtClear,
        // Only a `ct` may hold it.
        NXAST_NAT => return Err(OFPBAC_BAD_SET_ARGUMENT),
        NXAST_NOTE => Action::Note(body.rest().into()),
        NXAST_CONJUNCTION => {
            let (clause, clauses) = (body.u8()?.saturating_add(1), body.u8()?);
            let clause = switch::Conjunction::new(body.u32()?, clause, clauses);
            Action::Conjunction(clause.ok_or(OfpError::NXBAC_BAD_CONJUNCTION)?)
        }
        NXAST_SAMPLE => sample::read(NXAST_SAMPLE, body)?,
        NXAST_SAMPLE2 => sample::read(NXAST_SAMPLE2, body)?,
        NXAST_SAMPLE3 => sample::read(NXAST_SAMPLE3, body)?,
        NXAST_EXIT => Action::Exit,
        NXAST_CONTROLLER => controller_action::read_controller(body)?,
        NXAST_CONTROLLER2 => controller_action::read_controller2(body)?,
        NXAST_DEC_TTL_CNT_IDS => controller_action::read_dec_ttl_ids(body)?,
        NXAST_REG_LOAD2 => read_reg_load2(body)?,
        NXAST_DEC_TTL => Action::DecIpTtl,
        NXAST_PUSH_MPLS => Action::PushMpls(body.u16()?),
        NXAST_POP_MPLS => Action::PopMpls(body.u16()?),
        NXAST_SET_MPLS_TTL => Action::SetMplsTtl(body.u8()?),
        NXAST_DEC_MPLS_TTL => Action::DecMplsTtl,
        NXAST_SET_MPLS_LABEL => Action::SetField(Field::MplsLabel, body.skip(2)?.number(4)?),
        NXAST_SET_MPLS_TC => Action::SetField(Field::MplsTc, body.number(1)?),
        NXAST_GROUP => Action::Group(GroupId(body.skip(2)?.u32()?)),
        _ => return Err(OFPBAC_BAD_EXP_TYPE),
    })
}
