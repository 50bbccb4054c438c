//! Simulated hosts, which answer ARP requests and pings, and send flows of frames.
//!
//! The hosts do no I/O and read no clock, so a simulation and a live network use the same ones.
//! Each frame ends with a trailer that holds its flow, its sequence number and the time at which it
//! was sent. From the trailer, the receiver computes the frame's delay. It also builds the frame
//! again, to check that the network has not altered it.

mod addresses;
mod flow;
mod frames;
mod hosts;

pub(crate) use addresses::host_with_address;
pub use addresses::{address, mac};
pub(crate) use flow::ScheduledFrame;
pub use flow::{Flow, Outcome, Protocol};
pub(crate) use frames::Trailer;
pub use hosts::Hosts;
