//! The classic pcap format (draft-ietf-opsawg-pcap), in either byte order.

use pcap_parser::nom::{Err::Incomplete, Needed};
use pcap_parser::{parse_pcap_frame, parse_pcap_frame_be, parse_pcap_header};

use super::record::{Next, Record, cut_off, end_of_file, impossible_length};
use crate::trace::clock::NANOS_PER_SECOND;
use crate::trace::input::Input;
use crate::trace::packet::MAX_PACKET_BYTES;

const FILE_HEADER_BYTES: usize = 24;
const RECORD_HEADER_BYTES: usize = 16;
/// Alexey Kuznetzov's modified format adds 8 bytes to the header of each record.
const MODIFIED_MAGIC: u32 = 0xa1b2_cd34;
const STANDARD_MAGIC: u32 = 0xa1b2_c3d4;

pub(super) struct Pcap {
    pub(super) link_type: u16,
    is_big_endian: bool,
    nanos_per_tick: i64,
    record_header_bytes: usize,
}

impl Pcap {
    pub(super) fn read_header(input: &mut Input) -> Result<Self, String> {
        input.fill(FILE_HEADER_BYTES);
        let Some(&(mut bytes)) = input.available().first_chunk::<FILE_HEADER_BYTES>() else {
            return Err(cut_off(input, "its header"));
        };
        // `pcap_parser` knows the modified format in only one byte order.
        let is_modified_big_endian = bytes.starts_with(&MODIFIED_MAGIC.to_be_bytes());
        if is_modified_big_endian {
            bytes[..4].copy_from_slice(&STANDARD_MAGIC.to_be_bytes());
        }
        let Ok((_, header)) = parse_pcap_header(&bytes) else {
            return Err("the file is damaged: a record has no length".to_owned());
        };
        if header.version_major != 2 {
            return Err(format!("it is version {} of pcap, and not 2", header.version_major));
        }
        input.consume(FILE_HEADER_BYTES);
        let is_modified = is_modified_big_endian || header.is_modified_format();
        Ok(Self {
            // The upper bits say whether frames end with their check sequence.
            link_type: header.network.0 as u16,
            is_big_endian: header.is_bigendian(),
            nanos_per_tick: if header.is_nanosecond_precision() { 1 } else { 1000 },
            record_header_bytes: RECORD_HEADER_BYTES + if is_modified { 8 } else { 0 },
        })
    }

    #[inline]
    pub(super) fn next_record(&mut self, input: &mut Input) -> Next {
        loop {
            if !input.fill(RECORD_HEADER_BYTES) {
                return end_of_file(input, "this packet");
            }
            let bytes = input.available();
            let parsed = if self.is_big_endian {
                parse_pcap_frame_be(bytes)
            } else {
                parse_pcap_frame(bytes)
            };
            let captured = match parsed {
                // Where `cat` has joined two files, the second header reads as an empty record.
                Ok((_, block)) if block.caplen == 0 && block.origlen == 0 => {
                    *self = Self::read_header(input)?;
                    continue;
                }
                Ok((_, block)) => {
                    let length = block.origlen.max(block.caplen);
                    if length > MAX_PACKET_BYTES {
                        return Err(impossible_length(length as usize));
                    }
                    let size = self.record_header_bytes + block.caplen as usize;
                    if size <= bytes.len() {
                        let seconds = i64::from(block.ts_sec) * NANOS_PER_SECOND;
                        return Ok(Some(Record {
                            size,
                            data: self.record_header_bytes..size,
                            length,
                            timestamp: Some(
                                seconds + i64::from(block.ts_usec) * self.nanos_per_tick,
                            ),
                            interface: 0,
                            link_type: self.link_type,
                        }));
                    }
                    block.caplen as usize
                }
                Err(Incomplete(Needed::Size(more))) => {
                    bytes.len() - RECORD_HEADER_BYTES + more.get()
                }
                Err(_) => return Err("the file is damaged".to_owned()),
            };
            if captured > MAX_PACKET_BYTES as usize {
                return Err(impossible_length(captured));
            }
            if !input.fill(self.record_header_bytes + captured) {
                return Err(cut_off(input, "this packet"));
            }
        }
    }
}
