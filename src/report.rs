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
    let rows: Vec<_> = [heading.map(String::from)].into_iter().chain(rows).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| widest(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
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
