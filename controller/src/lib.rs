//! OpenFlow controller apps, link discovery, and the code that runs them.
//!
//! | Item | What it is |
//! |---|---|
//! | [`App`] | The trait that an app implements to handle packet-ins and other events |
//! | [`Network`] | What an app uses to look up hosts and paths, and to send messages |
//! | [`Controller`] | Runs an app, and does the handshake, LLDP link discovery and host tracking for it |
//! | [`apps`] | The apps of `flowswitch controller` |
//! | [`runtime`] | Runs a controller or a proxy, on real sockets or in a simulator |
//!
//! This app floods every packet that a switch sends to it. The example runs it in the `lab` crate's
//! simulator, where one host pings another. A [`Server`](runtime::Server) runs the same process for
//! real switches.
//!
//! ```
//! use std::time::Duration;
//!
//! use controller::runtime::Process;
//! use controller::{App, Controller, Network, Packet, Settings};
//! use lab::host::{Flow, Protocol};
//! use lab::testbed::{Layout, Link, Simulation, Testbed};
//!
//! struct Flood;
//!
//! impl App for Flood {
//!     fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
//!         network.flood(packet);
//!     }
//! }
//!
//! let mut layout = Layout::default();
//! let process = Process::new(Controller::new(Flood, Settings::default()));
//! let controller = layout.add_controller(process, None);
//! let switch = layout.add_switch(controller);
//!
//! let mut ping = Flow::default();
//! ping.hosts = [(); 2].map(|()| layout.add_host(switch, Link::default()));
//! ping.protocol = Protocol::Ping;
//! ping.start = Duration::from_secs(1);
//! ping.frames = 1;
//! layout.flows.push(ping);
//!
//! let mut simulation = Simulation::new(layout)?;
//! simulation.run_until(Duration::from_secs(2));
//! assert_eq!(simulation.hosts().outcomes()[0].received, 1);
//! # Ok::<(), std::io::Error>(())
//! ```

mod application;
pub mod apps;
mod compat;
mod controller;
mod discovery;
mod enum_names;
mod hash_map;
mod network;
mod packet;
mod rule;
pub mod runtime;
mod settings;
mod topology;

// The hidden modules are for the workspace's own crates. They are not a stable interface.
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod headers;
#[doc(hidden)]
pub mod lldp;

pub use application::App;

pub use controller::Controller;
#[doc(inline)]
pub use graph::SpanningTree;
#[doc(inline)]
pub use headers::{Arp, Headers, Ip, Mac};
pub use network::Network;
pub use packet::{ConnectPoint, Packet};
pub use rule::{Hop, Rule};
pub use settings::Settings;
