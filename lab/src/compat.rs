//! The paths of release 0.1.0 for items that have since moved or been renamed.

#![allow(deprecated)]

/// The former place of [`controller::app`].
#[deprecated(note = "use `controller::app`")]
pub mod app {
    pub use controller::app::{
        Aggregator, App, Arp, Controller, End, Forwarding, Fwd, Headers, Hop, Hub, Ifwd, Ip,
        Learning, Mac, Network, Packet, PerFlow, Rule, Settings, Tree, pard,
    };
}

/// The former place of the `pbce` crate.
#[deprecated(note = "use the `pbce` crate")]
pub mod pbce {
    pub use ::pbce::{Carrier, Delegation, Policy, Proxy, Settings};
}

/// The former place of [`controller::process`].
#[deprecated(note = "use `controller::process`")]
pub mod process {
    pub use controller::process::{ChannelId, Channels, Event, Process, Program, Server, Traffic};
}
