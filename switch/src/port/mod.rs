//! Ports: what the core knows of them, and the shell that joins them to Linux interfaces.
//!
//! The core sees a [`Port`] and its [`Netdev`]. The shell's media are a [`Device`] (a packet
//! socket or a TAP), a [`Patch`] and a [`Tunnel`]. [`Workers`] read from them, and a
//! [`Transmitter`] writes to them.

#![allow(unsafe_code, reason = "packet rings, batched sends and eBPF have no safe interface")]

mod arrival;
mod balance;
mod bpf;
mod clock;
mod counters;
mod device;
mod forwarding;
mod gso_filters;
mod gso_socket;
mod ingress;
mod link;
mod model;
mod netlink;
mod nftables;
mod packet_socket;
mod patch;
mod pnet_channel;
mod queues;
mod ring;
mod scheduling;
mod send_ring;
mod shaper;
mod slots;
mod source;
mod tap;
mod tc_filters;
mod transmit;
mod upcall;
mod virtio;
mod vxlan;
mod workers;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use arrival::frame_from_kernel;
pub use clock::{instant, now};
pub use counters::{DropReason, PortCounters, PortStats};
pub use device::{Device, Driver, OpenError, check_privilege};
pub use link::{Link, LinkEvent, LinkWatch};
pub use model::{Netdev, Port, PortConfig, PortInfo};
pub use patch::Patch;
pub use shaper::{Qos, QueueInfo, QueueSettings};
pub use transmit::Transmitter;
pub use upcall::{Upcall, UpcallQueue};
pub use vxlan::{Tunnel, TunnelSettings};
pub use workers::{Attachment, IngressPort, Workers};

#[doc(hidden)]
pub use crate::compat::ports::*;
