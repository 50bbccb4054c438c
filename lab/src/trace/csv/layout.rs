//! What a header says: the separator, and which cell of a row holds which column.

use std::ops::Range;

use super::cells;
use super::columns::{Column, Meaning, meaning_of};
use super::fault::{self, Fault};
use super::number;

/// The length of a packet whose file has none: the shortest Ethernet frame.
pub(super) const DEFAULT_LENGTH: u64 = 64;
/// The limit on the columns of a file.
const MAX_COLUMNS: usize = 1000;
/// The limit on the characters of a name or a cell in a message.
const MAX_QUOTED_CHARACTERS: usize = 60;

const ADDRESSES: [Column; 8] = {
    use Column::*;
    [
        Source,
        Destination,
        Ipv4Source,
        Ipv4Destination,
        Ipv6Source,
        Ipv6Destination,
        EthSource,
        EthDestination,
    ]
};

/// Shortens text from the file for a message.
pub(super) fn excerpt(text: &[u8]) -> String {
    let text = String::from_utf8_lossy(text);
    let mut excerpt: String = text.chars().take(MAX_QUOTED_CHARACTERS).collect();
    if excerpt.len() < text.len() {
        excerpt += "...";
    }
    excerpt
}

pub(super) struct Layout {
    pub(super) separator: u8,
    pub(super) names: Vec<String>,
    pub(super) meanings: Vec<Option<Meaning>>,
    /// For each `Column`, the index of its cell.
    indexes: [Option<u16>; Column::ALL.len()],
}

impl Layout {
    pub(super) fn new(separator: u8, names: Vec<String>) -> Self {
        let meanings: Vec<_> =
            names.iter().take(MAX_COLUMNS).map(|name| meaning_of(name)).collect();
        let mut indexes = [None; Column::ALL.len()];
        for &column in Column::ALL {
            let candidates = (0..).zip(&meanings).filter_map(|(index, meaning)| {
                meaning.filter(|meaning| meaning.column == column).map(|it| (it.rank, index))
            });
            indexes[column as usize] = candidates.min().map(|(_, index)| index);
        }
        let mut layout = Self { separator, names, meanings, indexes };
        if !layout.has(Column::Time) {
            layout.indexes.swap(Column::Time as usize, Column::Date as usize);
        }
        for (better, worse) in [(Column::Time, Column::Gap), (Column::Bytes, Column::IpLength)] {
            if layout.has(better) {
                layout.indexes[worse as usize] = None;
            }
        }
        layout
    }

    /// Returns the layout if `line` is a header with this separator.
    pub(super) fn of_header(line: &[u8], separator: u8) -> Option<Self> {
        // Zeek starts its header with `#fields`, and NumPy starts one with `# `.
        let line = line.strip_prefix(b"#fields\t").or(line.strip_prefix(b"# ")).unwrap_or(line);
        let mut cells = Vec::new();
        cells::split(line, separator, &mut cells);
        if cells.len() > MAX_COLUMNS {
            return None;
        }
        let layout = Self::new(separator, cells.into_iter().map(|at| excerpt(&line[at])).collect());
        let known = layout.known_columns();
        // Any sentence has spaces, so a header with that separator may have no unknown plain word.
        let is_sentence = separator == b' '
            && layout.names.iter().zip(&layout.meanings).any(|(name, meaning)| {
                meaning.is_none() && !name.trim_end_matches('.').contains(['.', '_'])
            });
        (layout.has_address() && (known > 1 || layout.names.len() == 1) && !is_sentence)
            .then_some(layout)
    }

    pub(super) fn known_columns(&self) -> usize {
        self.indexes.iter().flatten().count()
    }

    pub(super) fn has_address(&self) -> bool {
        ADDRESSES.iter().any(|&column| self.has(column))
    }

    #[inline]
    pub(super) fn index(&self, column: Column) -> Option<usize> {
        self.indexes[column as usize].map(usize::from)
    }

    #[inline]
    pub(super) fn has(&self, column: Column) -> bool {
        self.index(column).is_some()
    }

    pub(super) fn is_used(&self, index: usize) -> bool {
        self.indexes.contains(&Some(index as u16))
    }

