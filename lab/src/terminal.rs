//! Formats text for a terminal: it escapes control characters, and aligns columns.

use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// Escapes all control characters but those in `kept`, so that a terminal does not act on them.
fn escape_controls(text: &str, kept: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && !kept.contains(&character) {
            escaped.extend(character.escape_debug())
        } else {
            escaped.push(character)
        }
    }
    escaped
}

/// Escapes all control characters in text from a user or a peer, so that it stays on one line.
pub fn plain(text: &str) -> String {
    escape_controls(text, &[])
}

/// Escapes the control characters in a text, apart from its line ends and tabs.
pub fn plain_lines(text: &str) -> String {
    escape_controls(text, &['\n', '\t'])
}

/// Breaks a paragraph into lines. The first starts with `bullet`, and the others are indented.
pub(crate) fn wrap(text: &str, bullet: &str) -> String {
    const WIDTH: usize = 100;
    let options = textwrap::Options::new(WIDTH).initial_indent(bullet).subsequent_indent("  ");
    textwrap::fill(&plain(text), options)
}

/// Returns a command as it would be typed into a shell.
pub fn command_line(words: &[String]) -> String {
    let quote = |word: &String| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_=+,./:@".contains(c);
        if !word.is_empty() && word.chars().all(is_plain) {
            word.clone()
        } else {
            format!("'{}'", word.replace('\'', r"'\''"))
        }
    };
    Vec::from_iter(words.iter().map(quote)).join(" ")
}

/// Prints a message as one line on standard error.
pub fn note(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "flowswitch: {}", plain(&message.to_string()));
}

/// Spaces out lines of progress, which replace a bar if standard error is not a terminal.
#[derive(Default)]
pub(crate) struct ProgressLines(AtomicU64);

impl ProgressLines {
    /// Returns true once in every five seconds.
    pub(crate) fn is_due(&self, elapsed: Duration) -> bool {
        let interval = elapsed.as_secs() / 5;
        self.0.fetch_max(interval, Ordering::Relaxed) < interval
    }
}

/// Aligns rows that all have the same number of cells. The first `text_columns` columns are aligned
/// to the left, and the others to the right.
pub fn align(rows: &[Vec<String>], text_columns: usize) -> String {
    let rows: Vec<Vec<_>> =
        rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).filter_map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < text_columns {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
