//! The pcapng format (draft-ietf-opsawg-pcapng).
//!
//! The length of a block is checked here before `pcap_parser` sees the block. So a wrong length
//! cannot fill the memory, and a block that holds no packet is passed over whatever is in it.

use pcap_parser::{
    BOM_MAGIC, Block, EPB_MAGIC, IDB_MAGIC, InterfaceDescriptionBlock, SHB_MAGIC, SPB_MAGIC,
    parse_block_be, parse_block_le,
};

use super::record::{Next, Record, cut_off, end_of_file, impossible_length};
use crate::trace::clock::NANOS_PER_SECOND;
use crate::trace::input::Input;
use crate::trace::packet::MAX_PACKET_BYTES;

/// The type of the Packet Block, which the Enhanced Packet Block has replaced.
const OBSOLETE_PACKET: u32 = 2;
/// A block has its type and its length, and its length again at the end.
const MIN_BLOCK_BYTES: usize = 12;
/// The limit on a block, which is also libpcap's.
const MAX_BLOCK_BYTES: usize = 16 << 20;
const MAX_INTERFACES: usize = 1 << 16;
/// The offsets of the captured bytes in a block with a timestamp, and in a Simple Packet Block.
const DATA_AT: usize = 28;
const SIMPLE_DATA_AT: usize = 12;

struct Interface {
    link_type: u16,
    snap_length: u32,
    ticks_per_second: u64,
    /// This is `None` if a tick is not a whole number of nanoseconds.
    nanos_per_tick: Option<u64>,
    offset_seconds: i64,
}

impl Interface {
    #[inline]
    fn timestamp(&self, high: u32, low: u32) -> Result<i64, String> {
        let ticks = i128::from(high) << 32 | i128::from(low);
        let second = i128::from(NANOS_PER_SECOND);
        let nanos = match self.nanos_per_tick {
            Some(nanos) => ticks * i128::from(nanos),
            None => ticks * second / i128::from(self.ticks_per_second),
        };
        i64::try_from(nanos + i128::from(self.offset_seconds) * second)
            .map_err(|_| "the file is damaged: the time is not between 1678 and 2262".to_owned())
    }
}

#[derive(Default)]
pub(super) struct Pcapng {
    is_big_endian: bool,
    /// The interfaces of the current section.
    interfaces: Vec<Interface>,
}

/// The fields that the two blocks with a timestamp share.
struct TimedPacket {
    interface: u32,
    time_high: u32,
    time_low: u32,
    captured: u32,
    length: u32,
}

impl Pcapng {
    #[inline]
    fn word(&self, bytes: &[u8], at: usize) -> u32 {
        let word = [bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]];
        if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    pub(super) fn next_record(&mut self, input: &mut Input) -> Next {
        loop {
            if !input.fill(MIN_BLOCK_BYTES) {
                return end_of_file(input, "a block");
            }
            let start = input.available();
            let kind = self.word(start, 0);
            if kind == SHB_MAGIC {
                self.is_big_endian = start[8..12] == BOM_MAGIC.to_be_bytes();
            }
            let size = self.word(start, 4) as usize;
            if !(MIN_BLOCK_BYTES..=MAX_BLOCK_BYTES).contains(&size) {
                return Err(format!(
                    "the file is damaged: it claims a block of {size} bytes, and a block has from \
                     12 bytes to 16 MB"
                ));
            }
            if !input.fill(size) {
                return Err(cut_off(input, "a block"));
            }
            let bytes = &input.available()[..size];
            if self.word(bytes, size - 4) as usize != size {
                return Err("the file is damaged: the two lengths of a block differ".to_owned());
            }
            if let Some(record) = self.read_block(kind, bytes)? {
                return Ok(Some(record));
            }
            input.consume(size);
        }
    }

