//! The actions with which OpenFlow 1.1 sets fields. OpenFlow 1.2 replaced them with
//! `OFPAT_SET_FIELD`, and kept the numbers of all other actions.

use flowtable::Field::{self, *};
use switch::Action;

use super::action_type::*;
use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::writer::Writer;

/// An action that overwrites one field with its argument.
struct Setter {
    action_type: u16,
    field: Field,
    /// The length of the argument.
    bytes: usize,
}

const SETTERS: [Setter; 8] = [
    Setter { action_type: OFPAT11_SET_VLAN_PCP, field: VlanPcp, bytes: 1 },
    Setter { action_type: OFPAT11_SET_DL_SRC, field: EthSrc, bytes: 6 },
    Setter { action_type: OFPAT11_SET_DL_DST, field: EthDst, bytes: 6 },
    Setter { action_type: OFPAT11_SET_NW_SRC, field: Ipv4Src, bytes: 4 },
    Setter { action_type: OFPAT11_SET_NW_DST, field: Ipv4Dst, bytes: 4 },
    Setter { action_type: OFPAT11_SET_NW_ECN, field: IpEcn, bytes: 1 },
    Setter { action_type: OFPAT11_SET_MPLS_LABEL, field: MplsLabel, bytes: 4 },
    Setter { action_type: OFPAT11_SET_MPLS_TC, field: MplsTc, bytes: 1 },
];

/// Returns whether OpenFlow 1.1 has this action type and later versions do not.
pub(super) fn is_own(action_type: u16) -> bool {
    matches!(
        action_type,
        OFPAT11_SET_VLAN_VID..=OFPAT11_SET_TP_DST | OFPAT11_SET_MPLS_LABEL | OFPAT11_SET_MPLS_TC
    )
}

/// Reads an action of a type for which [`is_own`] holds. Unlike those of OpenFlow 1.0, the actions
/// for the VLAN id and priority do not push a tag.
pub(super) fn read(action_type: u16, body: &mut Reader<'_>) -> Result<Action, OfpError> {
    Ok(match action_type {
        OFPAT11_SET_VLAN_VID => match body.number(2)? {
            id @ ..Field::VLAN_PRESENT => Action::SetField(VlanVid, id | Field::VLAN_PRESENT),
            _ => return Err(OFPBAC_BAD_ARGUMENT),
        },
        OFPAT11_SET_NW_TOS => match body.number(1)? {
            tos if tos & 3 == 0 => Action::SetField(IpDscp, tos >> 2),
            _ => return Err(OFPBAC_BAD_ARGUMENT),
        },
        OFPAT11_SET_TP_SRC => Action::SetTransportSrc(body.u16()?),
        OFPAT11_SET_TP_DST => Action::SetTransportDst(body.u16()?),
        _ => {
            let setter = SETTERS.iter().find(|setter| setter.action_type == action_type);
            let setter = setter.ok_or(OFPBAC_BAD_TYPE)?;
            Action::SetField(setter.field, body.number(setter.bytes)?)
        }
    })
}

/// Writes `action` if one of these actions expresses it, and returns whether it did.
pub(super) fn put(out: &mut Writer<'_>, action: &Action) -> bool {
    let (field, value) = match *action {
        Action::SetField(field, value) => (field, value),
        Action::SetVlanVid(id) => (VlanVid, id.into()),
        Action::SetVlanPcp(priority) => (VlanPcp, priority.into()),
        Action::SetTransportSrc(port) => (TcpSrc, port.into()),
        Action::SetTransportDst(port) => (TcpDst, port.into()),
        _ => return false,
    };
    let mut put = |action_type, value, bytes| {
        out.tlv(action_type, |out| _ = out.number(value, bytes));
    };
    match field {
        VlanVid => put(OFPAT11_SET_VLAN_VID, value & !Field::VLAN_PRESENT, 2),
        IpDscp => put(OFPAT11_SET_NW_TOS, value << 2, 1),
        TcpSrc | UdpSrc | SctpSrc => put(OFPAT11_SET_TP_SRC, value, 2),
        TcpDst | UdpDst | SctpDst => put(OFPAT11_SET_TP_DST, value, 2),
        _ => match SETTERS.iter().find(|setter| setter.field == field) {
            Some(setter) => put(setter.action_type, value, setter.bytes),
            None => return false,
        },
    }
    true
}
