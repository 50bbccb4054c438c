//! A table of results, and its output as text, CSV and JSON.

use anyhow::Result;
use serde::{Deserialize, Serialize, Serializer};

use super::cell::Cell;
use crate::terminal;

/// A table with more rows than this is left out of the summary.
const MAX_SUMMARY_ROWS: usize = 36;

#[derive(Clone)]
pub(crate) struct Table {
    /// The table's key in JSON, and the stem of its CSV file.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<Cell>>,
    pub(crate) is_detail: bool,
}

/// What a JSON document stores of a table besides its rows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Heading {
    pub(crate) title: String,
    pub(crate) is_detail: bool,
}

/// One row of a table, whose cells are found by the names of their columns.
#[derive(Clone, Copy)]
pub(crate) struct Row<'t> {
    columns: &'t [String],
    cells: &'t [Cell],
}

impl<'t> Row<'t> {
    /// The cell is missing if the table has no such column.
    pub(crate) fn cell(&self, column: &str) -> &'t Cell {
        let index = self.columns.iter().position(|name| name == column);
        index.map_or(&Cell::Missing, |index| &self.cells[index])
    }

    pub(crate) fn text(&self, column: &str) -> String {
        self.cell(column).to_string()
    }

    /// The number is NaN if the cell holds none.
    pub(crate) fn number(&self, column: &str) -> f64 {
        match *self.cell(column) {
            Cell::Integer(number) => number as f64,
            Cell::Float(number) => number,
            _ => f64::NAN,
        }
    }
}

pub(super) struct ShownColumn<'t> {
    pub(super) name: &'t str,
    pub(super) index: usize,
    interval: Option<usize>,
    pub(super) has_words: bool,
}

impl ShownColumn<'_> {
    pub(super) fn text(&self, row: &[Cell]) -> String {
        match self.interval.map(|index| &row[index]) {
            None | Some(Cell::Missing) => row[self.index].to_string(),
            Some(half_width) => format!("{} ± {half_width}", row[self.index]),
        }
    }
}

impl Table {
    /// `columns` holds the columns' names, separated by spaces.
    pub(crate) fn new(
        name: impl Into<String>,
        title: impl Into<String>,
        columns: &str,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        let name = name.into();
        let (columns, rows): (Vec<_>, Vec<_>) =
            (columns.split_whitespace().map(String::from).collect(), rows.into_iter().collect());
        debug_assert!(
            rows.iter().all(|row| row.len() == columns.len()),
            "a row of {name} has the wrong length"
        );
        Self { name, title: title.into(), columns, rows, is_detail: false }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.rows.iter().map(|cells| Row { columns: &self.columns, cells })
    }

    pub(super) fn heading(&self) -> Heading {
        Heading { title: self.title.clone(), is_detail: self.is_detail }
    }

    pub(crate) fn without_column(&self, name: &str) -> Self {
        let mut table = self.clone();
        if let Some(index) = self.columns.iter().position(|column| column == name) {
            table.columns.remove(index);
            for row in &mut table.rows {
                row.remove(index);
            }
        }
        table
    }

    /// Returns the table without the columns in which every cell is missing.
    pub(super) fn without_empty_columns(&self) -> Self {
        let is_empty = |name: &&String| self.rows().all(|row| *row.cell(name) == Cell::Missing);
        self.columns.iter().filter(is_empty).fold(self.clone(), |it, name| it.without_column(name))
    }

    /// Leaves the table out of the summary, however short it is.
    pub(crate) fn detail(self) -> Self {
        Self { is_detail: true, ..self }
    }

    pub(crate) fn is_in_summary(&self) -> bool {
        !self.is_detail && self.rows.len() <= MAX_SUMMARY_ROWS
    }

    /// Returns whether a column holds text and no numbers.
    fn has_words(&self, column: usize) -> bool {
        let mut cells = self.rows.iter().map(|row| &row[column]);
        cells.clone().any(|cell| matches!(cell, Cell::Text(_)))
            && cells.all(|cell| matches!(cell, Cell::Text(_) | Cell::Missing))
    }

    /// Returns the columns as a reader sees them. A column `X_ci95` holds half the width of the 95%
    /// confidence interval of the column `X`, and is shown as a part of that one.
    pub(super) fn shown_columns(&self) -> Vec<ShownColumn<'_>> {
        let position = |name: &str| self.columns.iter().position(|column| column == name);
        let is_interval = |name: &str| name.strip_suffix("_ci95").and_then(position).is_some();
        let columns = self.columns.iter().enumerate().filter(|(_, name)| !is_interval(name));
        let shown = columns.map(|(index, name)| ShownColumn {
            name,
            index,
            interval: position(&format!("{name}_ci95")),
            has_words: self.has_words(index),
        });
        shown.collect()
    }

    /// Formats the table for a terminal. Each column's name is split over two lines, to save width.
    pub(crate) fn text(&self) -> String {
        let halves = |name: &str| {
            let middle = name
                .match_indices('_')
                .map(|(at, _)| at)
                .min_by_key(|at| at.abs_diff(name.len() / 2));
            middle
                .map_or(["", name], |at| [&name[..at], &name[at + 1..]])
                .map(|half| half.replace('_', " "))
        };
        let columns = self.shown_columns();
        let text_columns = columns.iter().take_while(|column| column.has_words).count();
        let heading = [0, 1]
            .map(|line| Vec::from_iter(columns.iter().map(|it| halves(it.name)[line].clone())));
        let heading = heading.into_iter().filter(|line| line.iter().any(|word| !word.is_empty()));
        let rows =
            self.rows.iter().map(|row| columns.iter().map(|column| column.text(row)).collect());
        format!(
            "{}\n{}",
            terminal::plain(&self.title),
            terminal::align(&Vec::from_iter(heading.chain(rows)), text_columns)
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
        writer.write_record(self.columns.iter().map(|name| field(&name.as_str().into())))?;
        for row in &self.rows {
            writer.write_record(row.iter().map(field))?;
        }
        Ok(writer.into_inner()?)
    }
}

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_map(self.columns.iter().zip(self.cells))
    }
}

/// In JSON, a table is a list of objects whose keys are in the order of the columns.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_seq(self.rows())
    }
}
