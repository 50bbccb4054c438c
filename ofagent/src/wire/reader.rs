//! Reading the big-endian fields of a message, with every length checked.

use std::time::Duration;

use switch::{Count, GroupId, PortNo, TableId};

use super::error::OfpError::{self, *};
use crate::Version::{self, V10};

/// The table id that stands for all tables.
pub(crate) const OFPTT_ALL: u8 = 0xff;

/// The unread part of a message. A read past its end returns the "bad length" error of the
/// structure that is being read, such as `OFPBAC_BAD_LEN` in an action.
#[derive(Clone)]
pub(crate) struct Reader<'a> {
    bytes: &'a [u8],
    pub(crate) version: Version,
    bad_length: OfpError,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8], version: Version) -> Self {
        Self { bytes, version, bad_length: OFPBRC_BAD_LEN }
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(crate) fn take(&mut self, length: usize) -> Result<&'a [u8], OfpError> {
        self.bytes.split_off(..length).ok_or(self.bad_length)
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.bytes)
    }

    pub(crate) fn skip(&mut self, length: usize) -> Result<&mut Self, OfpError> {
        self.take(length)?;
        Ok(self)
    }

    /// Takes the next `length` bytes as a reader of their own, whose length error is `bad_length`.
    pub(crate) fn sub_reader(
        &mut self,
        length: usize,
        bad_length: OfpError,
    ) -> Result<Self, OfpError> {
        let bytes = self.take(length).map_err(|_| bad_length)?;
        Ok(Self { bytes, version: self.version, bad_length })
    }

    /// Takes a type-length-value whose length includes its padding to 8 bytes, such as an action or
    /// an instruction. Returns its type and its value.
    pub(crate) fn tlv(&mut self, bad_length: OfpError) -> Result<(u16, Self), OfpError> {
        let (tlv_type, body) = self.property(bad_length)?;
        if body.len() % 8 == 4 { Ok((tlv_type, body)) } else { Err(bad_length) }
    }

    /// Takes a type-length-value whose length leaves out its padding to 8 bytes, such as a property
    /// or a match. Returns its type and its value.
    pub(crate) fn property(&mut self, bad_length: OfpError) -> Result<(u16, Self), OfpError> {
        let mut head = self.sub_reader(4, bad_length)?;
        let (tlv_type, length) = (head.u16()?, usize::from(head.u16()?));
        let body = self.sub_reader(length.checked_sub(4).ok_or(bad_length)?, bad_length)?;
        self.sub_reader(length.next_multiple_of(8) - length, bad_length)?;
        Ok((tlv_type, body))
    }

    /// Returns `value` if nothing is left to read, and the length error otherwise.
    pub(crate) fn end<T>(&self, value: T) -> Result<T, OfpError> {
        if self.is_empty() { Ok(value) } else { Err(self.bad_length) }
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], OfpError> {
        self.take(N)?.try_into().map_err(|_| self.bad_length)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, OfpError> {
        self.array().map(u8::from_be_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, OfpError> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, OfpError> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn u64(&mut self) -> Result<u64, OfpError> {
        self.array().map(u64::from_be_bytes)
    }

    /// Reads `duration_sec` and `duration_nsec`.
    pub(crate) fn duration(&mut self) -> Result<Duration, OfpError> {
        Ok(Duration::new(self.u32()?.into(), self.u32()?))
    }

    /// Reads `packet_count` and `byte_count`.
    pub(crate) fn count(&mut self) -> Result<Count, OfpError> {
        Ok(Count { packets: self.u64()?, bytes: self.u64()? })
    }

    /// Reads a number of up to 16 bytes.
    pub(crate) fn number(&mut self, length: usize) -> Result<u128, OfpError> {
        Ok(self.take(length)?.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)))
    }

    /// Reads a port number, which has 16 bits in OpenFlow 1.0 and 32 bits later.
    pub(crate) fn port(&mut self) -> Result<PortNo, OfpError> {
        if self.version == V10 { self.u16().map(PortNo::from_u16) } else { self.u32().map(PortNo) }
    }

    /// Reads a port number. `OFPP_ANY` (`OFPP_NONE` in OpenFlow 1.0) gives `None`.
    pub(crate) fn optional_port(&mut self) -> Result<Option<PortNo>, OfpError> {
        Ok(Some(self.port()?).filter(|&port| port != PortNo::ANY))
    }

    /// Reads a number of 32 bits. All ones, as in `OFP_NO_BUFFER` and `OFPQ_ALL`, gives `None`.
    pub(crate) fn optional_u32(&mut self) -> Result<Option<u32>, OfpError> {
        Ok(Some(self.u32()?).filter(|&number| number != u32::MAX))
    }

    /// Reads a table id. `OFPTT_ALL` gives `None`.
    pub(crate) fn table(&mut self, bad_table: OfpError) -> Result<Option<TableId>, OfpError> {
        match self.u8()? {
            OFPTT_ALL => Ok(None),
            number => TableId::new(number).map(Some).ok_or(bad_table),
        }
    }

    /// Reads a group id. `OFPG_ANY` gives `None`.
    pub(crate) fn optional_group(&mut self) -> Result<Option<GroupId>, OfpError> {
        Ok(self.optional_u32()?.map(GroupId))
    }
}
