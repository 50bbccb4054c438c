//! Reading and writing big-endian fields, with lengths and padding.

use std::time::Duration;

use bytes::{BufMut, BytesMut};
use switch::{Count, GroupId, PortNo};

use super::{Fault, HEADER, LONGEST, kind, kind_on_wire};
use crate::Version::{self, V10};

const ANY: u32 = u32::MAX;

/// Every read is checked, and running out of bytes is the fault that suits what is being read.
#[derive(Clone)]
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    pub(crate) version: Version,
    bad_length: Fault,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8], version: Version) -> Self {
        Self { bytes, version, bad_length: Fault::BadLen }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], Fault> {
        self.bytes.split_off(..length).ok_or(self.bad_length)
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.bytes)
    }

    pub(crate) fn skip(&mut self, length: usize) -> Result<&mut Self, Fault> {
        self.take(length)?;
        Ok(self)
    }

    /// The next `length` bytes as a reader of their own.
    pub(crate) fn part(&mut self, length: usize, bad_length: Fault) -> Result<Self, Fault> {
        let bytes = self.take(length).map_err(|_| bad_length)?;
        Ok(Self { bytes, version: self.version, bad_length })
    }

    /// The type and body of an item that starts with a type and a length that is a multiple of 8.
    pub(crate) fn item(&mut self, bad_length: Fault) -> Result<(u16, Self), Fault> {
        let (kind, body) = self.padded_item(bad_length)?;
        if body.len() % 8 == 4 { Ok((kind, body)) } else { Err(bad_length) }
    }

    /// The same for an item whose length leaves out its padding.
    pub(crate) fn padded_item(&mut self, bad_length: Fault) -> Result<(u16, Self), Fault> {
        let mut head = self.part(4, bad_length)?;
        let (kind, length) = (head.u16()?, usize::from(head.u16()?));
        let body = self.part(length.checked_sub(4).ok_or(bad_length)?, bad_length)?;
        self.part(length.next_multiple_of(8) - length, bad_length)?;
        Ok((kind, body))
    }

    /// Passes `value` on if nothing is left to read.
    pub(crate) fn end<T>(&self, value: T) -> Result<T, Fault> {
        if self.is_empty() { Ok(value) } else { Err(self.bad_length) }
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        self.take(N)?.try_into().map_err(|_| self.bad_length)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Fault> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Fault> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Fault> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn u64(&mut self) -> Result<u64, Fault> {
        self.array().map(u64::from_be_bytes)
    }

    pub(crate) fn duration(&mut self) -> Result<Duration, Fault> {
        Ok(Duration::new(self.u32()?.into(), self.u32()?))
    }

    pub(crate) fn count(&mut self) -> Result<Count, Fault> {
        Ok(Count { packets: self.u64()?, bytes: self.u64()? })
    }

    /// A number of up to 16 bytes.
    pub(crate) fn number(&mut self, length: usize) -> Result<u128, Fault> {
        Ok(self.take(length)?.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)))
    }

    /// A port number, as wide as this version has them.
    pub(crate) fn port(&mut self) -> Result<PortNo, Fault> {
        if self.version == V10 { self.u16().map(PortNo::widen) } else { self.u32().map(PortNo) }
    }

    /// A port number, or `None` for "any".
    pub(crate) fn some_port(&mut self) -> Result<Option<PortNo>, Fault> {
        Ok(Some(self.port()?).filter(|&port| port != PortNo::ANY))
    }

    /// A 32-bit number, or `None` for all ones: "any group", "no buffer" and the like.
    pub(crate) fn some_u32(&mut self) -> Result<Option<u32>, Fault> {
        Ok(Some(self.u32()?).filter(|&number| number != ANY))
    }

    pub(crate) fn some_group(&mut self) -> Result<Option<GroupId>, Fault> {
        Ok(self.some_u32()?.map(GroupId))
    }
}

/// Appends to a connection's output, in its version. Calls chain in the order of the fields.
pub(crate) struct Out<'a> {
    bytes: &'a mut BytesMut,
    pub(crate) version: Version,
}

impl<'a> Out<'a> {
    pub(crate) fn new(bytes: &'a mut BytesMut, version: Version) -> Self {
        Self { bytes, version }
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

    /// A size in 32 bits; the largest there is, if it needs more.
    pub(crate) fn size(&mut self, value: usize) -> &mut Self {
        self.u32(value.try_into().unwrap_or(u32::MAX))
    }

    pub(crate) fn some_u32(&mut self, value: Option<u32>) -> &mut Self {
        self.u32(value.unwrap_or(ANY))
    }

    pub(crate) fn number(&mut self, value: u128, length: usize) -> &mut Self {
        self.slice(&value.to_be_bytes()[16 - length..])
    }

    pub(crate) fn zeros(&mut self, length: usize) -> &mut Self {
        self.bytes.put_bytes(0, length);
        self
    }

    /// Text in a field of fixed length, cut so that a NUL follows it.
    pub(crate) fn text(&mut self, text: &str, length: usize) -> &mut Self {
        let end = (0..length).rev().find(|&end| text.is_char_boundary(end)).unwrap_or(0);
        self.slice(&text.as_bytes()[..end]).zeros(length - end)
    }

    pub(crate) fn port(&mut self, port: PortNo) -> &mut Self {
        if self.version == V10 { self.u16(PortNo::narrow(port)) } else { self.u32(port.0) }
    }

    pub(crate) fn duration(&mut self, duration: Duration) -> &mut Self {
        self.u32(duration.as_secs() as u32).u32(duration.subsec_nanos())
    }

    pub(crate) fn count(&mut self, count: Count) -> &mut Self {
        self.u64(count.packets).u64(count.bytes)
    }

    pub(crate) fn patch_u16(&mut self, at: usize, value: usize) {
        self.bytes[at..at + 2].copy_from_slice(&(value as u16).to_be_bytes());
    }

    /// Takes back everything from `at` on.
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

    /// Writes a record that has its own length at `offset`, where `body` leaves room for it.
    pub(crate) fn sized(&mut self, offset: usize, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        body(self);
        self.patch_u16(start + offset, self.len() - start);
        self
    }

    /// An item with a type, and a length that includes its padding.
    pub(crate) fn item(&mut self, kind: u16, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        self.sized(2, |out| {
            body(out.u16(kind).u16(0));
            out.pad_from(start);
        })
    }

    /// An item with a type, and a length that leaves out its padding.
    pub(crate) fn padded_item(&mut self, kind: u16, body: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.len();
        self.sized(2, |out| body(out.u16(kind).u16(0))).pad_from(start)
    }

    pub(super) fn header(&mut self, kind: u8, xid: u32) -> &mut Self {
        let version = self.version;
        self.u8(version as u8).u8(kind_on_wire(version, kind)).u16(HEADER as u16).u32(xid)
    }

    /// A whole message. One that ends in a frame or a quotation is cut to the longest there is.
    pub(crate) fn message(&mut self, kind: u8, xid: u32, body: impl FnOnce(&mut Self)) {
        let start = self.len();
        self.sized(2, |out| {
            body(out.header(kind, xid));
            out.bytes.truncate(start + LONGEST);
        });
    }

    pub(crate) fn experimenter(
        &mut self,
        vendor: u32,
        subtype: u32,
        xid: u32,
        body: impl FnOnce(&mut Self),
    ) {
        self.message(kind::EXPERIMENTER, xid, |out| body(out.u32(vendor).u32(subtype)));
    }
}
