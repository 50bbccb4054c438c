//! Printing for people and for programs. A closed pipe is the reader's choice, and no error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use ofagent::console::ControllerReport;
use serde::Serialize;

/// Says something on standard error.
pub(crate) fn note(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "flowswitch: {message}");
}

pub(crate) fn print(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

pub(crate) fn json(document: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(document)?)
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
