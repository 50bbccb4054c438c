//! Tables of results, as text, CSV and JSON.

use std::fmt::{self, Display};

use anyhow::Result;
use serde::{Serialize, Serializer};

use crate::terminal;

/// Longer tables are only in the files.
const BRIEF: usize = 36;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Cell {
    Missing,
    Flag(bool),
    Whole(i64),
    Real(f64),
    Text(String),
}

/// Makes a row of cells from values of any types.
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$($crate::experiments::findings::Cell::from($value)),*] };
}
pub(crate) use row;

macro_rules! cells_from {
    ($($source:ty: $convert:expr;)+) => {$(
        impl From<$source> for Cell {
            fn from(value: $source) -> Self {
                $convert(value)
            }
        }
    )+};
}

cells_from! {
    bool: Cell::Flag;
    i64: Cell::Whole;
    u64: |count| Cell::Whole(count as i64);
    usize: |count| Cell::Whole(count as i64);
    String: Cell::Text;
    &str: |text| Cell::Text(String::from(text));
}

impl From<f64> for Cell {
    /// Keeps four digits, and all before the point.
    fn from(number: f64) -> Self {
        let scale = 10f64.powi((3.0 - number.abs().log10().floor()).clamp(0.0, 6.0) as i32);
        if number.is_finite() {
            Self::Real((number * scale).round() / scale + 0.0)
        } else {
            Self::Missing
        }
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => Ok(()),
            Self::Flag(flag) => f.write_str(if *flag { "yes" } else { "no" }),
            Self::Whole(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => f.write_str(text),
        }
    }
}

pub(crate) struct Table {
    /// Its key in JSON, and the name of its CSV file.
    pub(super) name: &'static str,
    pub(super) title: String,
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Vec<Cell>>,
    is_detail: bool,
}

impl Table {
    /// `columns` has their names, with spaces between them.
    pub(crate) fn new(
        name: &'static str,
        title: impl Into<String>,
        columns: &str,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        let (columns, rows): (Vec<_>, Vec<_>) =
            (columns.split_whitespace().map(String::from).collect(), rows.into_iter().collect());
        debug_assert!(rows.iter().all(|row| row.len() == columns.len()), "{name} is ragged");
        Self { name, title: title.into(), columns, rows, is_detail: false }
    }

    /// Keeps it out of the summary, however short it is.
    pub(crate) fn detail(self) -> Self {
        Self { is_detail: true, ..self }
    }

    pub(super) fn is_brief(&self) -> bool {
        !self.is_detail && self.rows.len() <= BRIEF
    }

    /// How many columns from the left hold words.
    pub(super) fn words(&self) -> usize {
        (0..self.columns.len())
            .take_while(|&column| self.rows.iter().all(|row| matches!(row[column], Cell::Text(_))))
            .count()
    }

    /// A heading takes two lines, to keep the table narrow.
    pub(super) fn text(&self) -> String {
        let halves = |name: &String| {
            let middle = name
                .match_indices('_')
                .map(|found| found.0)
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
            terminal::align(&Vec::from_iter(heading.chain(rows)), self.words())
        )
    }

    /// Text that a spreadsheet would take for a formula gets an apostrophe in front.
    pub(super) fn csv(&self) -> Result<Vec<u8>> {
        let field = |cell: &Cell| match cell {
            Cell::Text(text)
                if text.trim_start().starts_with(['=', '+', '-', '@'])
                    || text.starts_with(['\t', '\r']) =>
            {
                format!("'{text}")
            }
            Cell::Flag(flag) => flag.to_string(),
            _ => cell.to_string(),
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(&self.columns)?;
        self.rows.iter().try_for_each(|row| writer.write_record(row.iter().map(field)))?;
        Ok(writer.into_inner()?)
    }
}

/// A list of objects, whose keys keep the columns' order.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        struct Object<'t>(&'t [String], &'t [Cell]);

        impl Serialize for Object<'_> {
            fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
                output.collect_map(self.0.iter().zip(self.1))
            }
        }

        output.collect_seq(self.rows.iter().map(|row| Object(&self.columns, row)))
    }
}
