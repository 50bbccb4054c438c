//! `OFPT_BUNDLE_CONTROL` and `OFPT_BUNDLE_ADD_MESSAGE`. OpenFlow 1.3 has them as ONF's extension.

use super::error::OfpError::{self, *};
use super::experimenter::{ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL};
use super::header::{
    HEADER_LEN, Header, OFPT_BUNDLE_CONTROL, OFPT_FLOW_MOD, OFPT_GROUP_MOD, OFPT_METER_MOD,
    OFPT_PACKET_OUT, OFPT_PORT_MOD,
};
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::V14;

// `enum ofp_bundle_flags`. Every bundle is committed atomically and in order, whichever are set.
const OFPBF_ATOMIC: u16 = 1;
const OFPBF_ORDERED: u16 = 1 << 1;

/// The length of the fields that come before the inner message of an add.
pub(super) const BUNDLE_HEADER_LEN: usize = 8;

/// The requests of `enum ofp_bundle_ctrl_type`. The reply to each has the next number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BundleCommand {
    /// `OFPBCT_OPEN_REQUEST`.
    Open = 0,
    /// `OFPBCT_CLOSE_REQUEST`.
    Close = 2,
    /// `OFPBCT_COMMIT_REQUEST`.
    Commit = 4,
    /// `OFPBCT_DISCARD_REQUEST`.
    Discard = 6,
}

/// A bundle's id, and the flags that all its messages must repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BundleHeader {
    pub(crate) id: u32,
    pub(crate) flags: u16,
}

impl BundleHeader {
    pub(crate) fn has_unknown_flags(self) -> bool {
        self.flags & !(OFPBF_ATOMIC | OFPBF_ORDERED) != 0
    }
}

fn refuse_properties(reader: &mut Reader<'_>) -> Result<(), OfpError> {
    if reader.is_empty() {
        return Ok(());
    }
    let (property, _) = reader.property(OFPBPC_BAD_LEN)?;
    Err(OfpError::for_property(property))
}

pub(crate) fn read_control(
    mut reader: Reader<'_>,
) -> Result<(BundleCommand, BundleHeader), OfpError> {
    use BundleCommand::{Close, Commit, Discard, Open};
    let (id, number, flags) = (reader.u32()?, reader.u16()?, reader.u16()?);
    refuse_properties(&mut reader)?;
    let command = [Open, Close, Commit, Discard].into_iter().find(|&known| known as u16 == number);
    Ok((command.ok_or(OFPBFC_BAD_TYPE)?, BundleHeader { id, flags }))
}

/// Reads an add whose own xid is `xid`, and returns the bundle and the inner message.
pub(crate) fn read_add(
    mut reader: Reader<'_>,
    xid: u32,
) -> Result<(BundleHeader, &[u8]), OfpError> {
    let bundle = BundleHeader { id: reader.u32()?, flags: reader.skip(2)?.u16()? };
    let header = Header::peek(reader.clone().rest()).filter(|header| header.length >= HEADER_LEN);
    let header = header.ok_or(OFPBFC_MSG_BAD_LEN)?;
    let message = reader.sub_reader(header.length, OFPBFC_MSG_BAD_LEN)?.rest();
    if !reader.is_empty() {
        refuse_properties(reader.skip(header.length.next_multiple_of(8) - header.length)?)?;
    }
    match header.message_type {
        _ if header.xid != xid => Err(OFPBFC_MSG_BAD_XID),
        OFPT_FLOW_MOD | OFPT_GROUP_MOD | OFPT_METER_MOD | OFPT_PORT_MOD | OFPT_PACKET_OUT => {
            Ok((bundle, message))
        }
        _ => Err(OFPBFC_MSG_UNSUP),
    }
}

pub(crate) fn put_reply(
    out: &mut Writer<'_>,
    xid: u32,
    command: BundleCommand,
    bundle: BundleHeader,
) {
    let body =
        |out: &mut Writer<'_>| _ = out.u32(bundle.id).u16(command as u16 + 1).u16(bundle.flags);
    if out.version < V14 {
        out.experimenter(ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL, xid, body)
    } else {
        out.message(OFPT_BUNDLE_CONTROL, xid, body)
    }
}
