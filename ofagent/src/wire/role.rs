//! Controller roles: `OFPT_ROLE_REQUEST`, `OFPT_ROLE_REPLY`, `OFPT_ROLE_STATUS`, and Nicira's
//! `NXT_ROLE_REQUEST` and `NXT_ROLE_REPLY`.

use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, NXT_ROLE_REPLY, ONF_EXPERIMENTER_ID, ONFT_ROLE_STATUS};
use super::header::{OFPT_ROLE_REPLY, OFPT_ROLE_STATUS};
use super::reader::Reader;
use super::writer::Writer;
use crate::Role;
use crate::Version::V14;

// `enum ofp_controller_role`. Nicira's NX_ROLE_OTHER, NX_ROLE_MASTER and NX_ROLE_SLAVE are 1 lower.
const OFPCR_ROLE_NOCHANGE: u32 = 0;
const OFPCR_ROLE_EQUAL: u32 = 1;
const OFPCR_ROLE_MASTER: u32 = 2;
const OFPCR_ROLE_SLAVE: u32 = 3;

/// The reason of a role status when another controller has asked to be master.
pub(crate) const OFPCRR_MASTER_REQUEST: u8 = 0;

/// `struct ofp_role_request`, which a reply has too.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RoleRequest {
    /// `None` is `OFPCR_ROLE_NOCHANGE`.
    pub(crate) role: Option<Role>,
    pub(crate) generation_id: u64,
}

fn to_number(role: Role) -> u32 {
    match role {
        Role::Equal => OFPCR_ROLE_EQUAL,
        Role::Master => OFPCR_ROLE_MASTER,
        Role::Slave => OFPCR_ROLE_SLAVE,
    }
}

pub(crate) fn from_number(number: u32) -> Result<Role, OfpError> {
    match number {
        OFPCR_ROLE_EQUAL => Ok(Role::Equal),
        OFPCR_ROLE_MASTER => Ok(Role::Master),
        OFPCR_ROLE_SLAVE => Ok(Role::Slave),
        _ => Err(OFPRRFC_BAD_ROLE),
    }
}

pub(crate) fn read(mut reader: Reader<'_>) -> Result<RoleRequest, OfpError> {
    let (number, generation_id) = (reader.u32()?, reader.skip(4)?.u64()?);
    let role = (number != OFPCR_ROLE_NOCHANGE).then(|| from_number(number)).transpose()?;
    reader.end(RoleRequest { role, generation_id })
}

pub(crate) fn read_nicira(mut reader: Reader<'_>) -> Result<Role, OfpError> {
    let role = from_number(reader.u32()?.saturating_add(1))?;
    reader.end(role)
}

/// A generation id that was never set is written as all ones (OpenFlow 1.3.5, 7.3.9).
fn put_body(out: &mut Writer<'_>, role: Role, generation_id: Option<u64>) {
    out.u32(to_number(role)).zeros(4).u64(generation_id.unwrap_or(u64::MAX));
}

pub(crate) fn put_reply(out: &mut Writer<'_>, xid: u32, role: Role, generation_id: Option<u64>) {
    out.message(OFPT_ROLE_REPLY, xid, |out| put_body(out, role, generation_id));
}

/// Tells a master that it is now a slave. The reason, `OFPCRR_MASTER_REQUEST`, is zero and lies
/// where a reply has padding. In OpenFlow 1.3 the message is `ONFT_ROLE_STATUS`.
pub(crate) fn put_role_status(out: &mut Writer<'_>, generation_id: Option<u64>) {
    let body = |out: &mut Writer<'_>| put_body(out, Role::Slave, generation_id);
    if out.version >= V14 {
        out.message(OFPT_ROLE_STATUS, 0, body)
    } else {
        out.experimenter(ONF_EXPERIMENTER_ID, ONFT_ROLE_STATUS, 0, body)
    }
}

pub(crate) fn put_nicira_reply(out: &mut Writer<'_>, xid: u32, role: Role) {
    out.experimenter(NX_VENDOR_ID, NXT_ROLE_REPLY, xid, |out| _ = out.u32(to_number(role) - 1));
}
