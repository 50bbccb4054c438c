//! The messages for the table of Geneve options, in the notation of `ovs-ofctl add-tlv-map`.

use switch::tunnel::{TlvMapping, TlvTableMod};

use super::line::Line;
use crate::wire::{OfpError, Reader, tlv_table};

fn mappings(line: &mut Line, mappings: &[TlvMapping]) {
    for TlvMapping { class, kind, length, index } in mappings {
        line.word(format_args!(
            "{{class={class:#x},type={kind:#x},len={length}}}->tun_metadata{index}"
        ));
    }
}

pub(super) fn table_mod(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    match tlv_table::read_mod(body)? {
        TlvTableMod::Add(added) => mappings(line.word("ADD"), &added),
        TlvTableMod::Delete(deleted) => mappings(line.word("DEL"), &deleted),
        TlvTableMod::Clear => _ = line.word("CLEAR"),
    }
    Ok(())
}

pub(super) fn reply(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    mappings(line, &tlv_table::read_reply(body)?);
    Ok(())
}
