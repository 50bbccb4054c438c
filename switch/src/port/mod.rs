//! Ports: what the core knows of them, and the shell that joins them to Linux interfaces.
//!
//! The core sees a [`Port`] and its [`Medium`]. The shell's medium is a [`Device`], a packet
//! socket or a TAP; [`Workers`] read from devices, and a [`Transmitter`] writes to them.

#![allow(unsafe_code, reason = "packet rings and batched sends have no safe interface")]

mod clock;
mod device;
mod link;
mod model;
mod packet_socket;
mod pnet_channel;
mod ring;
mod tap;
mod transmit;
mod virtio;
mod workers;

pub use clock::{instant, now};
pub use device::{Device, Driver, OpenError, check_privilege};
pub use link::{Link, LinkEvent, LinkWatch};
pub use model::{Medium, Port, PortConfig, PortCounters, PortInfo, PortStats};
pub use transmit::{PuntQueue, Transmitter};
pub use workers::{Attachment, Workers};
