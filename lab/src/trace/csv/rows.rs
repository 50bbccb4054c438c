//! Finds the header of a CSV file, and then its rows.
//!
//! A row that cannot be used is counted, and reading goes on, because the next line is not harmed
//! by it. Only a file that is cut off, or a line beyond the limit, ends the stream.

use std::ops::Range;

use anyhow::{Result, bail, ensure};

use super::cells::{self, Quotes, SEPARATORS};
use super::columns::Column;
use super::fault::{self, Fault};
use super::layout::{Layout, Row, excerpt};
use super::lines::Lines;
use super::realign::Realigner;
use crate::trace::format::WHAT_IS_READ;
use crate::trace::input::Input;
use crate::trace::summary::{TraceSummary, counted};

/// The limit on the lines above the header, and on the lines of one row.
const MAX_EXTRA_LINES: u64 = 100;

/// Whether a cell starts with a digit or has a colon, as values do and names do not.
fn has_values(line: &[u8], cells: &[Range<usize>]) -> bool {
    let is_value = |text: &[u8]| {
        text.first().is_some_and(u8::is_ascii_digit) || text.windows(2).any(|pair| pair == b"::")
    };
    cells.iter().any(|cell| is_value(&line[cell.clone()]))
}

/// Returns the layout for which the line is the best header.
fn header_in(line: &[u8]) -> Option<Layout> {
    let layouts =
        SEPARATORS.iter().rev().filter_map(|&separator| Layout::of_header(line, separator));
    layouts.max_by_key(Layout::known_columns)
}

/// Returns the layout with the user's names, if the line is a row.
fn layout_for_names(line: &[u8], names: &[String]) -> Option<Layout> {
    let mut cells = Vec::new();
    let separator = SEPARATORS.into_iter().find(|&separator| {
        cells::split(line, separator, &mut cells);
        cells.len() >= names.len() && has_values(line, &cells)
    });
    separator.filter(|_| !line.starts_with(b"#")).map(|it| Layout::new(it, names.to_vec()))
}

fn no_header(first_line: &str, names: Option<&[String]>) -> String {
    if let Some(names) = names {
        format!(
            "--columns has {}, and no row has so many cells",
            counted(names.len() as u64, "name")
        )
    } else if ["Date first seen", "Date flow start", "Event time"]
        .iter()
        .any(|it| first_line.starts_with(it))
    {
        "it is nfdump's table for people; run nfdump with `-o csv`".to_owned()
    } else {
        format!(
            "no header names a column of addresses, such as ip.src, Source, sa or src_ip, and the \
             first line is {first_line:?}. Run tshark with `-T fields -E header=y`, or name the \
             columns, as in `--columns time,src,dst,proto,sport,dport`; {WHAT_IS_READ}"
        )
    }
}

pub(super) struct Rows {
    lines: Lines,
    layout: Layout,
    realigner: Realigner,
    cells: Vec<Range<usize>>,
    /// The lines of the current row after its first.
    extra_lines: u64,
    /// Whether nfdump's summary has begun.
    is_in_trailer: bool,
}

