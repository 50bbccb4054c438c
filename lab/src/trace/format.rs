//! Tells the format of a trace from its first bytes.

use anyhow::{Result, bail};

use super::input::{GZIP_MAGIC, Input};

pub(super) const WHAT_IS_READ: &str = "a trace is a pcap or pcapng capture, a CSV file of packets \
    or flows, or a flow model in JSON, and may be gzipped";

const EDITCAP: &str = "convert it with `editcap -F pcapng FILE NEW.pcapng`";

/// A format that is not read.
struct Foreign {
    magic: &'static [u8],
    name: &'static str,
    way_out: &'static str,
}

const fn foreign(magic: &'static [u8], name: &'static str, way_out: &'static str) -> Foreign {
    Foreign { magic, name, way_out }
}

const FOREIGN: &[Foreign] = &[
    foreign(
        b"\x28\xb5\x2f\xfd",
        "compressed with zstd",
        "use `zstdcat FILE | flowswitch replay -`",
    ),
    foreign(b"\xfd7zXZ\0", "compressed with xz", "use `xzcat FILE | flowswitch replay -`"),
    foreign(b"BZh", "compressed with bzip2", "use `bzcat FILE | flowswitch replay -`"),
    foreign(b"\x04\x22\x4d\x18", "compressed with lz4", "use `lz4cat FILE | flowswitch replay -`"),
    foreign(GZIP_MAGIC, "gzipped twice", "use `zcat FILE | flowswitch replay -`"),
    foreign(b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save it as CSV"),
    foreign(b"7z\xbc\xaf", "a 7z archive", "unpack it first"),
    foreign(b"\x0c\xa5", "a file of nfcapd", "use `nfdump -r FILE -o csv | flowswitch replay -`"),
    foreign(b"\xa5\x0c", "a file of nfcapd", "use `nfdump -r FILE -o csv | flowswitch replay -`"),
    foreign(b"snoop\0", "a snoop capture", EDITCAP),
    foreign(b"GMBU", "a Network Monitor capture", EDITCAP),
    foreign(b"PAR1", "a Parquet file", "save it as CSV"),
    foreign(b"version https://git-lfs", "a Git LFS pointer", "get the file with `git lfs pull`"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Pcap,
    Pcapng,
    Model,
    Text,
}

impl Format {
    /// Consumes nothing but a byte-order mark. Text is in UTF-8 afterwards.
    pub(super) fn of(input: &mut Input) -> Result<Self> {
        input.fill(4);
        if let Some(&magic) = input.available().first_chunk() {
            for magic in [u32::from_le_bytes(magic), u32::from_be_bytes(magic)] {
                match magic {
                    0xa1b2_c3d4 | 0xa1b2_3c4d | 0xa1b2_cd34 => return Ok(Self::Pcap),
                    pcap_parser::SHB_MAGIC => return Ok(Self::Pcapng),
                    _ => {}
                }
            }
        }
        input.fill(512);
        if let Some(foreign) = FOREIGN.iter().find(|it| input.available().starts_with(it.magic)) {
            bail!("it is {}; {}", foreign.name, foreign.way_out);
        }
        if input.available().get(257..262) == Some(b"ustar") {
            bail!("it is a tar archive; unpack it first");
        }
        input.decode_text();
        input.fill(512);
        let start = &input.available()[..input.available().len().min(512)];
        if start.is_empty() {
            bail!("{}", input.failure().unwrap_or_else(|| "it is empty".to_owned()));
        }
        // A stray zero byte does not make a text binary.
        if start.iter().filter(|&&byte| byte < 8).count() * 50 > start.len() {
            bail!("its format is not known; {WHAT_IS_READ}. If Wireshark opens it, {EDITCAP}");
        }
        let is_json = matches!(start.trim_ascii_start(), [b'{' | b'[', ..]);
        Ok(if is_json { Self::Model } else { Self::Text })
    }
}
