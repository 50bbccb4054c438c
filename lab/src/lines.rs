//! Reads text files, which may be gzipped, be in UTF-16, and have any kind of line end.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use encoding_rs::WINDOWS_1252;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// The limit on one line. It keeps a file without line ends from filling the memory.
const MAX_LINE_BYTES: usize = 1 << 20;
/// The limit on a file that is read line by line, after it is unpacked.
const MAX_STREAMED_BYTES: u64 = 1 << 30;
/// The limit on a file that is read whole. The largest network of the Topology Zoo takes a
/// fortieth of it.
const MAX_TEXT_BYTES: u64 = 16 << 20;

/// Returns the first two bytes, and a reader that starts again before them.
fn peek(mut reader: impl Read + 'static) -> Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    reader.by_ref().take(2).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(std::io::Cursor::new(start).chain(reader))))
}

pub(crate) fn open(path: &Path) -> Result<impl BufRead + use<>> {
    let (mut start, mut bytes) =
        if path == Path::new("-") { peek(std::io::stdin())? } else { peek(File::open(path)?)? };
    if start == [0x1f, 0x8b] {
        (start, bytes) = peek(MultiGzDecoder::new(bytes))?;
    }
    // Rules are ASCII, so a zero byte shows that the file is UTF-16 without a byte-order mark.
    let mark: &[u8] = match start[..] {
        [1..=255, 0] => &[0xff, 0xfe],
        [0, 1..=255] => &[0xfe, 0xff],
        _ => &[],
    };
    Ok(BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).build(mark.chain(bytes))))
}

/// A line that is not UTF-8 is taken to be Windows-1252.
fn decode(line: &[u8]) -> Cow<'_, str> {
    str::from_utf8(line)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Into::into)
}

/// Reads a whole file, and converts its line ends to `\n`.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    open(path)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_TEXT_BYTES, "it is larger than {} MB", MAX_TEXT_BYTES >> 20);
    ensure!(!bytes.contains(&0), "this is not text in UTF-8 or UTF-16");
    let text: String = bytes.split_inclusive(|&byte| byte == b'\n').map(decode).collect();
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{1a}'], ""))
}

/// Calls `handle` with the number and text of each line that has more than a `#` comment.
pub fn for_each_line(path: &Path, mut handle: impl FnMut(u64, &str) -> Result<()>) -> Result<()> {
    let check_size = |size: u64| {
        ensure!(size <= MAX_STREAMED_BYTES, "it is larger than {} GB", MAX_STREAMED_BYTES >> 30);
        Ok(())
    };
    check_size(path.metadata().map_or(0, |file| file.len()))?;
    let (mut line, mut number, mut previous) = (Vec::new(), 1u64, 0);
    for (size, byte) in (0..).zip(open(path)?.bytes().chain([Ok(b'\n')])) {
        check_size(size)?;
        let byte = byte.with_context(|| format!("line {number}"))?;
        match (std::mem::replace(&mut previous, byte), byte) {
            (b'\r', b'\n') => {}
            (_, b'\r' | b'\n') => {
                let text = decode(&line);
                let text = text.split('#').next().unwrap_or_default();
                // Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
                let text =
                    text.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{1a}".contains(c));
                if !text.is_empty() {
                    handle(number, text).with_context(|| format!("line {number}"))?;
                }
                line.clear();
                number += 1;
            }
            _ => {
                ensure!(byte != 0, "line {number}: this is not text in UTF-8 or UTF-16");
                ensure!(line.len() < MAX_LINE_BYTES, "line {number}: it is longer than 1 MB");
                line.push(byte);
            }
        }
    }
    Ok(())
}
