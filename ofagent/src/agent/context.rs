//! The message that is being handled.

use switch::{Egress, Time};

use crate::connection::ConnectionId;

/// Identifies a request, so that the changes that it causes can be attributed to it.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) connection: ConnectionId,
    pub(super) xid: u32,
}

/// What a handler needs besides the decoded request.
pub(super) struct Context<'a> {
    /// The connection that sent the request.
    pub(super) from: ConnectionId,
    pub(super) xid: u32,
    /// The request as it was sent.
    pub(super) message: &'a [u8],
    pub(super) now: Time,
    pub(super) egress: &'a mut dyn Egress,
}

impl Context<'_> {
    pub(super) fn origin(&self) -> Origin {
        Origin { connection: self.from, xid: self.xid }
    }
}
