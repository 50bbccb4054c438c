//! The log of messages, which `-vv` turns on.

use tracing::Level;

use super::message;
use crate::wire::header;
use crate::wire::protocol::Protocol;

/// Which way a message goes, as seen from this program.
#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Received,
    Sent,
}

/// Returns whether messages are logged. If they are not, this only compares the log level.
#[inline]
pub(crate) fn is_logging() -> bool {
    tracing::enabled!(Level::TRACE)
}

/// Logs one line for each message in `bytes`. A controller app or a proxy has no `bridge`.
pub(crate) fn log(
    bridge: Option<&str>,
    direction: Direction,
    peer: &str,
    bytes: &[u8],
    protocol: Protocol,
) {
    let bridge = bridge.map(|name| format!("{name} ")).unwrap_or_default();
    let arrow = match direction {
        Direction::Received => "<-",
        Direction::Sent => "->",
    };
    for each in header::messages(bytes) {
        tracing::trace!("{bridge}{arrow} {peer}: {}", message::describe(each, protocol));
    }
}
