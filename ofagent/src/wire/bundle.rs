//! Messages that build and commit bundles. Before OpenFlow 1.4 they are ONF's extension.

use std::ops::Range;

use super::{Dialect, Fault, HEADER, Header, ONF, Out, Reader, Request, Warning, decode, kind};
use crate::Version::V14;

pub(super) const ONF_CONTROL: u32 = 2300;
pub(super) const ONF_ADD: u32 = 2301;

/// The values are those on the wire. Each reply's is one higher.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Open = 0,
    Close = 2,
    Commit = 4,
    Discard = 6,
}

/// A bundle's id, and the flags that all its messages must repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label {
    pub(crate) id: u32,
    pub(crate) flags: u16,
}

/// Every bundle here is both atomic and ordered, whichever of the two is asked for.
fn label(id: u32, flags: u16) -> Result<Label, Fault> {
    if flags & !0b11 == 0 { Ok(Label { id, flags }) } else { Err(Fault::BundleFlags) }
}

fn refuse_properties(mut reader: Reader<'_>) -> Result<(), Fault> {
    if reader.is_empty() {
        Ok(())
    } else {
        Err(Fault::of_property(reader.padded_item(Fault::PropertyLen)?.0))
    }
}

pub(super) fn read_control(mut reader: Reader<'_>) -> Result<Request, Fault> {
    let (id, number, flags) = (reader.u32()?, reader.u16()?, reader.u16()?);
    refuse_properties(reader)?;
    let step = [Step::Open, Step::Close, Step::Commit, Step::Discard]
        .into_iter()
        .find(|&step| step as u16 == number);
    Ok(Request::BundleControl(step.ok_or(Fault::BundleType)?, label(id, flags)?))
}

/// The message inside is decoded now, so that its mistakes are reported as it is added.
pub(super) fn read_add(
    mut reader: Reader<'_>,
    dialect: Dialect,
    xid: u32,
    warnings: &mut Vec<Warning>,
) -> Result<Request, Fault> {
    let label = label(reader.u32()?, reader.skip(2)?.u16()?)?;
    let header = Header::peek(reader.clone().rest()).filter(|header| header.length >= HEADER);
    let header = header.ok_or(Fault::BundleMessageLen)?;
    let message = reader.part(header.length, Fault::BundleMessageLen)?.rest();
    if !reader.is_empty() {
        refuse_properties(reader.skip(header.length.next_multiple_of(8) - header.length)?.clone())?;
    }
    if header.xid != xid {
        return Err(Fault::BundleMessageXid);
    }
    if !matches!(
        header.kind,
        kind::FLOW_MOD | kind::GROUP_MOD | kind::METER_MOD | kind::PORT_MOD | kind::PACKET_OUT
    ) {
        return Err(Fault::BundleMessageType);
    }
    let start = HEADER + if dialect.version < V14 { 16 } else { 8 };
    let place: Range<usize> = start..start + header.length;
    Ok(Request::BundleAdd(label, Box::new(decode(message, dialect, warnings)?), place))
}

pub(crate) fn put_reply(out: &mut Out<'_>, xid: u32, step: Step, label: Label) {
    let body = |out: &mut Out<'_>| _ = out.u32(label.id).u16(step as u16 + 1).u16(label.flags);
    if out.version < V14 {
        out.experimenter(ONF, ONF_CONTROL, xid, body)
    } else {
        out.message(kind::BUNDLE_CONTROL, xid, body)
    }
}
