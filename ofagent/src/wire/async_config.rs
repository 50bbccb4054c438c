//! The asynchronous configuration, which says which unsolicited messages a controller gets:
//! `OFPT_SET_ASYNC`, `OFPT_GET_ASYNC_REPLY` and Nicira's forms. Also `OFPT_REQUESTFORWARD`.

use super::error::OfpError::{self, *};
use super::header::{OFPT_GET_ASYNC_REPLY, OFPT_REQUESTFORWARD};
use super::packet_in::OFPR_INVALID_TTL;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;
use crate::Role;
use crate::Version::{self, V10, V11, V12, V13, V14, V15};

// `enum ofp_requestforward_reason`.
pub(crate) const OFPRFR_GROUP_MOD: u8 = 0;
pub(crate) const OFPRFR_METER_MOD: u8 = 1;

/// The types of asynchronous message. In OpenFlow 1.4, the type with number `n` is configured by
/// the properties `2 * n` and `2 * n + 1`, such as `OFPACPT_PACKET_IN_SLAVE` and
/// `OFPACPT_PACKET_IN_MASTER`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AsyncType {
    PacketIn,
    PortStatus,
    FlowRemoved,
    RoleStatus,
    TableStatus,
    RequestForward,
}

const TYPES: usize = 6;
/// OpenFlow 1.3 has only the first three types.
const TYPES_V13: usize = 3;

/// Returns for each type the mask of the reasons that `version` has.
fn known_reasons(version: Version) -> [u32; TYPES] {
    match version {
        V14 | V15 => [0x3f, 0x7, 0x3f, 0x7, 0x18, 0x3],
        // The role status is ONFT_ROLE_STATUS here.
        V13 => [0x7, 0x7, 0xf, 0x7, 0, 0],
        V10 | V11 | V12 => [0x7, 0x7, 0xf, 0, 0, 0],
    }
}

/// One value for a controller in the master or equal role, and one for a slave.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByRole<T> {
    pub(crate) master: T,
    pub(crate) slave: T,
}

/// For each type of message, the masks of the reasons for which a controller gets it. The default
/// value asks for nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AsyncConfig([ByRole<u32>; TYPES]);

/// The masks that a set-async gives. The others stay as they are (OpenFlow 1.4.0, 7.3.10).
#[derive(Debug, Default)]
pub(crate) struct SetAsync(pub(crate) [ByRole<Option<u32>>; TYPES]);

impl AsyncConfig {
    /// Returns the configuration that a new connection has.
    pub(crate) fn initial(version: Version) -> Self {
        let [packets, ports, flows, roles, tables, _] = known_reasons(version);
        // A controller of an earlier version may not expect the extension.
        let roles = if version >= V14 { roles } else { 0 };
        Self([
            ByRole { master: packets & !(1 << OFPR_INVALID_TTL), slave: 0 },
            ByRole { master: ports, slave: ports },
            ByRole { master: flows, slave: 0 },
            ByRole { master: roles, slave: roles },
            ByRole { master: tables, slave: 0 },
            ByRole::default(),
        ])
    }

    /// Turns on the role status, if the version has one.
    pub(crate) fn enable_role_status(&mut self, version: Version) {
        let all = known_reasons(version)[AsyncType::RoleStatus as usize];
        self.0[AsyncType::RoleStatus as usize] = ByRole { master: all, slave: all };
    }

    pub(crate) fn is_enabled(&self, message: AsyncType, reason: u8, role: Role) -> bool {
        let ByRole { master, slave } = self.0[message as usize];
        (if role == Role::Slave { slave } else { master }) >> reason & 1 != 0
    }

    /// Follows `OFPC_INVALID_TTL_TO_CONTROLLER` in a set-config.
    pub(crate) fn set_invalid_ttl(&mut self, is_enabled: bool) {
        let mask = &mut self.0[AsyncType::PacketIn as usize].master;
        *mask = *mask & !(1 << OFPR_INVALID_TTL) | u32::from(is_enabled) << OFPR_INVALID_TTL;
    }

    /// Bits that stand for no reason are dropped, because controllers send all ones for "everything".
    pub(crate) fn apply(&mut self, request: &SetAsync, version: Version) {
        for ((masks, new), known) in self.0.iter_mut().zip(request.0).zip(known_reasons(version)) {
            masks.master = new.master.map_or(masks.master, |mask| mask & known);
            masks.slave = new.slave.map_or(masks.slave, |mask| mask & known);
        }
    }

    pub(crate) fn put_reply(&self, out: &mut Writer<'_>, xid: u32) {
        out.message(OFPT_GET_ASYNC_REPLY, xid, |out| {
            for (number, ByRole { master, slave }) in (0u16..).zip(self.0) {
                if out.version >= V14 {
                    out.tlv(2 * number, |out| _ = out.u32(slave));
                    out.tlv(2 * number + 1, |out| _ = out.u32(master));
                } else if usize::from(number) < TYPES_V13 {
                    out.u32(master).u32(slave);
                }
            }
        });
    }
}

/// Reads OpenFlow 1.3's six masks, which `NXT_SET_ASYNC_CONFIG` has too.
pub(crate) fn read_masks(mut reader: Reader<'_>) -> Result<SetAsync, OfpError> {
    let mut request = SetAsync::default();
    for masks in &mut request.0[..TYPES_V13] {
        *masks = ByRole { master: Some(reader.u32()?), slave: Some(reader.u32()?) };
    }
    reader.end(request)
}

/// Reads OpenFlow 1.4's `OFPACPT_*` properties, which `NXT_SET_ASYNC_CONFIG2` has too.
pub(crate) fn read_properties(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<SetAsync, OfpError> {
    let mut request = SetAsync::default();
    while !reader.is_empty() {
        let (property, mut body) = reader.property(OFPBPC_BAD_LEN)?;
        let number = usize::from(property / 2);
        let masks = request.0.get_mut(number).ok_or(match OfpError::for_property(property) {
            OFPBPC_BAD_TYPE => OFPACFC_UNSUPPORTED,
            error => error,
        })?;
        let mask = body.u32()?;
        if mask != 0 && known_reasons(reader.version)[number] == 0 {
            warnings.push(Warning::AsyncProperty(property));
        }
        let target = if property % 2 == 0 { &mut masks.slave } else { &mut masks.master };
        *target = body.end(Some(mask))?;
    }
    Ok(request)
}

/// Writes an `OFPT_REQUESTFORWARD`. `request` writes another controller's group-mod or meter-mod.
pub(crate) fn put_request_forward(out: &mut Writer<'_>, request: impl FnOnce(&mut Writer<'_>)) {
    out.message(OFPT_REQUESTFORWARD, 0, request);
}
