//! Switch ports, and the threads that move frames between them and Linux.
//!
//! The pipeline knows a port only as a [`Port`] with a [`Netdev`], which is Open vSwitch's name
//! for whatever carries a port's frames. This module has three netdevs: a [`Device`] (a Linux
//! interface or a TAP), a [`Patch`] port and a [`Tunnel`]. The [`Workers`] receive frames
//! from them, and a [`Transmitter`] sends frames to them. Packet-ins leave the forwarding threads
//! through an [`UpcallQueue`].

#![allow(unsafe_code, reason = "packet rings, batched sends and eBPF have no safe interface")]

// What the pipeline knows of a port.
mod counters;
mod missing_queues;
mod model;

// The forwarding threads.
mod balance;
mod clock;
mod deliver;
mod ingress_port;
mod poll;
mod scheduling;
mod thread;
mod transmit;
mod upcall;
mod workers;

// The netdevs, and a device's queues.
mod device;
mod direct;
mod dummy;
mod patch;
mod queues;
mod shaper;
mod tunnel;

// Reading and writing frames.
mod gso_filters;
mod gso_socket;
mod packet_socket;
mod pnet_channel;
mod ring_memory;
mod rx_batch;
mod rx_result;
mod rx_ring;
mod tap;
mod tx_ring;
mod virtio;

// Sharing an interface with the machine's own network stack.
mod ingress_drop;
mod tc_filters;
mod vlan_interfaces;

// The kernel's interfaces.
mod addresses;
mod bpf;
mod collector;
mod link;
mod netlink;
mod nftables;
mod routes;
mod syscall;

pub use clock::{instant, now};
#[doc(hidden)]
pub use collector::LinuxHost;
pub use counters::{DropReason, PortCounters, PortStats};
pub use device::{Device, Driver, OpenError, check_privilege};
#[doc(hidden)]
pub use direct::LinkStatus;
#[doc(hidden)]
pub use dummy::{Captures, Dummy};
pub use ingress_port::IngressPort;
pub use link::{Link, LinkEvent, LinkWatch};
pub use model::{Netdev, Port, PortConfig, PortInfo};
pub use patch::Patch;
#[doc(hidden)]
pub use routes::{Neighbour, Route};
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use rx_result::frame_from_kernel;
pub use shaper::{Qos, QueueInfo, QueueSettings};
pub use transmit::Transmitter;
pub use tunnel::Tunnel;
#[doc(hidden)]
pub use tunnel::{set_source_ports, source_ports};
pub use upcall::{Upcall, UpcallQueue};
pub use workers::{Attachment, Workers};

#[doc(hidden)]
pub use crate::compat::ports::*;
pub use crate::tunnel::{TunnelKind, TunnelSettings};
