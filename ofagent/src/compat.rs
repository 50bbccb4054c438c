//! The names of release 0.1.0 for items that have since been renamed.

use std::io;
use std::sync::Arc;

use switch::port::UpcallQueue;
use switch::{FlowFlags, Time};

use crate::Agent;
use crate::console::{Answer, FlowReport, Request};
use crate::controller::{Channel, ErrorCode, FromSwitch, Message, MessageCounts, ToSwitch};
use crate::text::{Flow, ParseError, PortNames};
use crate::transport::{Client, Service};

/// The former names of the types in [`crate::console`].
pub(crate) mod console {
    pub use crate::console::TableLookup as TableVisit;
}

/// The former names of the functions in [`crate::text`].
pub(crate) mod text {
    #[doc(hidden)]
    #[deprecated(note = "use `parse_subfield`")]
    pub fn subfield(text: &str) -> Result<switch::Subfield, crate::text::ParseError> {
        crate::text::parse_subfield(text)
    }
}

/// The former names of the types in [`crate::controller`].
pub(crate) mod controller {
    pub use crate::controller::{
        ErrorCode as Failure, FlowStats as FlowEntry, MessageCounts as Tally, MessageType as Kind,
        StatsReply as Statistics, StatsRequest as Query,
    };
}

#[doc(hidden)]
impl ErrorCode {
    #[deprecated(note = "use `BAD_EXPERIMENTER`")]
    pub const UNKNOWN_EXTENSION: Self = Self::BAD_EXPERIMENTER;
}

#[doc(hidden)]
impl Channel {
    #[deprecated(note = "use `send_to_switch`")]
    pub fn ask(&mut self, xid: u32, message: &ToSwitch) {
        self.send_to_switch(xid, message);
    }

    #[deprecated(note = "use `send_to_controller`")]
    pub fn tell(&mut self, xid: u32, message: &FromSwitch) {
        self.send_to_controller(xid, message);
    }

    #[deprecated(note = "use `forward`")]
    pub fn pass(&mut self, xid: u32, message: &Message) {
        self.forward(xid, message);
    }

    #[deprecated(note = "use `abort`")]
    pub fn abandon(&mut self) {
        self.abort();
    }

    #[deprecated(note = "use `reset_inactivity_probe`")]
    pub fn note_life(&mut self, now: Time) {
        self.reset_inactivity_probe(now);
    }

    #[deprecated(note = "use `received_counts` and `sent_counts`")]
    pub fn tallies(&self) -> (&MessageCounts, &MessageCounts) {
        (self.received_counts(), self.sent_counts())
    }
}

#[doc(hidden)]
impl Message {
    #[deprecated(note = "use `is_experimenter`")]
    pub fn is_extension(&self) -> bool {
        self.is_experimenter()
    }

    #[deprecated(note = "use `with_flags_and_buffer`")]
    #[must_use]
    pub fn with_options(&self, flags: FlowFlags, buffer: Option<u32>) -> Self {
        self.with_flags_and_buffer(flags, buffer)
    }
}

#[doc(hidden)]
impl Client {
    #[deprecated(note = "use `request`")]
    pub async fn ask(&mut self, request: &Request) -> io::Result<Result<Answer, String>> {
        self.request(request).await
    }
}

#[doc(hidden)]
impl Service {
    #[deprecated(note = "use `inspect`")]
    pub fn look<R>(&self, look: impl FnOnce(&Agent) -> R) -> R {
        self.inspect(look)
    }

    #[deprecated(note = "use `packet_in_queue`")]
    pub fn punts(&self) -> &Arc<UpcallQueue> {
        self.packet_in_queue()
    }
}

#[doc(hidden)]
impl Flow<'_> {
    #[deprecated(note = "use `into_add`")]
    pub fn addition(self, ports: PortNames<'_>) -> Result<switch::FlowMod, ParseError> {
        self.into_add(ports)
    }

    /// Unless `strict` is set, this ignores a priority, which `into_filter` refuses.
    #[deprecated(note = "use `into_filter` or `into_strict_filter`")]
    pub fn filter(self, strict: bool) -> Result<switch::FlowFilter, ParseError> {
        let mut filter = self.into_strict_filter()?;
        filter.strict = filter.strict.filter(|_| strict);
        Ok(filter)
    }
}

#[doc(hidden)]
impl FlowReport {
    #[deprecated(note = "use `priority_and_match`")]
    pub fn selector(&self) -> String {
        self.priority_and_match()
    }
}
