//! The simulator, and the studies that `flowswitch lab` reproduces with it.
//!
//! | Module | What it is |
//! |---|---|
//! | [`host`] | Hosts, their flows and what they measure |
//! | [`testbed`] | A network of hosts, switches and controllers, simulated or live |
//! | [`topology`] | Graphs to build such networks from |
//!
//! The controller apps are in the `controller` crate, and the PBCE proxy is in the `pbce` crate.
//! In this simulated network, one host pings another through a learning switch:
//!
//! ```
//! use std::time::Duration;
//!
//! use controller::app::{Controller, Learning, Settings};
//! use controller::process::Process;
//! use lab::host::{Flow, Protocol};
//! use lab::testbed::{Layout, Link, Simulation, Testbed};
//!
//! let mut layout = Layout::default();
//! let app = Controller::new(Learning::new(10), Settings::default());
//! let controller = layout.add_controller(Process::new(app), None);
//! let switch = layout.add_switch(controller);
//!
//! let mut ping = Flow::default();
//! ping.hosts = [layout.add_host(switch, Link::default()), layout.add_host(switch, Link::default())];
//! ping.protocol = Protocol::Ping;
//! ping.start = Duration::from_secs(1);
//! ping.frames = 1;
//! layout.flows.push(ping);
//!
//! let mut network = Simulation::new(layout)?;
//! network.run_until(Duration::from_secs(2));
//! assert_eq!(network.hosts().outcomes()[0].received, 1);
//! # Ok::<(), std::io::Error>(())
//! ```

mod compat;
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
pub mod rule_file;
#[doc(hidden)]
pub mod settings;
#[doc(hidden)]
pub mod terminal;

#[allow(deprecated)]
pub use compat::{app, pbce, process};
use controller::graph;

/// Its order depends on nothing but its history, so that runs repeat.
type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;
