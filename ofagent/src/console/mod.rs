//! The requests of `flowswitch ctl`, `tables`, `trace` and `top`, and a switch's answers.
//!
//! These tools need facts that OpenFlow has no message for, such as a table's backend. A tool
//! sends a [`Request`] as JSON in an `OFPT_EXPERIMENTER` message. The switch sends back an
//! [`Answer`] or an error message, as JSON in one or more such messages.

mod answer;
mod flows;
mod request;
mod status;
mod tables;
mod trace;

pub use answer::Answer;
pub(crate) use answer::{REPLY_END, put};
pub use flows::FlowReport;
pub(crate) use request::REQUEST;
pub use request::Request;
pub use status::{ControllerReport, LinkReport, PacketInDrops, PortReport, StatusReport};
pub use tables::TableReport;
pub(crate) use tables::table_reports;
pub use trace::{OutputReport, TableLookup, TraceReport};

pub use crate::compat::console::*;
