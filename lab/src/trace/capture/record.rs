//! What pcap and pcapng have in common: a record that holds one packet.

use std::ops::Range;

use crate::trace::input::Input;

/// A packet's record, which starts at the first available byte of the input.
pub(super) struct Record {
    /// The size of the whole record.
    pub(super) size: usize,
    /// Where the captured bytes are in the record.
    pub(super) data: Range<usize>,
    /// The packet's length on the wire.
    pub(super) length: u32,
    /// Nanoseconds since 1970.
    pub(super) timestamp: Option<i64>,
    pub(super) interface: u32,
    pub(super) link_type: u16,
}

/// The next record, `None` at the end of the file, or what is wrong with the file.
pub(super) type Next = Result<Option<Record>, String>;

/// Says why the input has too few bytes for `what`.
#[cold]
pub(super) fn cut_off(input: &Input, what: &str) -> String {
    input.failure().unwrap_or_else(|| format!("the file is cut off in the middle of {what}"))
}

/// The result for an input that has too few bytes for the start of another record.
#[cold]
pub(super) fn end_of_file(input: &Input, what: &str) -> Next {
    let is_clean = input.available().is_empty() && input.failure().is_none();
    if is_clean { Ok(None) } else { Err(cut_off(input, what)) }
}

#[cold]
pub(super) fn impossible_length(length: usize) -> String {
    format!("the file is damaged: it claims a packet of {length} bytes, and the limit is 1 MB")
}
