//! Writing the big-endian fields of a message, with lengths and padding.

use std::time::Duration;

use bytes::{BufMut, BytesMut};
use switch::tunnel::TlvTable;
use switch::{Count, PortNo};

use super::header::{self, HEADER_LEN, MAX_MESSAGE_LEN, OFPT_EXPERIMENTER};
use crate::Version::{self, V10};

/// The length of the Geneve option that each `tun_metadata` field is mapped to, or zero.
pub(crate) type OptionLengths = [u8; TlvTable::FIELDS];

/// Appends to a connection's output, in its version. Calls are chained in the order of the fields.
pub(crate) struct Writer<'a> {
    bytes: &'a mut BytesMut,
    pub(crate) version: Version,
    pub(crate) option_lengths: OptionLengths,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(bytes: &'a mut BytesMut, version: Version) -> Self {
        Self { bytes, version, option_lengths: OptionLengths::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn slice(&mut self, bytes: &[u8]) -> &mut Self {
        self.bytes.extend_from_slice(bytes);
        self
    }

    pub(crate) fn u8(&mut self, value: u8) -> &mut Self {
        self.slice(&[value])
    }

    pub(crate) fn u16(&mut self, value: u16) -> &mut Self {
        self.slice(&value.to_be_bytes())
    }

    pub(crate) fn u32(&mut self, value: u32) -> &mut Self {
        self.slice(&value.to_be_bytes())
    }

    pub(crate) fn u64(&mut self, value: u64) -> &mut Self {
        self.slice(&value.to_be_bytes())
    }

    /// Writes a size in 32 bits. A larger size is written as the maximum.
    pub(crate) fn size(&mut self, value: usize) -> &mut Self {
        self.u32(value.try_into().unwrap_or(u32::MAX))
    }

    /// Writes `None` as all ones, which is `OFP_NO_BUFFER`, `OFPG_ANY` and so on.
    pub(crate) fn optional_u32(&mut self, value: Option<u32>) -> &mut Self {
        self.u32(value.unwrap_or(u32::MAX))
    }

    pub(crate) fn number(&mut self, value: u128, length: usize) -> &mut Self {
        self.slice(&value.to_be_bytes()[16 - length..])
    }

    pub(crate) fn zeros(&mut self, length: usize) -> &mut Self {
        self.bytes.put_bytes(0, length);
        self
    }

    /// Writes text in a field of fixed length. The text is truncated so that a NUL follows it.
    pub(crate) fn text(&mut self, text: &str, length: usize) -> &mut Self {
        let end = (0..length).rev().find(|&end| text.is_char_boundary(end)).unwrap_or(0);
        self.slice(&text.as_bytes()[..end]).zeros(length - end)
    }

    pub(crate) fn port(&mut self, port: PortNo) -> &mut Self {
        if self.version == V10 { self.u16(PortNo::to_u16(port)) } else { self.u32(port.0) }
    }

    pub(crate) fn duration(&mut self, duration: Duration) -> &mut Self {
        self.u32(duration.as_secs() as u32).u32(duration.subsec_nanos())
    }

    pub(crate) fn count(&mut self, count: Count) -> &mut Self {
        self.u64(count.packets).u64(count.bytes)
    }

    /// Overwrites the two bytes at the offset `at` of the output.
    pub(crate) fn patch_u16(&mut self, at: usize, value: usize) {
        self.bytes[at..at + 2].copy_from_slice(&(value as u16).to_be_bytes());
    }

    /// Removes and returns everything from the offset `at` on.
    pub(super) fn cut(&mut self, at: usize) -> Vec<u8> {
        let tail = self.bytes[at..].to_vec();
        self.bytes.truncate(at);
        tail
    }

    /// Pads what was written since `start` to a multiple of 8 bytes.
    pub(crate) fn pad_from(&mut self, start: usize) -> &mut Self {
        let length = self.len() - start;
        self.zeros(length.next_multiple_of(8) - length)
    }

    /// Writes a structure that holds its own length at `offset`. `body` must leave room for that.
    pub(crate) fn with_length(&mut self, offset: usize, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        body(self);
        self.patch_u16(start + offset, self.len() - start);
        self
    }

    /// Writes a type-length-value whose length includes its padding, such as an action.
    pub(crate) fn tlv(&mut self, tlv_type: u16, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        self.with_length(2, |out| {
            body(out.u16(tlv_type).u16(0));
            out.pad_from(start);
        })
    }

    /// Writes a type-length-value whose length leaves out its padding, such as a property.
    pub(crate) fn property(&mut self, tlv_type: u16, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        self.with_length(2, |out| body(out.u16(tlv_type).u16(0))).pad_from(start)
    }

    fn header(&mut self, message_type: u8, xid: u32) -> &mut Self {
        let version = self.version;
        self.u8(version as u8)
            .u8(header::type_to_wire(version, message_type))
            .u16(HEADER_LEN as u16)
            .u32(xid)
    }

    /// Writes a whole message. One that is too long is truncated. That can happen only to a message
    /// that ends in a frame or in the data of an error.
    pub(crate) fn message(&mut self, message_type: u8, xid: u32, body: impl FnOnce(&mut Self)) {
        let start = self.len();
        self.with_length(2, |out| {
            body(out.header(message_type, xid));
            out.bytes.truncate(start + MAX_MESSAGE_LEN);
        });
    }

    /// Writes an `OFPT_EXPERIMENTER` message.
    pub(crate) fn experimenter(
        &mut self,
        vendor: u32,
        subtype: u32,
        xid: u32,
        body: impl FnOnce(&mut Self),
    ) {
        self.message(OFPT_EXPERIMENTER, xid, |out| body(out.u32(vendor).u32(subtype)));
    }
}
