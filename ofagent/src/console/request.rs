//! The requests that flowswitch's own tools send to a switch.

use serde::{Deserialize, Serialize};

/// The experimenter subtype of a request.
pub(crate) const REQUEST: u32 = 1;

/// A request to a switch. Rules and matches are in the syntax of `ovs-ofctl`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request {
    /// Asks for the ports, tables and controllers.
    Status,
    /// Applies table specs such as `0=tcam,capacity=100`. If one fails, none is applied.
    SetTables(Vec<String>),
    /// Adds a rule (`OFPFC_ADD`).
    AddFlow(String),
    /// Deletes the rules within a match (`OFPFC_DELETE`). If the flag is set, it deletes only the
    /// rule with exactly that match and priority (`OFPFC_DELETE_STRICT`).
    DeleteFlows(String, bool),
    /// Asks for the rules within a match.
    DumpFlows(String),
    /// Traces a packet, as `ovs-appctl ofproto/trace` does. It holds the packet's fields as a
    /// match, and optionally the frame in hexadecimal.
    Trace(String, Option<String>),
    /// Executes a line of a file for `add-flows`. See [`FlowLine`](crate::text::FlowLine).
    FlowLine {
        /// The line, without a comment.
        text: String,
        /// The OpenFlow version that `ovs-ofctl` would use for the line, such as `OpenFlow10`.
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
