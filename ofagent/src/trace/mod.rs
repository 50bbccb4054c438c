//! `ovs-appctl ofproto/trace`, in Open vSwitch's layout, because tutorials show it and scripts read it.
//!
//! The pipeline records one pass through one switch. This module starts the further passes, through
//! patch ports and after `ct`, and prints them.
//!
//! | Module | Job |
//! |---|---|
//! | `command` | The passes of one trace, and the text around each |
//! | `arguments` | The options, the flow and the packet |
//! | `events` | The steps of one pass, with those of the bridges behind patch ports |
//! | `lines` | Tables, actions and remarks, indented |
//! | `datapath_actions`, `commit` | The last line |
//! | `conntrack` | What `ct` prints, and the packet that continues after it |
//! | `flow_line` | A packet's fields |
//! | `network` | What a trace needs to know of the bridges |

mod arguments;
mod command;
mod commit;
mod conntrack;
mod datapath_actions;
mod events;
mod flow_line;
mod lines;
mod network;

pub use arguments::parse_received_packet;
pub use command::{trace, trace_packet_out};
pub(crate) use flow_line::flow_line;
pub(crate) use lines::lines_of_one_switch;
pub use lines::show_as_received;
pub use network::{BridgePort, Network};
