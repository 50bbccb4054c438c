//! Nicira's messages for the table that maps Geneve options to the `tun_metadata` fields.

use switch::tunnel::{TlvError, TlvMapping, TlvTable, TlvTableMod};

use super::error::OfpError::{self, *};
use super::experimenter::{NX_VENDOR_ID, NXT_TLV_TABLE_REPLY};
use super::{Reader, Writer};

// `enum nx_tlv_table_mod_command`.
const NXTTMC_ADD: u16 = 0;
const NXTTMC_DELETE: u16 = 1;
const NXTTMC_CLEAR: u16 = 2;

/// Reads the `struct nx_tlv_map`s that fill the rest of a message.
fn read_mappings(mut body: Reader<'_>) -> Result<Vec<TlvMapping>, OfpError> {
    let mut mappings = Vec::new();
    while !body.is_empty() {
        let (class, kind, length, index) = (body.u16()?, body.u8()?, body.u8()?, body.u16()?);
        body.skip(2)?;
        mappings.push(TlvMapping { class, kind, length, index });
    }
    Ok(mappings)
}

/// Reads `struct nx_tlv_table_mod`.
pub(crate) fn read_mod(mut body: Reader<'_>) -> Result<TlvTableMod, OfpError> {
    let command = body.u16()?;
    body.skip(6)?;
    let mappings = read_mappings(body)?;
    match command {
        NXTTMC_ADD => Ok(TlvTableMod::Add(mappings)),
        NXTTMC_DELETE => Ok(TlvTableMod::Delete(mappings)),
        NXTTMC_CLEAR => Ok(TlvTableMod::Clear),
        _ => Err(NXTTMFC_BAD_COMMAND),
    }
}

/// Reads the mappings of `struct nx_tlv_table_reply`.
pub(crate) fn read_reply(mut body: Reader<'_>) -> Result<Vec<TlvMapping>, OfpError> {
    body.skip(16)?;
    read_mappings(body)
}

/// Writes `NXT_TLV_TABLE_REPLY`.
pub(crate) fn put_reply(out: &mut Writer<'_>, xid: u32, table: &TlvTable) {
    out.experimenter(NX_VENDOR_ID, NXT_TLV_TABLE_REPLY, xid, |out| {
        out.size(TlvTable::FIELDS * TlvTable::MAX_LENGTH).u16(TlvTable::FIELDS as u16).zeros(10);
        for mapping in table.mappings() {
            out.u16(mapping.class).u8(mapping.kind).u8(mapping.length).u16(mapping.index).zeros(2);
        }
    });
}

impl From<TlvError> for OfpError {
    fn from(error: TlvError) -> Self {
        match error {
            TlvError::BadLength => NXTTMFC_BAD_OPT_LEN,
            TlvError::BadIndex => NXTTMFC_BAD_FIELD_IDX,
            TlvError::AlreadyMapped => NXTTMFC_ALREADY_MAPPED,
            TlvError::Duplicate => NXTTMFC_DUP_ENTRY,
            TlvError::InUse => NXTTMFC_INVALID_TLV_DEL,
        }
    }
}
