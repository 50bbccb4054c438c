//! The files of `--record`: their format, which the switch writes, and a reader for it.
//!
//! A file has one JSON object on each line, and lines are only ever appended. So whatever was
//! written before a crash can be read, and pandas loads a file with one call. Every count is a total
//! since the start of the file, so a line that is lost costs only detail.

mod format;
mod read;
mod timeline;

pub use format::{EXTENSION, STEM, parse_interval};
pub use format::{Event, Line, MessageTotals, Peer, Start, TableCounts, TableSample, TableSpec};
pub(crate) use read::{ControlLoad, Recorded, RecordedMessages, RecordedTable, TableState};
pub(crate) use read::{read, recognize};