impl Rows {
    /// Reads up to the first row. `names` replace those of the header, if there is one.
    pub(super) fn open(
        input: Input,
        names: Option<&[String]>,
        summary: &mut TraceSummary,
    ) -> Result<Self> {
        if let Some(names) = names {
            ensure!(names.len() <= 1000, "--columns has over 1000 names");
            ensure!(
                Layout::new(b',', names.to_vec()).has_address(),
                "--columns names no column of addresses, such as src or dst"
            );
        }
        let mut lines = Lines::new(input);
        let (mut first_line, mut skipped) = (None::<String>, 0);
        let layout = loop {
            if lines.number > MAX_EXTRA_LINES || !lines.advance().map_err(anyhow::Error::msg)? {
                bail!("{}", no_header(&first_line.unwrap_or_default(), names));
            }
            let line = lines.text();
            if let Some(layout) =
                names.map_or_else(|| header_in(line), |it| layout_for_names(line, it))
            {
                break layout;
            }
            if line.iter().any(u8::is_ascii_alphanumeric) {
                first_line.get_or_insert_with(|| excerpt(line));
                skipped += u64::from(!line.starts_with(b"#") && !line.starts_with(b"sep="));
            }
        };
        if skipped > 0 {
            let start = if names.is_some() { "first row" } else { "header" };
            summary.warn(format_args!(
                "the {start} is in line {}, and the text above it is not used",
                lines.number
            ));
        }
        if names.is_some() {
            lines.step_back();
        }
        let unused = layout.unused_names();
        if !unused.is_empty() {
            summary.warn(format_args!("these columns are not used: {}", unused.join(", ")));
        }
        let realigner = Realigner::new(&layout);
        Ok(Self {
            lines,
            layout,
            realigner,
            cells: Vec::new(),
            extra_lines: 0,
            is_in_trailer: false,
        })
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(super) fn line_number(&self) -> u64 {
        self.lines.number
    }

    pub(super) fn progress(&self) -> Option<f64> {
        self.lines.input.progress()
    }

    /// Gives rows to `read` until it accepts one, and says whether it did.
    pub(super) fn next(
        &mut self,
        summary: &mut TraceSummary,
        mut read: impl FnMut(&Row) -> Result<(), Fault>,
    ) -> bool {
        loop {
            self.lines.number += std::mem::take(&mut self.extra_lines);
            match self.lines.advance() {
                Ok(true) => {}
                Ok(false) => return false,
                Err(damage) => {
                    summary.damage = Some(damage);
                    return false;
                }
            }
            self.split();
            if self.is_no_row() {
                continue;
            }
            let has_values = has_values(self.lines.text(), &self.cells);
            if !has_values && let Some(layout) = header_in(self.lines.text()) {
                if layout.is_of_flows() != self.layout.is_of_flows() {
                    return self
                        .end(summary, "a second header mixes packets and flows in one file");
                }
                if layout.names != self.layout.names {
                    (self.realigner, self.layout) = (Realigner::new(&layout), layout);
                }
                continue;
            }
            let is_short = self.cells.len() < self.layout.names.len();
            let is_unfinished = self.lines.current().end == self.lines.current().next;
            let fitted = self.fit_cells();
            let row = Row { layout: &self.layout, line: self.lines.text(), cells: &self.cells };
            let result = if is_short && is_unfinished {
                Err(Fault::in_row(fault::TOO_FEW_CELLS))
            } else {
                fitted
            };
            match result.and_then(|()| read(&row)) {
                Ok(()) => {
                    if is_unfinished {
                        summary.warn(format_args!(
                            "line {} is the last and has no line end, so its last cell may be cut off",
                            self.lines.number
                        ));
                    }
                    return true;
                }
                Err(_) if is_short && is_unfinished && has_values => {
                    return self.end(summary, "the file is cut off in the middle of this row");
                }
                Err(fault) => summary.count_unused(fault.cause.reason, || {
                    format!("line {}: {}", self.lines.number, row.explain(fault))
                }),
            }
        }
    }

    fn end(&self, summary: &mut TraceSummary, cause: &str) -> bool {
        summary.damage = Some(format!("line {}: {cause}", self.lines.number));
        false
    }

    /// Splits the current line. If a quoted cell goes on in the next lines, it adds them.
    fn split(&mut self) {
        let (separator, first) = (self.layout.separator, self.lines.current());
        while cells::split(self.lines.text(), separator, &mut self.cells) == Quotes::Open {
            let start = self.lines.current().next;
            let next = self.lines.find(start).ok().flatten().filter(|next| {
                // A line that is a whole row shows that the quote was a stray one.
                cells::split(
                    &self.lines.input.available()[start..next.end],
                    separator,
                    &mut self.cells,
                );
                self.cells.len() < self.layout.names.len() && self.extra_lines < MAX_EXTRA_LINES
            });
            let Some(next) = next else {
                self.lines.set_current(first);
                self.extra_lines = 0;
                cells::split(self.lines.text(), separator, &mut self.cells);
                return;
            };
            self.lines.set_current(next);
            self.extra_lines += 1;
        }
    }

    /// Whether the current line is empty, a comment, or a part of nfdump's summary.
    fn is_no_row(&mut self) -> bool {
        let (line, layout) = (self.lines.text(), &self.layout);
        let is_whole = self.cells.len() >= layout.names.len();
        let first_cell = &line[self.cells[0].clone()];
        let starts_trailer =
            first_cell.starts_with(b"Summary") || first_cell.starts_with(b"No match");
        let has_address =
            || line.contains(&b':') || line.iter().filter(|&&it| it == b'.').count() >= 3;
        self.is_in_trailer = starts_trailer
            || self.is_in_trailer && !(is_whole && has_address()) && header_in(line).is_none();
        // Without a column of times, tshark writes an empty row for a packet that is not IP.
        let may_be_empty = is_whole && layout.is_wireshark_field(0) && !layout.has(Column::Time);
        let is_empty = self.cells.iter().all(Range::is_empty) && !may_be_empty;
        self.is_in_trailer || is_empty || line.starts_with(b"#")
    }

    /// Makes sure that each column has its own cell.
    fn fit_cells(&mut self) -> Result<(), Fault> {
        let (layout, count) = (&self.layout, self.layout.names.len());
        let first_cell = &self.lines.text()[self.cells[0].clone()];
        if ["total", "totals", "sum"]
            .iter()
            .any(|it| first_cell.eq_ignore_ascii_case(it.as_bytes()))
        {
            return Err(Fault::in_row(fault::TOTALS));
        }
        if self.cells.len() > count {
            let is_padded = self.cells[count..].iter().all(Range::is_empty);
            if !self.realigner.realign(layout, self.lines.text(), &mut self.cells) && !is_padded {
                return Err(Fault::in_row(fault::TOO_MANY_CELLS));
            }
        }
        // Editors drop the empty cells at the end of a line, which tshark's rows often have.
        let is_needed = |index| {
            layout.is_used(index)
                && !layout.is_wireshark_field(index)
                && layout.index(Column::Info) != Some(index)
        };
        if (self.cells.len()..count).any(is_needed) {
            return Err(Fault::in_row(fault::TOO_FEW_CELLS));
        }
        Ok(())
    }
}
