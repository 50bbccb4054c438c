//! Finds the columns of a row in which commas that are not quoted have made too many cells.
//!
//! `tshark -E separator=,` quotes nothing by default, yet writes commas inside a column: in a date,
//! in the Info text, and between the values of a header that comes twice, as IP does in every ICMP
//! error. All fields of one protocol have the same number of values. So this tries each number for
//! each protocol, and accepts the row only if all ways that fit give the same outer values.

use std::net::IpAddr;
use std::ops::Range;

use super::columns::Column;
use super::layout::Layout;
use super::number;

/// The limit on the number of times that one header comes in a packet.
const MAX_REPEATS: usize = 4;
/// The limit on the steps of the search for one row.
const MAX_STEPS: usize = 5000;

/// How many cells a column can take.
#[derive(Clone, Copy, PartialEq)]
enum Width {
    One,
    /// A date such as `May  2, 2013 20:20:33` takes two.
    Date,
    Any,
    /// `each` for every header of a protocol. `protocol` is the index of its first column.
    PerHeader {
        protocol: usize,
        each: usize,
    },
}

pub(super) struct Realigner {
    widths: Vec<Width>,
}

/// The protocol of a field, such as `ip` for `ip.flags.mf`.
fn protocol_of(name: &str) -> &str {
    let is_extension = name.starts_with("ipv6.") && !name.starts_with("ipv6.tclass");
    let parts = if is_extension { name.rsplit_once('.') } else { name.split_once('.') };
    parts.map_or(name, |(protocol, _)| protocol)
}

impl Realigner {
    pub(super) fn new(layout: &Layout) -> Self {
        let width = |(index, name): (usize, &String)| match name.as_str() {
            _ if layout.index(Column::Info) == Some(index) => Width::Any,
            _ if layout.separator != b',' => Width::One,
            "frame.time" | "frame.time_utc" => Width::Date,
            _ if !layout.is_wireshark_field(index) || name.starts_with("frame.") => Width::One,
            _ => {
                let is_same = |other: &String| protocol_of(other) == protocol_of(name);
                let is_pair = name.ends_with(".addr") || name.ends_with(".port");
                let protocol = layout.names.iter().position(is_same).unwrap_or(index);
                Width::PerHeader { protocol, each: if is_pair { 2 } else { 1 } }
            }
        };
        Self { widths: layout.names.iter().enumerate().map(width).collect() }
    }

    /// Joins `cells` so that there is one for each column, and says whether that was possible.
    pub(super) fn realign(
        &self,
        layout: &Layout,
        line: &[u8],
        cells: &mut Vec<Range<usize>>,
    ) -> bool {
        let mut search = Search {
            widths: &self.widths,
            layout,
            line,
            cells,
            starts: Vec::new(),
            repeats: vec![1; self.widths.len()],
            steps: 0,
            found: None,
            is_ambiguous: false,
        };
        search.place(0);
        let is_certain = !search.is_ambiguous && search.steps < MAX_STEPS;
        let Some(mut starts) = search.found.filter(|_| is_certain) else { return false };
        starts.push(cells.len());
        *cells = starts.windows(2).map(|it| cells[it[0]].start..cells[it[1] - 1].end).collect();
        true
    }
}

struct Search<'a> {
    widths: &'a [Width],
    layout: &'a Layout,
    line: &'a [u8],
    cells: &'a [Range<usize>],
    /// The first cell of each column that has been placed.
    starts: Vec<usize>,
    /// The number of headers of each protocol, at the index of its first column.
    repeats: Vec<usize>,
    steps: usize,
    found: Option<Vec<usize>>,
    is_ambiguous: bool,
}

impl Search<'_> {
    fn text(&self, cell: usize) -> &[u8] {
        &self.line[self.cells[cell].clone()]
    }

    /// Places the next column at the cell `at`, and then all later columns, in every way.
    fn place(&mut self, at: usize) {
        let (column, left) = (self.starts.len(), self.cells.len() - at);
        self.steps += 1;
        if column == self.widths.len() && left == 0 {
            return self.record();
        }
        if column == self.widths.len() || left == 0 {
            return;
        }
        match self.widths[column] {
            Width::One => self.take(at, 1),
            Width::Date => self.take(
                at,
                if self.text(at).first().is_some_and(u8::is_ascii_alphabetic) { 2 } else { 1 },
            ),
            // A bare number is one more value of the column before, and not the start of a text.
            Width::Any if number::digits(self.text(at)).is_some() => self.take(at, 1),
            Width::Any => {
                let later_columns = self.widths.len() - column - 1;
                let most = left.saturating_sub(later_columns);
                for count in if later_columns == 0 { most } else { 1 }..=most {
                    self.take(at, count);
                }
            }
            Width::PerHeader { protocol, .. } if self.text(at).is_empty() => {
                if protocol == column {
                    // Every header has the fields that are known here, but may lack others.
                    self.repeats[protocol] = usize::from(self.layout.meanings[column].is_none());
                }
                self.take(at, 1);
            }
            Width::PerHeader { protocol, each } if protocol == column => {
                for repeats in 1..=MAX_REPEATS {
                    self.repeats[protocol] = repeats;
                    self.take(at, repeats * each);
                }
            }
            Width::PerHeader { protocol, each } => self.take(at, self.repeats[protocol] * each),
        }
    }

    /// Gives the next column `count` cells, if they fit it.
    fn take(&mut self, at: usize, count: usize) {
        let column = self.starts.len();
        if self.steps >= MAX_STEPS || count == 0 || at + count > self.cells.len() {
            return;
        }
        if matches!(self.widths[column], Width::PerHeader { .. })
            && (count > 1 || !self.text(at).is_empty())
            && !(at..at + count).all(|cell| self.fits(column, self.text(cell)))
        {
            return;
        }
        self.starts.push(at);
        self.place(at + count);
        self.starts.pop();
    }

    /// Whether `text` can be one value of a column.
    fn fits(&self, column: usize, text: &[u8]) -> bool {
        use Column::*;
        match self.layout.meanings[column].map(|meaning| meaning.column) {
            Some(
                Ipv4Source | Ipv4Destination | Ipv6Source | Ipv6Destination | Source | Destination,
            ) => str::from_utf8(text).is_ok_and(|text| text.parse::<IpAddr>().is_ok()),
            Some(EthSource | EthDestination) => text.contains(&b':'),
            Some(_) => text.starts_with(b"0x") || number::digits(text).is_some(),
            None => !text.is_empty(),
        }
    }

    fn record(&mut self) {
        let Some(found) = &self.found else { return self.found = Some(self.starts.clone()) };
        self.is_ambiguous |= (0..found.len()).any(|column| {
            self.layout.is_used(column)
                && self.text(found[column]) != self.text(self.starts[column])
        });
    }
}
