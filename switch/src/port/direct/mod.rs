//! Direct links (`--link-mode direct`): a veth pair whose two ends are both our ports is crossed in
//! memory, for as long as nothing in the kernel needs to see its frames.
//!
//! Each direction of such a link has a [queue](queue). A transmitter [collects](output) the frames
//! for each link, and adds them to the queue when it is flushed. If no thread serves the queue yet,
//! the sending thread [does so](input) next, so a batch crosses a path of any length on one thread,
//! in a loop, and with the lock of one switch at a time.
//!
//! A [monitor](monitor) thread follows the [interfaces](interfaces) and the [captures](captures),
//! and the [registry](registry) decides from those which links are direct.

mod captures;
mod end;
mod input;
mod interfaces;
mod monitor;
mod output;
mod queue;
mod registry;
mod spares;
mod status;
#[cfg(test)]
mod tests;

pub(super) use end::{LinkEnd, Route};
pub(super) use input::DirectInput;
pub(super) use monitor::LinkMonitor;
pub(super) use output::DirectOutput;
pub(super) use queue::LinkQueue;
pub use status::LinkStatus;
