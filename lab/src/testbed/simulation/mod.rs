//! A discrete-event simulator. It runs the real switches, agents and controllers, and they exchange
//! real frames and real OpenFlow messages. It needs no privileges, and every run of one layout
//! gives the same result.
//!
//! The `scheduler` holds the clock and the future events. `links` and `connections` model the
//! delays of frames and of OpenFlow messages, by scheduling their arrival. `switches` and
//! `controllers` connect the real code to those two, and `network` dispatches the events.

mod capture;
mod connections;
mod controllers;
mod links;
mod network;
mod scheduler;
mod switches;

pub use capture::Captured;
pub use network::Simulation;
