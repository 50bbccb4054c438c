//! A table of results, and its output as text, CSV and JSON.

use anyhow::Result;
use serde::{Serialize, Serializer};

use super::cell::Cell;
use crate::terminal;

/// A table with more rows than this is left out of the summary.
const MAX_SUMMARY_ROWS: usize = 36;

pub(crate) struct Table {
    /// The table's key in JSON, and the stem of its CSV file.
    pub(super) name: &'static str,
    pub(super) title: String,
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Vec<Cell>>,
    is_detail: bool,
}

impl Table {
    /// `columns` holds the columns' names, separated by spaces.
    pub(crate) fn new(
        name: &'static str,
        title: impl Into<String>,
        columns: &str,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        let (columns, rows): (Vec<_>, Vec<_>) =
            (columns.split_whitespace().map(String::from).collect(), rows.into_iter().collect());
        debug_assert!(
            rows.iter().all(|row| row.len() == columns.len()),
            "a row of {name} has the wrong length"
        );
        Self { name, title: title.into(), columns, rows, is_detail: false }
    }

    pub(super) fn without_last_column(mut self) -> Self {
        self.columns.pop();
        for row in &mut self.rows {
            row.pop();
        }
        self
    }

    /// Leaves the table out of the summary, however short it is.
    pub(crate) fn detail(self) -> Self {
        Self { is_detail: true, ..self }
    }

    pub(super) fn is_in_summary(&self) -> bool {
        !self.is_detail && self.rows.len() <= MAX_SUMMARY_ROWS
    }

    /// Returns the number of leading columns that hold only text.
    pub(super) fn text_columns(&self) -> usize {
        (0..self.columns.len())
            .take_while(|&column| self.rows.iter().all(|row| matches!(row[column], Cell::Text(_))))
            .count()
    }

    /// Formats the table for a terminal. Each column's name is split over two lines, to save width.
    pub(super) fn text(&self) -> String {
        let halves = |name: &String| {
            let middle = name
                .match_indices('_')
                .map(|(at, _)| at)
                .min_by_key(|at| at.abs_diff(name.len() / 2));
            middle
                .map_or(["", name], |at| [&name[..at], &name[at + 1..]])
                .map(|half| half.replace('_', " "))
        };
        let heading = [0, 1]
            .map(|line| Vec::from_iter(self.columns.iter().map(|name| halves(name)[line].clone())));
        let heading = heading.into_iter().filter(|line| line.iter().any(|word| !word.is_empty()));
        let rows = self.rows.iter().map(|row| row.iter().map(Cell::to_string).collect());
        format!(
            "{}\n{}",
            terminal::plain(&self.title),
            terminal::align(&Vec::from_iter(heading.chain(rows)), self.text_columns())
        )
    }

    /// Formats the table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe
    /// in front.
    pub(super) fn csv(&self) -> Result<Vec<u8>> {
        let field = |cell: &Cell| match cell {
            Cell::Text(text)
                if text.trim_start().starts_with(['=', '+', '-', '@'])
                    || text.starts_with(['\t', '\r']) =>
            {
                format!("'{text}")
            }
            Cell::Bool(flag) => flag.to_string(),
            _ => cell.to_string(),
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(&self.columns)?;
        for row in &self.rows {
            writer.write_record(row.iter().map(field))?;
        }
        Ok(writer.into_inner()?)
    }
}

/// In JSON, a table is a list of objects whose keys are in the order of the columns.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        struct Object<'t> {
            columns: &'t [String],
            cells: &'t [Cell],
        }

        impl Serialize for Object<'_> {
            fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
                output.collect_map(self.columns.iter().zip(self.cells))
            }
        }

        output.collect_seq(self.rows.iter().map(|cells| Object { columns: &self.columns, cells }))
    }
}
