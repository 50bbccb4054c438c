//! Rules as text, in the syntax of `ovs-ofctl` (`man 7 ovs-fields` and `man 7 ovs-actions`).
//!
//! [`Flow`] reads one rule, and refuses a rule that would not do what it says. [`FlowLine`] reads
//! a line of a file. It gives the line the meaning that `ovs-ofctl add-flows` gives it, and warns
//! where that differs from what the line says.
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
mod context;
mod error;
mod flow;
mod instruction_in;
mod line;
mod match_in;
pub(crate) mod match_out;
mod subfield;
mod tokens;
mod value;

pub use context::{Names, PortNames};
pub use error::ParseError;
pub use flow::Flow;
pub(crate) use flow::{DEFAULT_PRIORITY, FLAGS};
pub use line::FlowLine;
pub use match_out::show_match;
pub use subfield::subfield;
pub(crate) use value::hex_bytes;
pub use value::show_port;
