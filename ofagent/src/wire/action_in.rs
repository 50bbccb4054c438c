//! Reading actions: OpenFlow 1.0's, the later ones, and Nicira's.

use flowtable::Field;
use switch::{Action, Actions, GroupId, Operand, PortNo, Subfield, TableId};

use super::oxm::Entry;
use super::{Fault, NICIRA, Reader, nicira_action, packet};
use crate::Version::{V10, V13};

/// Few enough that a rule fits in one message in every version, however it was written.
pub(crate) const MAX_ACTIONS: usize = 1024;

/// OpenFlow 1.0's action types.
pub(super) mod old {
    pub(in crate::wire) const SET_VLAN_VID: u16 = 1;
    pub(in crate::wire) const SET_VLAN_PCP: u16 = 2;
    pub(in crate::wire) const STRIP_VLAN: u16 = 3;
    pub(in crate::wire) const SET_DL_SRC: u16 = 4;
    pub(in crate::wire) const SET_DL_DST: u16 = 5;
    pub(in crate::wire) const SET_NW_SRC: u16 = 6;
    pub(in crate::wire) const SET_NW_DST: u16 = 7;
    pub(in crate::wire) const SET_NW_TOS: u16 = 8;
    pub(in crate::wire) const SET_TP_SRC: u16 = 9;
    pub(in crate::wire) const SET_TP_DST: u16 = 10;
    pub(in crate::wire) const ENQUEUE: u16 = 11;
}

/// The action types of later versions.
pub(super) mod new {
    pub(in crate::wire) const OUTPUT: u16 = 0;
    pub(in crate::wire) const COPY_TTL_OUT: u16 = 11;
    pub(in crate::wire) const COPY_TTL_IN: u16 = 12;
    pub(in crate::wire) const SET_MPLS_TTL: u16 = 15;
    pub(in crate::wire) const DEC_MPLS_TTL: u16 = 16;
    pub(in crate::wire) const PUSH_VLAN: u16 = 17;
    pub(in crate::wire) const POP_VLAN: u16 = 18;
    pub(in crate::wire) const PUSH_MPLS: u16 = 19;
    pub(in crate::wire) const POP_MPLS: u16 = 20;
    pub(in crate::wire) const SET_QUEUE: u16 = 21;
    pub(in crate::wire) const GROUP: u16 = 22;
    pub(in crate::wire) const SET_NW_TTL: u16 = 23;
    pub(in crate::wire) const DEC_NW_TTL: u16 = 24;
    pub(in crate::wire) const SET_FIELD: u16 = 25;
    pub(in crate::wire) const PUSH_PBB: u16 = 26;
    pub(in crate::wire) const POP_PBB: u16 = 27;
    pub(in crate::wire) const EXPERIMENTER: u16 = 0xffff;
}

/// Nicira's subtypes.
pub(super) mod nicira {
    pub(in crate::wire) const RESUBMIT: u16 = 1;
    pub(in crate::wire) const SET_TUNNEL: u16 = 2;
    pub(in crate::wire) const SET_QUEUE: u16 = 4;
    pub(in crate::wire) const LOAD: u16 = 7;
    pub(in crate::wire) const SET_TUNNEL64: u16 = 9;
    pub(in crate::wire) const RESUBMIT_TABLE: u16 = 14;
    pub(in crate::wire) const DEC_TTL: u16 = 18;
    pub(in crate::wire) const WRITE_METADATA: u16 = 22;
    pub(in crate::wire) const PUSH_MPLS: u16 = 23;
    pub(in crate::wire) const POP_MPLS: u16 = 24;
    pub(in crate::wire) const SET_MPLS_TTL: u16 = 25;
    pub(in crate::wire) const DEC_MPLS_TTL: u16 = 26;
    pub(in crate::wire) const SET_MPLS_LABEL: u16 = 30;
    pub(in crate::wire) const SET_MPLS_TC: u16 = 31;
    pub(in crate::wire) const LOAD2: u16 = 33;
    pub(in crate::wire) const GROUP: u16 = 40;
    pub(in crate::wire) const POP_QUEUE: u16 = 5;
    pub(in crate::wire) const MOVE: u16 = 6;
    pub(in crate::wire) const NOTE: u16 = 8;
    pub(in crate::wire) const OUTPUT: u16 = 15;
    pub(in crate::wire) const LEARN: u16 = 16;
    pub(in crate::wire) const EXIT: u16 = 17;
    pub(in crate::wire) const CONTROLLER: u16 = 20;
    pub(in crate::wire) const DEC_TTL_FOR: u16 = 21;
}

