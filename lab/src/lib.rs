//! A network simulator, and the studies that `flowswitch lab` runs in it.
//!
//! | Module | What it is |
//! |---|---|
//! | [`testbed`] | Networks of hosts, switches and controllers, in simulated time or live |
//! | [`host`] | The hosts, the flows that they send, and the loss and delay that they measure |
//! | [`topology`] | Graphs from which to build networks, such as rings, trees and GML files |
//!
//! The controller apps are in the `controller` crate, and the PBCE proxy is in the `pbce` crate.
//! In this example, one host pings another twice through a learning switch. The first ping waits
//! for ARP and for the controller, so it takes longer than the second.
//!
//! ```
//! use std::time::Duration;
//!
//! use controller::apps::Learning;
//! use controller::runtime::Process;
//! use controller::{Controller, Settings};
//! use lab::host::{Flow, Protocol};
//! use lab::testbed::{Layout, Link, Simulation, Testbed};
//!
//! let mut layout = Layout::default();
//! let idle_timeout = 10;
//! let app = Controller::new(Learning::new(idle_timeout), Settings::default());
//! let controller = layout.add_controller(Process::new(app), None);
//! let switch = layout.add_switch(controller);
//! layout.switches[switch].control_delay = Duration::from_millis(1);
//! let sender = layout.add_host(switch, Link::default());
//! let receiver = layout.add_host(switch, Link::default());
//!
//! let mut ping = Flow::default();
//! ping.hosts = [sender, receiver];
//! ping.protocol = Protocol::Ping;
//! ping.start = Duration::from_secs(1);
//! ping.interval = Duration::from_millis(100);
//! ping.frames = 2;
//! layout.flows.push(ping);
//!
//! let mut simulation = Simulation::new(layout)?;
//! simulation.run_until(Duration::from_secs(2));
//!
//! let outcome = simulation.hosts().outcomes()[0];
//! assert_eq!(outcome.received, 2);
//! assert!(outcome.first_delay > Some(Duration::from_millis(4)));
//! assert!(outcome.worst_later_delay < Duration::from_micros(50));
//! # Ok::<(), std::io::Error>(())
//! ```

mod compat;
mod decisions;
pub mod host;
pub mod testbed;
pub mod topology;

// The hidden modules are for the `flowswitch` command line. They are not a stable interface.
#[doc(hidden)]
pub mod compare;
#[doc(hidden)]
pub mod experiments;
#[doc(hidden)]
pub mod lines;
#[doc(hidden)]
pub mod recording;
#[doc(hidden)]
pub mod replay;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod results;
#[doc(hidden)]
pub mod rule_file;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod terminal;
#[doc(hidden)]
pub mod trace;

pub use decisions::{NameError, register_pbce_policy};

#[allow(deprecated)]
pub use compat::{app, pbce, process};
