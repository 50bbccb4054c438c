//! The trait that controllers and proxies implement, and the events that they handle.

use std::any::Any;

use ofagent::Version;
use ofagent::controller::Message;
use switch::{PortNo, Time};

use super::channels::{ChannelId, Channels};

/// The most ports that a program accepts from one switch.
#[doc(hidden)]
pub const MAX_PORTS: usize = PortNo::MAX.0 as usize + 1;
/// The cause that is logged when a switch is disconnected for exceeding [`MAX_PORTS`].
#[doc(hidden)]
pub const TOO_MANY_PORTS: &str = "it reports more ports than a switch can have";

/// An event that a [`Program`] handles.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Both ends of a channel have sent OFPT_HELLO, and they agree on the version.
    Opened(ChannelId),
    /// An OpenFlow message has arrived on a channel.
    Message(ChannelId, Message),
    /// A congested channel has sent enough of its output to take more.
    Drained(ChannelId),
    /// A channel has closed or could not be opened. The text gives the cause.
    Closed(ChannelId, String),
    /// The time that [`Program::next_deadline`] returned has come.
    Tick,
}

/// A program that switches connect to: a controller or a proxy.
pub trait Program: Any + Send {
    /// Returns the OpenFlow version that the program speaks, which is 1.0 or 1.3.
    fn version(&self) -> Version {
        Version::V13
    }

    /// Handles an event.
    fn handle(&mut self, event: Event, channels: &mut Channels);

    /// Returns the time at which the program next needs an [`Event::Tick`].
    fn next_deadline(&self) -> Option<Time>;

    /// Returns whether the program can take more messages from a channel. While it cannot, the
    /// channel's socket is not read.
    fn wants_input(&self, _: ChannelId) -> bool {
        true
    }
}