/// The action types of a version from 1.2 on, as a bit set.
pub(super) fn supported(version: crate::Version) -> u32 {
    let last = if version >= V13 { new::POP_PBB } else { new::SET_FIELD };
    let types = [new::OUTPUT, new::COPY_TTL_OUT, new::COPY_TTL_IN]
        .into_iter()
        .chain(new::SET_MPLS_TTL..=last);
    types.fold(0, |bits, kind| bits | 1 << kind)
}

/// Reads actions to the end of `reader`.
pub(super) fn read_list(mut reader: Reader<'_>) -> Result<Actions, Fault> {
    let mut actions = Actions::new();
    while !reader.is_empty() {
        push(&mut actions, &mut reader)?;
    }
    Ok(actions)
}

/// Reads one action onto the end of `actions`.
pub(super) fn push(actions: &mut Actions, reader: &mut Reader<'_>) -> Result<(), Fault> {
    let (kind, mut body) = reader.item(Fault::ActionLen)?;
    let action = match kind {
        new::OUTPUT => Action::Output(body.port()?, body.u16()?),
        new::EXPERIMENTER if body.u32()? == NICIRA => read_nicira(&mut body, actions)?,
        new::EXPERIMENTER => return Err(Fault::ActionExperimenter),
        _ if body.version == V10 => read_old(kind, &mut body)?,
        _ => read_new(kind, &mut body)?,
    };
    // What is left must be no more than padding.
    if body.len() >= 8 && !(kind == new::EXPERIMENTER && body.rest().iter().all(|&byte| byte == 0))
    {
        return Err(Fault::ActionLen);
    }
    actions.push(action);
    if actions.len() > MAX_ACTIONS { Err(Fault::ActionTooMany) } else { Ok(()) }
}

fn read_old(kind: u16, body: &mut Reader<'_>) -> Result<Action, Fault> {
    Ok(match kind {
        old::SET_VLAN_VID => Action::SetVlanVid(body.u16()?),
        old::SET_VLAN_PCP => Action::SetVlanPcp(body.u8()?),
        old::STRIP_VLAN => Action::PopVlan,
        old::SET_DL_SRC => Action::SetField(Field::EthSrc, body.number(6)?),
        old::SET_DL_DST => Action::SetField(Field::EthDst, body.number(6)?),
        old::SET_NW_SRC => Action::SetField(Field::Ipv4Src, body.number(4)?),
        old::SET_NW_DST => Action::SetField(Field::Ipv4Dst, body.number(4)?),
        old::SET_NW_TOS => match body.number(1)? {
            tos if tos & 3 == 0 => Action::SetField(Field::IpDscp, tos >> 2),
            _ => return Err(Fault::ActionArgument),
        },
        old::SET_TP_SRC => Action::SetTransportSrc(body.u16()?),
        old::SET_TP_DST => Action::SetTransportDst(body.u16()?),
        old::ENQUEUE => match Action::Enqueue(body.port()?, body.skip(6)?.u32()?) {
            Action::Enqueue(port, _) if !port.is_ordinary() && port != PortNo::IN_PORT => {
                return Err(Fault::ActionOutPort);
            }
            action => action,
        },
        _ => return Err(Fault::ActionType),
    })
}

fn read_new(kind: u16, body: &mut Reader<'_>) -> Result<Action, Fault> {
    Ok(match kind {
        new::COPY_TTL_OUT => Action::CopyTtlOut,
        new::COPY_TTL_IN => Action::CopyTtlIn,
        new::SET_MPLS_TTL => Action::SetMplsTtl(body.u8()?),
        new::DEC_MPLS_TTL => Action::DecMplsTtl,
        new::PUSH_VLAN => Action::PushVlan(body.u16()?),
        new::POP_VLAN => Action::PopVlan,
        new::PUSH_MPLS => Action::PushMpls(body.u16()?),
        new::POP_MPLS => Action::PopMpls(body.u16()?),
        new::SET_QUEUE => Action::SetQueue(body.u32()?),
        new::GROUP => Action::Group(GroupId(body.u32()?)),
        new::SET_NW_TTL => Action::SetIpTtl(body.u8()?),
        new::DEC_NW_TTL => Action::DecIpTtl,
        new::SET_FIELD => set_field(&Entry::read(body, Fault::SetLen)?)?,
        new::PUSH_PBB if body.version >= V13 => Action::PushPbb(body.u16()?),
        new::POP_PBB if body.version >= V13 => Action::PopPbb,
        _ => return Err(Fault::ActionType),
    })
}

