//! The events of tables, as the bytes that `eviction.py` reads.
//!
//! A batch has the offset of its details, its records, and then the details that some records need.
//! All records have one layout (a kind, three whole numbers and a time), because Python can then
//! unpack them in one loop of C.

use flowtable::{Match, RuleId, RuleView};

use crate::ScriptError;
use crate::process::{Process, Request};

const RECORD_LEN: usize = 33;
const ANSWER_LEN: usize = 20;
/// The records in a full batch.
const BATCH_RECORDS: usize = 1024;

/// The kinds of record, as in `eviction.py`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Event {
    /// A rule's counters, which the hook `used` is then called with.
    Used,
    /// A new rule's counters. It has details.
    Installed,
    Evicted,
    Deleted,
    /// A question, to which the reply has an [`Answer`].
    Victim,
    /// A rule's counters, for a script without the hook `used`.
    Counters,
    /// A rule's counters. It has details, without the match.
    Modified,
    /// A candidate for the next question, if not all rules are.
    Offered,
    /// A new table's number, capacity and seed.
    Open,
    /// The number of the table that the next records are about.
    Select,
    Close,
}

/// The number of a table among those of one child.
pub(crate) type TableNumber = u64;

/// The rule that the script has chosen.
#[derive(Clone, Copy)]
pub(crate) struct Answer {
    pub(crate) table: TableNumber,
    pub(crate) serial: u64,
    pub(crate) id: RuleId,
}

impl Answer {
    fn read(bytes: &[u8]) -> Option<Self> {
        let (table, rest) = bytes.split_first_chunk()?;
        let (serial, id) = rest.split_first_chunk()?;
        Some(Self {
            table: u64::from_le_bytes(*table),
            serial: u64::from_le_bytes(*serial),
            id: RuleId(u32::from_le_bytes(id.try_into().ok()?)),
        })
    }
}

#[derive(Default)]
pub(crate) struct Batch {
    records: Vec<u8>,
    details: Vec<u8>,
    selected: Option<TableNumber>,
}

fn seconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1e9
}

/// Writes a match as text, a zero byte, and the number, value and mask of each field.
fn pack_match(matcher: &Match, bytes: &mut Vec<u8>) {
    bytes.extend(ofagent::text::show_match(matcher).as_bytes());
    bytes.push(0);
    for (field, value, mask) in matcher.fields() {
        let length = field.bits().div_ceil(8) as usize;
        bytes.push(field as u8);
        bytes.extend(&value.to_le_bytes()[..length]);
        bytes.extend(&mask.to_le_bytes()[..length]);
    }
}

impl Batch {
    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.records.len() / RECORD_LEN
    }

    pub(crate) fn is_full(&self) -> bool {
        self.len() >= BATCH_RECORDS
    }

    #[inline]
    pub(crate) fn push(&mut self, event: Event, numbers: [u64; 3], time: u64) {
        let mut record = [event as u8; RECORD_LEN];
        for (place, number) in record[1..].chunks_exact_mut(8).zip(numbers) {
            place.copy_from_slice(&number.to_le_bytes());
        }
        record[25..].copy_from_slice(&seconds(time).to_le_bytes());
        self.records.extend_from_slice(&record);
    }

    #[inline]
    pub(crate) fn select(&mut self, table: TableNumber) {
        if self.selected.replace(table) != Some(table) {
            self.push(Event::Select, [table, 0, 0], 0);
        }
    }

    /// Makes the next [`select`](Self::select) write its record, as it must after [`Event::Open`].
    pub(crate) fn select_again(&mut self) {
        self.selected = None;
    }

    /// Adds the details of the last record, which is [`Event::Installed`] or [`Event::Modified`].
    pub(crate) fn push_details(&mut self, rule: &RuleView<'_>, matcher: Option<&Match>) {
        self.details.extend(rule.id.0.to_le_bytes());
        self.details.extend(rule.priority.0.to_le_bytes());
        self.details.extend(rule.usage.cookie().to_le_bytes());
        self.details.extend(seconds(rule.usage.installed()).to_le_bytes());
        self.details.extend([0; 2]);
        let start = self.details.len();
        if let Some(matcher) = matcher {
            pack_match(matcher, &mut self.details);
        }
        let length = (self.details.len() - start) as u16;
        self.details[start - 2..start].copy_from_slice(&length.to_le_bytes());
    }

    /// Sends the records and forgets them. The child applies them in its own time.
    pub(crate) fn send(&mut self, process: &mut Process) -> Result<(), ScriptError> {
        self.send_as(Request::Events, process)
    }

    /// Sends the records and forgets them, and waits until the child has applied them all.
    pub(crate) fn exchange(&mut self, process: &mut Process) -> Result<Vec<Answer>, ScriptError> {
        self.send_as(Request::EventsAndReply, process)?;
        let answers: Option<_> = process.receive()?.chunks(ANSWER_LEN).map(Answer::read).collect();
        answers.ok_or_else(|| process.corrupted())
    }

    fn send_as(&mut self, request: Request, process: &mut Process) -> Result<(), ScriptError> {
        let offset = ((size_of::<u32>() + self.records.len()) as u32).to_le_bytes();
        let result = process.send(request, &[&offset, &self.records, &self.details]);
        self.records.clear();
        self.details.clear();
        result
    }
}
