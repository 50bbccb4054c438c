//! `OFPT_ERROR`.

use super::error::OfpError::{self, *};
use super::error::WireCode;
use super::experimenter::{NX_VENDOR_ID, ONF_EXPERIMENTER_ID};
use super::header::OFPT_ERROR;
use super::reader::Reader;
use super::writer::Writer;

/// The error type under which OpenFlow 1.0 and 1.1 carry Nicira's errors.
const NXET_VENDOR: u16 = 0xb0c2;
const OFPET_EXPERIMENTER: u16 = 0xffff;

/// Writes an error message. Its `data` is the refused message, or a text after a failed hello.
pub(crate) fn put(out: &mut Writer<'_>, error: OfpError, xid: u32, data: &[u8]) {
    let Some(code) = error.code(out.version) else {
        return put(out, NXBRC_UNENCODABLE_ERROR, xid, data);
    };
    out.message(OFPT_ERROR, xid, |out| {
        match code {
            WireCode::Standard(error_type, code) => out.u16(error_type).u16(code),
            WireCode::Nicira10(error_type, code) => {
                out.u16(NXET_VENDOR).u16(0).u32(NX_VENDOR_ID).u16(error_type).u16(code)
            }
            WireCode::Nicira(code) => out.u16(OFPET_EXPERIMENTER).u16(code).u32(NX_VENDOR_ID),
            WireCode::Onf(code) => out.u16(OFPET_EXPERIMENTER).u16(code).u32(ONF_EXPERIMENTER_ID),
        };
        out.slice(data);
    });
}

/// Reads an error message's type and code, and leaves `body` at its data.
pub(crate) fn read_code(body: &mut Reader<'_>) -> Result<WireCode, OfpError> {
    let (error_type, code) = (body.u16()?, body.u16()?);
    Ok(match (error_type, body.clone().u32()) {
        (NXET_VENDOR, Ok(NX_VENDOR_ID)) => WireCode::Nicira10(body.skip(4)?.u16()?, body.u16()?),
        (OFPET_EXPERIMENTER, Ok(NX_VENDOR_ID)) => body.skip(4).map(|_| WireCode::Nicira(code))?,
        (OFPET_EXPERIMENTER, Ok(ONF_EXPERIMENTER_ID)) => {
            body.skip(4).map(|_| WireCode::Onf(code))?
        }
        _ => WireCode::Standard(error_type, code),
    })
}