    pub(super) fn is_of_flows(&self) -> bool {
        [Column::Packets, Column::Duration, Column::End].iter().any(|&column| self.has(column))
    }

    /// Whether the name at `index` is that of a field of Wireshark, such as `ip.src`. A packet can
    /// have such a field several times, or not at all.
    pub(super) fn is_wireshark_field(&self, index: usize) -> bool {
        let name = &self.names[index];
        name.contains('.') && name.starts_with(|first: char| first.is_ascii_lowercase())
    }

    /// The names of the columns that are not used.
    pub(super) fn unused_names(&self) -> Vec<&str> {
        let names = self.names.iter().enumerate().filter(|&(index, _)| !self.is_used(index));
        names.map(|(_, name)| name.as_str()).filter(|&name| !matches!(name, "" | "-")).collect()
    }
}

/// The cells of one row.
pub(super) struct Row<'a> {
    pub(super) layout: &'a Layout,
    pub(super) line: &'a [u8],
    pub(super) cells: &'a [Range<usize>],
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn has(&self, column: Column) -> bool {
        self.layout.has(column)
    }

    /// The text of a cell. It is empty if the file has no such column, or marks the value as absent.
    #[inline]
    pub(super) fn text(&self, column: Column) -> &'a [u8] {
        let Some(cell) = self.layout.index(column).and_then(|index| self.cells.get(index)) else {
            return b"";
        };
        match &self.line[cell.clone()] {
            b"-" | b"NA" | b"N/A" | b"n/a" | b"NaN" | b"nan" | b"null" | b"NULL" | b"None" => b"",
            text => text,
        }
    }

    /// The first of the values that tshark lists in a cell, which is that of the outer header.
    #[inline]
    pub(super) fn first(&self, column: Column) -> &'a [u8] {
        let text = self.text(column);
        &text[..text.iter().take_while(|byte| !b",; |".contains(byte)).count()]
    }

    /// A whole number of at most `max`, or `None` if the cell is empty.
    #[inline]
    pub(super) fn number(&self, column: Column, max: u64) -> Result<Option<u64>, Fault> {
        let Some(index) = self.layout.index(column) else { return Ok(None) };
        let text = self.text(column);
        if text.is_empty() {
            return Ok(None);
        }
        let value = number::digits(text).or_else(|| {
            // A port such as 51,234 is no list, because no tunnel has an outer port below 100.
            let is_port_in_thousands =
                max == 0xffff && matches!(text, [_, b',', _, _, _] | [_, _, b',', _, _, _]);
            let is_list = column != Column::Bytes
                && !is_port_in_thousands
                && self.layout.is_wireshark_field(index);
            let decimal_mark = if self.layout.separator == b';' { ',' } else { '.' };
            number::whole(if is_list { self.first(column) } else { text }, decimal_mark)
        });
        match value {
            Some(value) if value <= max => Ok(Some(value)),
            _ => Err(Fault::in_column(fault::BAD_NUMBER, column)),
        }
    }

    /// A count that every row must have if the file has its column.
    pub(super) fn count(&self, column: Column) -> Result<Option<u64>, Fault> {
        match self.number(column, u64::MAX)? {
            None if self.has(column) => Err(Fault::in_column(fault::BAD_NUMBER, column)),
            count => Ok(count),
        }
    }

    #[inline]
    pub(super) fn byte(&self, column: Column) -> Result<Option<u8>, Fault> {
        Ok(self.number(column, 255)?.map(|number| number as u8))
    }

    /// The nanoseconds in the unit that the column's name gives.
    pub(super) fn unit(&self, column: Column) -> Option<i64> {
        self.layout.meanings[self.layout.index(column)?]?.unit
    }

    /// Says what is wrong with this row.
    pub(super) fn explain(&self, fault: Fault) -> String {
        let explanation = fault.cause.explanation;
        let Some(index) = fault.column.and_then(|column| self.layout.index(column)) else {
            return explanation.to_owned();
        };
        let text = self.cells.get(index).map_or(&[][..], |cell| &self.line[cell.clone()]);
        format!("column {} has {:?}, {explanation}", self.layout.names[index], excerpt(text))
    }
}