/// The loads that write `value` to the bits of `to` that `mask` has.
pub(crate) fn loads(to: Operand, value: u128, mut mask: u128) -> Actions {
    let mut actions = Actions::new();
    while mask != 0
        && let offset = mask.trailing_zeros()
        && let Some(run) = Subfield::new(to, offset, (mask >> offset).trailing_ones())
    {
        actions.extend(run.pieces(value >> offset).map(|(to, bits)| Action::Load(to, bits)));
        mask &= !(run.largest() << offset);
    }
    actions
}

fn set_field(entry: &Entry) -> Result<Action, Fault> {
    match entry.operand()? {
        _ if entry.mask.is_some() => Err(Fault::SetArgument),
        Operand::Field(field) if entry.value > field.full_mask() => Err(Fault::SetArgument),
        Operand::Field(field) => Ok(Action::SetField(field, entry.value)),
        operand => Ok(Action::SetOperand(operand, entry.value as u16)),
    }
}

/// Nicira's set-field may have a mask. All but the last of its loads go onto `actions`.
fn read_masked_set_field(body: &mut Reader<'_>, actions: &mut Actions) -> Result<Action, Fault> {
    let entry = Entry::read(body, Fault::SetLen)?;
    let (to, Some(mask)) = (entry.operand()?, entry.mask) else { return set_field(&entry) };
    let is_within = entry.value & !mask == 0 && mask <= Subfield::whole(to).largest();
    let mut loads = loads(to, entry.value, mask);
    let last = loads.pop().filter(|_| is_within).ok_or(Fault::SetArgument)?;
    actions.extend(loads);
    Ok(last)
}

fn read_nicira(body: &mut Reader<'_>, actions: &mut Actions) -> Result<Action, Fault> {
    let port = |number| Some(PortNo::widen(number)).filter(|&port| port != PortNo::IN_PORT);
    Ok(match body.u16()? {
        nicira::RESUBMIT => Action::Resubmit(port(body.u16()?), None),
        nicira::RESUBMIT_TABLE => match (port(body.u16()?), body.u8()?) {
            (port, 0xff) => Action::Resubmit(port, None),
            (port, table) => {
                Action::Resubmit(port, Some(TableId::new(table).ok_or(Fault::ActionArgument)?))
            }
        },
        nicira::SET_TUNNEL => Action::SetField(Field::TunnelId, body.skip(2)?.number(4)?),
        nicira::SET_TUNNEL64 => Action::SetField(Field::TunnelId, body.skip(6)?.number(8)?),
        nicira::SET_QUEUE => Action::SetQueue(body.skip(2)?.u32()?),
        nicira::POP_QUEUE => Action::PopQueue,
        nicira::LOAD => Action::Load(nicira_action::read_packed(body)?, body.u64()?),
        nicira::MOVE => nicira_action::read_move(body)?,
        nicira::OUTPUT => Action::OutputTo(nicira_action::read_packed(body)?, body.u16()?),
        nicira::LEARN => nicira_action::read_learn(body)?,
        nicira::NOTE => Action::Note(body.rest().into()),
        nicira::EXIT => Action::Exit,
        nicira::CONTROLLER => {
            let (max_len, id, code) = (body.u16()?, body.u16()?, body.u8()?);
            Action::Controller {
                id,
                reason: packet::reason(code).ok_or(Fault::ActionArgument)?,
                max_len,
            }
        }
        // With a list of controllers, of which only the usual one is supported.
        nicira::DEC_TTL_FOR if (body.u16()?, body.skip(4)?.u16()?) == (1, 0) => Action::DecIpTtl,
        nicira::LOAD2 => read_masked_set_field(body, actions)?,
        nicira::DEC_TTL => Action::DecIpTtl,
        nicira::PUSH_MPLS => Action::PushMpls(body.u16()?),
        nicira::POP_MPLS => Action::PopMpls(body.u16()?),
        nicira::SET_MPLS_TTL => Action::SetMplsTtl(body.u8()?),
        nicira::DEC_MPLS_TTL => Action::DecMplsTtl,
        nicira::SET_MPLS_LABEL => Action::SetField(Field::MplsLabel, body.skip(2)?.number(4)?),
        nicira::SET_MPLS_TC => Action::SetField(Field::MplsTc, body.number(1)?),
        nicira::GROUP => Action::Group(GroupId(body.skip(2)?.u32()?)),
        _ => return Err(Fault::ActionExpType),
    })
}
