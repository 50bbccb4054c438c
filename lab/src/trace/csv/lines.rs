//! The lines of a CSV file, with any kind of line end.
//!
//! `crate::lines` is not used, because it has a limit on the size of a file, drops what follows a
//! `#`, and cannot hand over one line at a time.

use crate::trace::input::Input;

/// The limit on a row. It keeps a file without line ends from filling the memory.
const MAX_ROW_BYTES: usize = 1 << 20;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The lines of a file. The current one is at the start of the input's available bytes.
pub(super) struct Lines {
    pub(super) input: Input,
    /// The number of the current line.
    pub(super) number: u64,
    current: Line,
    /// The current line with full-width characters replaced, if it may have any.
    narrowed: Option<Vec<u8>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Line {
    /// The offset of the line's end, and that of the next line. They are equal at the file's end.
    pub(super) end: usize,
    pub(super) next: usize,
}

/// Replaces the full-width forms of ASCII characters, which East Asian keyboards type.
#[cold]
fn narrow(line: &[u8]) -> Vec<u8> {
    let narrow = |character| match character {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - 0xfee0) as u8),
        _ => character,
    };
    String::from_iter(String::from_utf8_lossy(line).chars().map(narrow)).into_bytes()
}

impl Lines {
    pub(super) fn new(input: Input) -> Self {
        Self { input, number: 0, current: Line::default(), narrowed: None }
    }

    pub(super) fn current(&self) -> Line {
        self.current
    }

    /// Makes all that is available up to the end of `line` the current line.
    pub(super) fn set_current(&mut self, line: Line) {
        let text = &self.input.available()[..line.end];
        // In UTF-8, every full-width form starts with this byte.
        self.narrowed = memchr::memchr(0xef, text).map(|_| narrow(text));
        self.current = line;
    }

    /// Finds the line that starts at `start` in the available bytes.
    pub(super) fn find(&mut self, start: usize) -> Result<Option<Line>, String> {
        let mut searched = start;
        loop {
            let bytes = self.input.available();
            let end = memchr::memchr2(b'\n', b'\r', &bytes[searched..]).map(|at| searched + at);
            searched = end.unwrap_or(bytes.len());
            if searched > MAX_ROW_BYTES {
                return Err("it is longer than 1 MB".to_owned());
            }
            match end.map(|end| bytes[end]) {
                Some(byte) => {
                    let is_pair = byte == b'\r'
                        && self.input.fill(searched + 2)
                        && self.input.available()[searched + 1] == b'\n';
                    return Ok(Some(Line {
                        end: searched,
                        next: searched + 1 + usize::from(is_pair),
                    }));
                }
                None if self.input.fill(searched + 1) => {}
                None => {
                    let last =
                        Some(Line { end: searched, next: searched }).filter(|_| searched > start);
                    return self.input.failure().map_or(Ok(last), Err);
                }
            }
        }
    }

    /// Moves to the next line, and says whether there is one.
    pub(super) fn advance(&mut self) -> Result<bool, String> {
        self.input.consume(std::mem::take(&mut self.current).next);
        self.number += 1;
        let line = self.find(0).map_err(|cause| format!("line {}: {cause}", self.number))?;
        self.set_current(line.unwrap_or_default());
        Ok(line.is_some())
    }

    /// Makes the next `advance` find the current line again.
    pub(super) fn step_back(&mut self) {
        self.current = Line::default();
        self.number -= 1;
    }

    /// The current line. Joined files have byte-order marks inside, and DOS ends one with Ctrl-Z.
    pub(super) fn text(&self) -> &[u8] {
        let text = self.narrowed.as_deref().unwrap_or(&self.input.available()[..self.current.end]);
        let text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
        text.strip_suffix(b"\x1a").unwrap_or(text)
    }
}
