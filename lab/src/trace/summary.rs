//! What a reader has to say about a trace, beside its packets.

use std::fmt::Display;

use serde::Serialize;

/// The limit on the number of different reasons. A file could otherwise name 65,536 link types.
const MAX_REASONS: usize = 32;

/// Packets, or rows of a CSV file, that the reader could not deliver.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Unused {
    /// A short phrase, such as "shorter than its link header".
    pub reason: String,
    pub packets: u64,
}

/// What was read, what was not, and why.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct TraceSummary {
    /// The number of packets that were delivered.
    pub packets: u64,
    pub unused: Vec<Unused>,
    /// Messages for the user. They can hold text from the file.
    pub warnings: Vec<String>,
    /// Why the stream ended before the end of the trace, with the place.
    pub damage: Option<String>,
    /// The warning about the first packet that was not used.
    #[serde(skip)]
    first_unused: Option<String>,
}

impl TraceSummary {
    pub(super) fn with_warnings(warnings: Vec<String>) -> Self {
        Self { warnings, ..Self::default() }
    }

    pub(super) fn warn(&mut self, warning: impl Display) {
        self.warnings.push(warning.to_string());
    }

    /// Counts a packet that is not delivered. The first one for each reason gets a warning, which
    /// `explain` writes, with the place and the way out.
    #[cold]
    pub(super) fn count_unused(&mut self, reason: &str, explain: impl FnOnce() -> String) {
        let known = self.unused.iter().position(|unused| unused.reason == reason);
        match known {
            Some(index) => self.unused[index].packets += 1,
            None if self.unused.len() >= MAX_REASONS => {
                self.count_unused_for_other_reasons();
            }
            None => {
                let warning = explain();
                self.first_unused.get_or_insert_with(|| warning.clone());
                self.warnings.push(warning);
                self.unused.push(Unused { reason: reason.to_owned(), packets: 1 });
            }
        }
    }

    fn count_unused_for_other_reasons(&mut self) {
        if self.unused.len() == MAX_REASONS {
            self.unused.push(Unused { reason: "other reasons".to_owned(), packets: 0 });
        }
        self.unused[MAX_REASONS].packets += 1;
    }

    /// For a trace that gave no packet: the cause, unless the trace is just empty.
    pub(super) fn why_nothing_was_read(&self) -> Option<String> {
        let unused = self.first_unused.as_ref();
        unused.map(|cause| format!("none of it can be used: {cause}")).or(self.damage.clone())
    }
}

/// Writes a count with its noun, such as "1 packet" or "2 packets".
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
