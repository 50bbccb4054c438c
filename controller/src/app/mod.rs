//! Controller apps, written once and with no I/O, for the simulator and for real switches.
//!
//! A [`Controller`] does what all apps need: it greets switches, finds links and hosts, and keeps
//! routes and a spanning tree. When a link or a switch goes, it deletes the app's rules, and the
//! next packets build them again. An [`App`] decides what to do with packets.

mod aggregate;
mod basic;
mod controller;
mod network;
mod onos;
pub mod pard;
mod per_flow;
mod view;

pub use aggregate::Aggregator;
pub use basic::{Forwarding, Hub, Learning};
use bytes::Bytes;
pub use controller::{Controller, Settings};
pub use network::{Hop, Network, Rule};
pub use onos::{Fwd, Ifwd};
pub use per_flow::PerFlow;
use switch::{Dpid, FlowInfo, PortNo, TableId};

#[doc(inline)]
pub use crate::graph::Tree;
#[doc(inline)]
pub use crate::headers::{Arp, Headers, Ip, Mac};

/// A port of a switch.
pub type End = (Dpid, PortNo);

/// A packet that a switch has sent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// The switch, and the port that it came in on.
    pub at: End,
    /// What its headers say.
    pub headers: Headers,
    /// The frame, or the start of a buffered one.
    pub frame: Bytes,
    /// The switch's buffer that holds it, if any.
    pub buffer: Option<u32>,
    /// The last table that it was in.
    pub table: TableId,
    /// The cookie of the rule that sent it.
    pub cookie: u64,
}

/// The most entries in any table that an app keeps for itself.
const MAX_REMEMBERED: usize = 1 << 20;

/// A controller's behaviour.
#[allow(unused_variables, reason = "the defaults do nothing")]
pub trait App: Send + 'static {
    /// Whether its frames use no link outside the spanning tree.
    const KEEPS_TO_TREE: bool = false;

    /// A switch has connected. Its tables are empty but for a rule that sends misses here.
    fn joined(&mut self, network: &mut Network<'_>, switch: Dpid) {}

    /// A packet has come.
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet);

    /// A rule that asked for a report has timed out, or somebody else has removed it.
    fn removed(&mut self, network: &mut Network<'_>, switch: Dpid, rule: &FlowInfo) {}

    /// The barrier that [`Network::barrier`] gave this number has been answered.
    fn done(&mut self, network: &mut Network<'_>, barrier: u32) {}

    /// Links or hosts have changed, and all rules from [`Network::install`] have been deleted.
    fn reset(&mut self, network: &mut Network<'_>) {}
}
