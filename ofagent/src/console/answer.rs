//! A switch's answer to a request, and its encoding in experimenter messages.

use serde::{Deserialize, Serialize};

use super::flows::FlowReport;
use super::status::StatusReport;
use super::trace::TraceReport;
use crate::wire::{FLOWSWITCH_EXPERIMENTER_ID, Writer};

/// The experimenter subtype of every part of an answer except the last.
const REPLY_PART: u32 = 2;
/// The experimenter subtype of the last part.
pub(crate) const REPLY_END: u32 = 3;
/// The bytes of JSON in one part. An OpenFlow message has at most 65,535 bytes.
const PART_BYTES: usize = 60_000;

/// The result of a [`Request`](super::Request) that succeeded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Answer {
    /// The switch made the change.
    Done,
    /// The answer to `Status`.
    Status(StatusReport),
    /// The answer to `DumpFlows`.
    Flows(Vec<FlowReport>),
    /// The answer to `Trace`.
    Trace(TraceReport),
}

/// Writes an answer, or the message that says why the request failed.
pub(crate) fn put(out: &mut Writer<'_>, xid: u32, outcome: &Result<Answer, String>) {
    let json = serde_json::to_vec(outcome).unwrap_or_default();
    let mut parts = json.chunks(PART_BYTES).peekable();
    while let Some(part) = parts.next() {
        let subtype = if parts.peek().is_some() { REPLY_PART } else { REPLY_END };
        out.experimenter(FLOWSWITCH_EXPERIMENTER_ID, subtype, xid, |out| _ = out.slice(part));
    }
}
