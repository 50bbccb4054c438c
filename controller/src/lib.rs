//! OpenFlow controller apps, link discovery, and the code that runs them.
//!
//! | Module | What it is |
//! |---|---|
//! | [`app`] | The apps, and the [`Controller`](app::Controller) that finds links and hosts for them |
//! | [`process`] | Controllers and proxies with no I/O, and the server that puts them on sockets |
//!
//! This app floods every packet that a switch sends to it. A [`Server`](process::Server) runs the
//! process for real switches, and the `lab` crate runs it in a simulated network.
//!
//! ```
//! use controller::app::{App, Controller, Network, Packet, Settings};
//! use controller::process::{Process, Traffic};
//!
//! struct Flood;
//!
//! impl App for Flood {
//!     fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
//!         network.flood(packet);
//!     }
//! }
//!
//! let process = Process::new(Controller::new(Flood, Settings::default()));
//! assert_eq!(process.traffic(), Traffic::default(), "no switch has connected yet");
//! ```

pub mod app;
mod choices;
pub mod process;

// The hidden modules are for the workspace's own crates. They are not a stable interface.
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod headers;
#[doc(hidden)]
pub mod probe;

/// Its order depends on nothing but its history, so that runs repeat.
type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;
