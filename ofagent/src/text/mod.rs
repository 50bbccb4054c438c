//! Rules as text, in the syntax of `ovs-ofctl`.
//!
//! ```
//! use ofagent::text::Flow;
//!
//! let flow = Flow::parse("table=1,priority=9,tcp,nw_dst=10.0.0.0/8 actions=drop", &mut |_| None)?;
//! assert_eq!(flow.matcher.to_string(), "eth_type=0x800,ip_proto=6,ipv4_dst=10.0.0.0/255.0.0.0");
//! # Ok::<(), ofagent::text::ParseError>(())
//! ```

mod action_in;
pub(crate) mod action_out;
mod field;
mod flow;
pub(crate) mod match_out;
mod subfield;
mod value;

pub(crate) use flow::FLAGS;
pub use flow::Flow;
pub use subfield::subfield;
use switch::PortNo;
pub(crate) use value::hex_bytes;
pub use value::show_port;

/// Why some text could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

/// Gives the number of the port with a name, if there is one.
pub type PortNames<'a> = &'a mut dyn FnMut(&str) -> Option<PortNo>;

macro_rules! fail {
    ($($message:tt)+) => { $crate::text::ParseError(format!($($message)+)) };
}
use fail;
