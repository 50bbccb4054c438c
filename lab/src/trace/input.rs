//! The bytes of a trace, from a file or a pipe, unpacked if they are gzipped.
//!
//! Readers parse records where they lie in the buffer. A read error is kept, and looks like the end
//! of the file, so that all the bytes before the error are still used.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, ensure};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// This is large enough to make system calls rare, and small enough to stay in the CPU's cache.
const BUFFER_BYTES: usize = 128 << 10;
pub(super) const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// The name of a trace, as messages give it.
pub(super) fn display_name(name: &Path) -> String {
    if name == Path::new("-") { "on standard input".to_owned() } else { name.display().to_string() }
}

/// Counts the bytes of the file itself, before they are unpacked or decoded.
struct Counting<R> {
    source: R,
    count: Arc<AtomicU64>,
}

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.count.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

pub(super) struct Input {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// The bytes of `buffer` from `start` to `end` have been read and not yet consumed.
    start: usize,
    end: usize,
    /// The offset in the unpacked file of the buffer's first byte.
    buffer_offset: u64,
    has_ended: bool,
    error: Option<io::Error>,
    is_gzipped: bool,
    file_bytes_read: Arc<AtomicU64>,
    file_size: Option<u64>,
}

impl Input {
    pub(super) fn open(name: &Path) -> Result<Self> {
        if name == Path::new("-") {
            ensure!(
                !io::stdin().is_terminal(),
                "it is a terminal; pipe a trace in, or name a file"
            );
            return Self::new(io::stdin(), None);
        }
        let file = File::open(name)?;
        let size = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        Self::new(file, size)
    }

    pub(super) fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        let size = bytes.len() as u64;
        Self::new(io::Cursor::new(bytes), Some(size))
    }

    fn new(source: impl Read + Send + 'static, file_size: Option<u64>) -> Result<Self> {
        let file_bytes_read = Arc::new(AtomicU64::new(0));
        let mut input = Self {
            source: Box::new(Counting { source, count: file_bytes_read.clone() }),
            buffer: vec![0; BUFFER_BYTES],
            start: 0,
            end: 0,
            buffer_offset: 0,
            has_ended: false,
            error: None,
            is_gzipped: false,
            file_bytes_read,
            file_size,
        };
        input.fill(GZIP_MAGIC.len());
        if let Some(error) = input.error.take() {
            return Err(error.into());
        }
        if input.available().starts_with(GZIP_MAGIC) {
            input.is_gzipped = true;
            input.source = Box::new(MultiGzDecoder::new(input.take_source()));
        }
        Ok(input)
    }

    /// Returns a reader of all that is not consumed yet, which a decoder can be put in front of.
    fn take_source(&mut self) -> impl Read + Send + use<> {
        let buffered = io::Cursor::new(self.available().to_vec());
        (self.start, self.end, self.has_ended) = (0, 0, false);
        buffered.chain(std::mem::replace(&mut self.source, Box::new(io::empty())))
    }

    /// If the file is text in UTF-16, converts it to UTF-8 from here on. Drops a byte-order mark.
    pub(super) fn decode_text(&mut self) {
        self.fill(4);
        // A trace starts with ASCII, so zero bytes show UTF-16 that has no byte-order mark.
        let encoding = match self.available() {
            [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => UTF_16BE,
            [0xef, 0xbb, 0xbf, ..] => return self.consume(3),
            _ => return,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        self.source = Box::new(decoder.encoding(Some(encoding)).build(self.take_source()));
    }

    pub(super) fn is_gzipped(&self) -> bool {
        self.is_gzipped
    }

    /// The bytes that have been read and not yet consumed.
    #[inline]
    pub(super) fn available(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub(super) fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// The offset in the unpacked file of the first available byte.
    pub(super) fn offset(&self) -> u64 {
        self.buffer_offset + self.start as u64
    }

    /// Reads until `count` bytes are available, and says whether the file had that many. The buffer
    /// grows to hold them, so the caller must have a limit on `count`.
    #[inline]
    pub(super) fn fill(&mut self, count: usize) -> bool {
        self.end - self.start >= count || self.read_more(count)
    }

    #[cold]
    fn read_more(&mut self, count: usize) -> bool {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.buffer_offset += self.start as u64;
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.buffer.len() < count {
            self.buffer.resize(count.next_power_of_two(), 0);
        }
        while self.end < count && !self.has_ended {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.has_ended = true,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => (self.has_ended, self.error) = (true, Some(error)),
            }
        }
        self.end >= count
    }

    /// After `fill` has failed: why no more could be read, unless the file just ended.
    pub(super) fn failure(&self) -> Option<String> {
        let error = self.error.as_ref()?;
        Some(match error.kind() {
            ErrorKind::UnexpectedEof if self.is_gzipped => "the gzip data is cut off".to_owned(),
            ErrorKind::InvalidInput | ErrorKind::InvalidData if self.is_gzipped => {
                format!("the gzip data is damaged here or earlier ({error})")
            }
            _ => format!("the file cannot be read ({error})"),
        })
    }

    /// The fraction of the file that has been read, if its size is known.
    pub(super) fn progress(&self) -> Option<f64> {
        let read = self.file_bytes_read.load(Ordering::Relaxed) as f64;
        let decoded = (self.buffer_offset + self.end as u64).max(1) as f64;
        let consumed = read * self.offset() as f64 / decoded;
        self.file_size.map(|size| (consumed / size.max(1) as f64).min(1.0))
    }
}
