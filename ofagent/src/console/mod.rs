//! What our own tools ask of a switch, beyond what OpenFlow can say.
//!
//! On a connection, a [`Request`] is JSON in an experimenter message, and its [`Answer`] or the
//! reason for its refusal is JSON in as many as that takes.

mod flows;
mod status;
mod tables;
mod trace;

pub use flows::FlowReport;
use serde::{Deserialize, Serialize};
pub use status::{ControllerReport, PacketInDrops, PortReport, StatusReport};
pub use tables::TableReport;
pub(crate) use tables::gather as tables;
pub use trace::{OutputReport, TableVisit, TraceReport};

use crate::wire::{FLOWSWITCH, Out};

pub(crate) const REQUEST: u32 = 1;
pub(crate) const REPLY_PART: u32 = 2;
pub(crate) const REPLY_END: u32 = 3;

/// Rules and matches are in the syntax of `ovs-ofctl`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request {
    /// Asks for the ports, tables and controllers.
    Status,
    /// Applies table assignments, all or none.
    SetTables(Vec<String>),
    /// Adds a rule.
    AddFlow(String),
    /// Deletes the rules within a match or, if the flag is set, just the one with that match.
    DeleteFlows(String, bool),
    /// Asks for the rules within a match.
    DumpFlows(String),
    /// Asks for the way of a packet with these fields, and perhaps these bytes in hexadecimal.
    Trace(String, Option<String>),
    /// Carries out a line of a file for `add-flows`. See [`FlowLine`](crate::text::FlowLine).
    FlowLine {
        /// The line, without a comment.
        text: String,
        /// The name of the OpenFlow version that decides what `modify` means, such as `OpenFlow10`.
        version: String,
    },
}

impl Request {
    pub(crate) fn changes_the_switch(&self) -> bool {
        matches!(
            self,
            Self::SetTables(_) | Self::AddFlow(_) | Self::DeleteFlows(..) | Self::FlowLine { .. }
        )
    }
}

/// What came of a [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each holds what its type says")]
pub enum Answer {
    Done,
    Status(StatusReport),
    Flows(Vec<FlowReport>),
    Trace(TraceReport),
}

pub(crate) fn put(out: &mut Out<'_>, xid: u32, outcome: &Result<Answer, String>) {
    let json = serde_json::to_vec(outcome).unwrap_or_default();
    let mut parts = json.chunks(60_000).peekable();
    while let Some(part) = parts.next() {
        let subtype = if parts.peek().is_some() { REPLY_PART } else { REPLY_END };
        out.experimenter(FLOWSWITCH, subtype, xid, |out| _ = out.slice(part));
    }
}
