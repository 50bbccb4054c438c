//! The paths of release 0.1.0 for items that have since moved or been renamed.

#![allow(deprecated)]

/// The former place of [`controller::apps`] and of the items at that crate's root.
#[deprecated(note = "use the `controller` crate")]
pub mod app {
    pub use controller::apps::{Aggregator, Forwarding, Fwd, Hub, Ifwd, Learning, PerFlow};
    pub use controller::{
        App, Arp, ConnectPoint as End, Controller, Headers, Hop, Ip, Mac, Network, Packet, Rule,
        Settings, SpanningTree as Tree,
    };

    /// The former place of [`controller::apps::pard`].
    pub mod pard {
        pub use controller::apps::pard::{
            Aggregate, AggregateError as Refusal, Ipv4Net, Mode, Pard,
        };
    }
}

/// The former place of the `pbce` crate.
#[deprecated(note = "use the `pbce` crate")]
pub mod pbce {
    pub use ::pbce::{Carrier, Delegation, Policy, Proxy, Settings};
}

/// The former place of [`controller::runtime`].
#[deprecated(note = "use `controller::runtime`")]
pub mod process {
    pub use controller::runtime::{ChannelId, Channels, Event, Process, Program, Server, Traffic};
}
