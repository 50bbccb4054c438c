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

mod conjunction;
mod context;
mod controller_action;
mod ct_action;
mod error;
mod flow;
mod line;
mod link_choice;
mod packet;
mod parse_action;
mod parse_field_action;
mod parse_instructions;
mod parse_learn;
mod parse_match;
mod print_actions;
mod print_match;
mod protocols;
mod sample;
mod subfield;
mod tokens;
mod value;

pub use context::{Names, PortNames};
pub(crate) use ct_action::show_nat;
pub use error::ParseError;
pub(crate) use flow::FLAGS;
pub use flow::Flow;
pub use line::FlowLine;
pub(crate) use packet::{DATAPATH_MEMBERS, PacketText, is_datapath_flow};
pub(crate) use parse_instructions::read_shown_instructions;
pub(crate) use print_actions::{
    later_instructions, show_action, show_instructions, show_written_value,
};
pub(crate) use print_match::packet_terms;
pub use print_match::show_match;
pub use subfield::parse_subfield;
pub use value::show_port;
pub(crate) use value::{DEFAULT_PRIORITY, hex, hex_bytes, show_bytes};

#[allow(deprecated)]
pub use crate::compat::text::*;
