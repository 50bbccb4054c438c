//! The OpenFlow side of a switch.
//!
//! A message is decoded from its version's bytes into a version-neutral request, which the
//! [`switch`] carries out. An [`Agent`] does this for all connections of one switch. It has no I/O
//! and no clock: it takes bytes and the time, and returns bytes and its next deadline. So the same
//! code runs on sockets and in a simulation.
//!
//! | Module | What it is for |
//! |---|---|
//! | [`transport`] | Runs an agent on TCP, TLS and Unix sockets, with tokio |
//! | [`controller`] | The controller's end of a connection, for apps and proxies |
//! | [`text`] | Rules in the syntax of `ovs-ofctl` |
//! | [`console`] | The requests of `flowswitch ctl`, `tables`, `trace` and `top` |
//!
//! This example connects a controller to a switch in memory, and adds a rule:
//!
//! ```
//! use ofagent::controller::{Channel, FromSwitch, ToSwitch};
//! use ofagent::text::Flow;
//! use ofagent::{Agent, ConnectionSettings, Settings, Version, Versions};
//! use switch::port::Port;
//! use switch::{ControlTask, Egress, Frame, PacketIn, TableId, Time, TxMetadata};
//!
//! // The switch hands its frames to an `Egress`. This one discards them.
//! struct Discard;
//! impl Egress for Discard {
//!     fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}
//!     fn packet_in(&mut self, _: PacketIn) {}
//!     fn errand(&mut self, _: ControlTask) {}
//! }
//!
//! let now = Time::ZERO;
//! let mut agent = Agent::new(Settings::default(), now);
//! let id = agent.connect(ConnectionSettings::controller(Versions::ALL), now);
//!
//! // The controller sends OFPT_HELLO, OFPT_FLOW_MOD and OFPT_BARRIER_REQUEST.
//! let mut controller = Channel::new(Version::V13, now);
//! let rule = Flow::parse("priority=1,ip,actions=output:2", &mut |_| None)?;
//! controller.send_to_switch(1, &ToSwitch::Flow(rule.into_add(&mut |_| None)?, None));
//! controller.send_to_switch(2, &ToSwitch::Barrier);
//! agent.receive(id, controller.output(), now, &mut Discard);
//! assert_eq!(agent.switch().table(TableId::FIRST).stats.rules, 1);
//!
//! // The switch answers with its own hello, and OFPT_BARRIER_REPLY.
//! controller.receive(agent.output(id), now);
//! let reply = controller.next_message().and_then(|message| message.from_switch());
//! assert_eq!(reply, Some(FromSwitch::Barrier));
//! # Ok::<(), ofagent::text::ParseError>(())
//! ```
//!
//! Every message in and out is logged with [`tracing`] at the level `TRACE`, as `ovs-ofctl snoop`
//! would print it.

#[cfg(test)]
mod action_tests;
mod agent;
#[cfg(test)]
mod batch_tests;
mod compat;
mod connection;
pub mod console;
pub mod controller;
mod ct_exec;
mod ct_flush;
mod field_names;
mod link_choice_names;
mod print;
pub mod text;
#[doc(hidden)]
pub mod trace;
pub mod transport;
mod version;
mod wire;

pub use agent::{Agent, FailMode, Settings};
#[doc(hidden)]
pub use agent::{MessageCounts, MessageTotals};
pub use connection::{ConnectionId, ConnectionSettings, ConnectionStatus, Role};
#[doc(hidden)]
pub use ct_flush::{CtFlush, PartialTuple};
pub use version::{UnknownVersion, Version, Versions};
