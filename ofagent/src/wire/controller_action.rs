//! The actions that name controllers: `NXAST_CONTROLLER`, `NXAST_CONTROLLER2` and
//! `NXAST_DEC_TTL_CNT_IDS`.

use bytes::Bytes;
use switch::{Action, ControllerOptions, MeterId, PacketInReason};

use super::action_type::{NXAST_CONTROLLER, NXAST_CONTROLLER2, NXAST_DEC_TTL_CNT_IDS};
use super::error::OfpError::{self, *};
use super::nicira_action::put_nicira;
use super::packet_in::{self, OFPR_NO_MATCH};
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::V14;

// The properties of NXAST_CONTROLLER2.
const NXAC2PT_MAX_LEN: u16 = 0;
const NXAC2PT_CONTROLLER_ID: u16 = 1;
const NXAC2PT_REASON: u16 = 2;
const NXAC2PT_USERDATA: u16 = 3;
const NXAC2PT_PAUSE: u16 = 4;
const NXAC2PT_METER_ID: u16 = 5;

fn read_reason(body: &mut Reader<'_>) -> Result<PacketInReason, OfpError> {
    packet_in::reason(body.u8()?).ok_or(OFPBAC_BAD_ARGUMENT)
}

fn reason_code(reason: PacketInReason) -> u8 {
    packet_in::reason_code(reason, V14).unwrap_or(OFPR_NO_MATCH)
}

pub(super) fn read_controller(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    Ok(Action::Controller { max_len: body.u16()?, id: body.u16()?, reason: read_reason(body)? })
}

pub(super) fn put_controller<'o, 'a>(
    out: &'o mut Writer<'a>,
    id: u16,
    reason: PacketInReason,
    max_len: u16,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_CONTROLLER, |out| _ = out.u16(max_len).u16(id).u8(reason_code(reason)))
}

pub(super) fn read_controller2(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let mut options = ControllerOptions::default();
    body.skip(6)?;
    while !body.is_empty() {
        let (property, mut value) = body.property(OFPBPC_BAD_LEN)?;
        match property {
            NXAC2PT_MAX_LEN => options.max_len = value.u16()?,
            NXAC2PT_CONTROLLER_ID => options.id = value.u16()?,
            NXAC2PT_REASON => options.reason = read_reason(&mut value)?,
            NXAC2PT_USERDATA => options.userdata = Bytes::copy_from_slice(value.rest()),
            NXAC2PT_PAUSE => options.pause = true,
            NXAC2PT_METER_ID => options.meter = Some(MeterId(value.u32()?)).filter(|id| id.0 != 0),
            _ => return Err(OfpError::for_property(property)),
        }
    }
    Ok(Action::Controller2(options.into()))
}

pub(super) fn put_controller2<'o, 'a>(
    out: &'o mut Writer<'a>,
    options: &ControllerOptions,
) -> &'o mut Writer<'a> {
    let default = ControllerOptions::default();
    put_nicira(out, NXAST_CONTROLLER2, |out| {
        out.zeros(6);
        if options.max_len != default.max_len {
            out.property(NXAC2PT_MAX_LEN, |out| _ = out.u16(options.max_len));
        }
        if options.id != default.id {
            out.property(NXAC2PT_CONTROLLER_ID, |out| _ = out.u16(options.id));
        }
        if options.reason != default.reason {
            out.property(NXAC2PT_REASON, |out| _ = out.u8(reason_code(options.reason)));
        }
        if !options.userdata.is_empty() {
            out.property(NXAC2PT_USERDATA, |out| _ = out.slice(&options.userdata));
        }
        if options.pause {
            out.property(NXAC2PT_PAUSE, |_| {});
        }
        if let Some(meter) = options.meter {
            out.property(NXAC2PT_METER_ID, |out| _ = out.u32(meter.0));
        }
    })
}

pub(super) fn read_dec_ttl_ids(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let count = body.u16()?;
    body.skip(4)?;
    (0..count).map(|_| body.u16()).collect::<Result<_, _>>().map(Action::DecIpTtlIds)
}

pub(super) fn put_dec_ttl_ids<'o, 'a>(out: &'o mut Writer<'a>, ids: &[u16]) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_DEC_TTL_CNT_IDS, |out| {
        out.u16(ids.len() as u16).zeros(4);
        for &id in ids {
            out.u16(id);
        }
    })
}
