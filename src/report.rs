//! Printing text and JSON. A closed pipe, as after `| head`, is not an error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
pub(crate) use lab::terminal::{align, note, plain, plain_lines};
use ofagent::console::ControllerReport;
use serde::Serialize;

pub(crate) fn print(text: impl Display) -> Result<()> {
    verbatim(&plain_lines(&text.to_string()))
}

pub(crate) fn print_to_stderr(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", plain_lines(&text.to_string()));
}

pub(crate) fn json(document: &impl Serialize) -> Result<()> {
    verbatim(&serde_json::to_string_pretty(document)?)
}

/// Prints text without escaping its control characters. It is for JSON and for whole files.
pub(crate) fn verbatim(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Lines up rows under their heading. The first `text_columns` are aligned left, and the rest right.
pub(crate) fn columns<const N: usize>(
    heading: [&str; N],
    text_columns: usize,
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    align(
        &Vec::from_iter([heading.map(String::from)].into_iter().chain(rows).map(Vec::from)),
        text_columns,
    )
}

/// Describes the state of a controller's connection.
pub(crate) fn connection(controller: &ControllerReport) -> String {
    match (&controller.version, &controller.role) {
        (Some(version), Some(role)) => format!("connected, {version}, {role}"),
        _ => "not connected".to_owned(),
    }
}
