//! Printing for people and for programs. A closed pipe is the reader's choice, and no error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use ofagent::console::ControllerReport;
use serde::Serialize;
use tracing::Level;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::debug_fn;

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
pub(crate) fn plain(text: &str) -> String {
    defuse(text, &[])
}

/// The same for text that has lines of its own.
pub(crate) fn plain_lines(text: &str) -> String {
    defuse(text, &['\n', '\t'])
}

/// Sends the log to standard error, one line to an event.
pub(crate) fn start_log(level: Level) {
    let field = debug_fn(|line, field, value| {
        let value = plain(&format!("{value:?}"));
        if field.name() == "message" {
            write!(line, "{value}")
        } else {
            write!(line, "{field}={value}")
        }
    });
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .fmt_fields(field.delimited(" "))
        .init();
}

/// Says something on standard error.
pub(crate) fn note(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "flowswitch: {}", plain(&message.to_string()));
}

pub(crate) fn print(text: impl Display) -> Result<()> {
    verbatim(&plain_lines(&text.to_string()))
}

pub(crate) fn json(document: &impl Serialize) -> Result<()> {
    verbatim(&serde_json::to_string_pretty(document)?)
}

/// For a file's contents, which have their own way of quoting.
pub(crate) fn verbatim(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Lines up rows under their heading. The first `words` columns go left, and figures right.
pub(crate) fn columns<const N: usize>(
    heading: [&str; N],
    words: usize,
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    align(
        &Vec::from_iter([heading.map(String::from)].into_iter().chain(rows).map(Vec::from)),
        words,
    )
}

/// The same, for rows of any one length.
pub(crate) fn align(rows: &[Vec<String>], words: usize) -> String {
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

/// How a controller's connection is doing, in a few words.
pub(crate) fn connection(controller: &ControllerReport) -> String {
    match (&controller.version, &controller.role) {
        (Some(version), Some(role)) => format!("connected, {version}, {role}"),
        _ => "not connected".to_owned(),
    }
}