    /// Returns a record if the block holds a packet.
    #[inline]
    fn read_block(&mut self, kind: u32, bytes: &[u8]) -> Next {
        let malformed = || format!("the file is damaged: a block of type {kind:#x} is malformed");
        let packet = match kind {
            OBSOLETE_PACKET if bytes.len() < DATA_AT + 4 => return Err(malformed()),
            OBSOLETE_PACKET => {
                // The interface has 16 bits here, and a count of drops has the other 16.
                let both = self.word(bytes, 8);
                TimedPacket {
                    interface: if self.is_big_endian { both >> 16 } else { both & 0xffff },
                    time_high: self.word(bytes, 12),
                    time_low: self.word(bytes, 16),
                    captured: self.word(bytes, 20),
                    length: self.word(bytes, 24),
                }
            }
            SHB_MAGIC | IDB_MAGIC | EPB_MAGIC | SPB_MAGIC => {
                let parsed =
                    if self.is_big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) };
                match parsed.map_err(|_| malformed())?.1 {
                    Block::EnhancedPacket(block) => TimedPacket {
                        interface: block.if_id,
                        time_high: block.ts_high,
                        time_low: block.ts_low,
                        captured: block.caplen,
                        length: block.origlen,
                    },
                    Block::SimplePacket(block) => return self.simple_packet(block.origlen, bytes),
                    Block::InterfaceDescription(block) => return self.add_interface(&block),
                    Block::SectionHeader(block) if block.major_version == 1 => {
                        self.interfaces.clear();
                        return Ok(None);
                    }
                    _ => return Err("a section is not in version 1 of pcapng".to_owned()),
                }
            }
            _ => return Ok(None),
        };
        let length = packet.length.max(packet.captured);
        if length > MAX_PACKET_BYTES {
            return Err(impossible_length(length as usize));
        }
        let data = DATA_AT..DATA_AT + packet.captured as usize;
        if data.end > bytes.len() - 4 {
            return Err(malformed());
        }
        let interface = self.interface(packet.interface)?;
        Ok(Some(Record {
            size: bytes.len(),
            data,
            length,
            timestamp: Some(interface.timestamp(packet.time_high, packet.time_low)?),
            interface: packet.interface,
            link_type: interface.link_type,
        }))
    }

    fn simple_packet(&self, length: u32, bytes: &[u8]) -> Next {
        if length > MAX_PACKET_BYTES {
            return Err(impossible_length(length as usize));
        }
        let &Interface { link_type, snap_length, .. } = self.interface(0)?;
        let captured = if snap_length == 0 { length } else { length.min(snap_length) };
        let data = SIMPLE_DATA_AT..(SIMPLE_DATA_AT + captured as usize).min(bytes.len() - 4);
        let size = bytes.len();
        Ok(Some(Record { size, data, length, timestamp: None, interface: 0, link_type }))
    }

    #[inline]
    fn interface(&self, id: u32) -> Result<&Interface, String> {
        self.interfaces
            .get(id as usize)
            .ok_or_else(|| format!("the file is damaged: it does not describe interface {id}"))
    }

    fn add_interface(&mut self, block: &InterfaceDescriptionBlock) -> Next {
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(format!("a section has more than {MAX_INTERFACES} interfaces"));
        }
        // `pcap_parser` refuses every resolution that is a power of two, and reads `if_tsoffset`
        // as little-endian in either byte order.
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base
            .checked_pow(u32::from(block.if_tsresol & 0x7f))
            .ok_or("the file is damaged: an interface has an impossible time resolution")?;
        let offset = block.if_tsoffset;
        let second = NANOS_PER_SECOND as u64;
        self.interfaces.push(Interface {
            link_type: block.linktype.0 as u16,
            snap_length: block.snaplen,
            ticks_per_second,
            nanos_per_tick: second
                .is_multiple_of(ticks_per_second)
                .then(|| second / ticks_per_second),
            offset_seconds: if self.is_big_endian { offset.swap_bytes() } else { offset },
        });
        Ok(None)
    }
}
