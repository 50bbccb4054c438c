//! Text for a terminal: without control characters, and in columns.

use std::fmt::Display;
use std::io::Write;

/// Spells out control characters other than `kept`, which a terminal would obey.
fn defuse(text: &str, kept: &[char]) -> String {
    let mut plain = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() && !kept.contains(&letter) {
            plain.extend(letter.escape_debug())
        } else {
            plain.push(letter)
        }
    }
    plain
}

/// Text from a user or a peer, made to stay on its line.
pub fn plain(text: &str) -> String {
    defuse(text, &[])
}

/// The same for text that has lines of its own.
pub fn plain_lines(text: &str) -> String {
    defuse(text, &['\n', '\t'])
}

/// Says something on standard error.
pub fn note(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "flowswitch: {}", plain(&message.to_string()));
}

/// Lines up rows of equal length. The first `words` columns go left, and figures right.
pub fn align(rows: &[Vec<String>], words: usize) -> String {
    let rows: Vec<Vec<_>> =
        rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).filter_map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < words { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
