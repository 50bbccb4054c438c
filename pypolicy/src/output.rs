//! Passes on what a script prints, to standard error, with the place that printed it.
//!
//! A `print` is how people debug a policy, so it does not stop the run. But a policy can be called
//! a million times, so the number of lines is limited.

use std::io::{BufRead, BufReader, Read, Write};
use std::time::Instant;

use parking_lot::Mutex;
use switch::{Time, TokenBucket};

/// A line that starts with this byte names its own place. `streams.py` writes it.
const MARK: u8 = 0x1f;
const BURST_LINES: u64 = 1000;
const LINES_PER_SECOND: u64 = 10;
/// A longer line is split.
const MAX_LINE_BYTES: u64 = 8192;

pub(crate) struct Printer {
    path: String,
    start: Instant,
    limit: Mutex<Limit>,
}

struct Limit {
    lines: TokenBucket,
    /// The lines that have been left out since that was last reported.
    omitted: u64,
    is_explained: bool,
}

impl Printer {
    pub(crate) fn new(path: String) -> Self {
        let lines = TokenBucket::new(LINES_PER_SECOND, BURST_LINES);
        let limit = Mutex::new(Limit { lines, omitted: 0, is_explained: false });
        Self { path, start: Instant::now(), limit }
    }

    /// Passes on a child's output until it ends.
    pub(crate) fn pass_on(&self, output: impl Read) {
        let (mut output, mut line) = (BufReader::new(output), Vec::new());
        while output.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|n| n > 0)
        {
            if self.admits_line() {
                self.print(line.strip_suffix(b"\n").unwrap_or(&line));
            }
            line.clear();
        }
        let omitted = std::mem::take(&mut self.limit.lock().omitted);
        if omitted > 0 {
            note(&format!("{}: {omitted} printed lines were left out", self.path));
        }
    }

    fn admits_line(&self) -> bool {
        let limit = &mut *self.limit.lock();
        if limit.lines.take(1, Time::ZERO + self.start.elapsed()) {
            return true;
        }
        limit.omitted += 1;
        if !std::mem::replace(&mut limit.is_explained, true) {
            note(&format!(
                "{}: after {BURST_LINES} printed lines, only {LINES_PER_SECOND} a second are shown \
                 (to keep them all, write them to a file)",
                self.path
            ));
        }
        false
    }

    /// Prints a line. Output of C code or of a subprocess has no place, and no mark.
    fn print(&self, line: &[u8]) {
        let (unmarked, marked) = match line.iter().position(|&byte| byte == MARK) {
            Some(mark) => (&line[..mark], Some(&line[mark + 1..])),
            None => (line, None),
        };
        if !unmarked.is_empty() {
            note(&format!("{}: {}", self.path, String::from_utf8_lossy(unmarked)));
        }
        if let Some(marked) = marked {
            note(&String::from_utf8_lossy(marked));
        }
    }
}

/// Prints one line on standard error, with no character that a terminal would act on.
fn note(text: &str) {
    let mut line = String::from("flowswitch: ");
    for character in text.chars() {
        match character {
            control if control.is_control() && control != '\t' => {
                line.extend(control.escape_debug())
            }
            other => line.push(other),
        }
    }
    line.push('\n');
    let _ = std::io::stderr().write_all(line.as_bytes());
}
