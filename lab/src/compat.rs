//! The names and paths of release 0.1.0 for items that have since moved or been renamed.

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
    pub use ::pbce::{Delegation, MetadataTransport as Carrier, Policy, Proxy, Settings};
}

/// The former place of [`controller::runtime`].
#[deprecated(note = "use `controller::runtime`")]
pub mod process {
    pub use controller::runtime::{ChannelId, Channels, Event, Process, Program, Server, Traffic};
}

/// The former names of items in [`crate::testbed`], which re-exports them.
pub(crate) mod testbed {
    use std::io;
    use std::time::Duration;

    use controller::runtime::{Channels, Program};
    use switch::{Switch, Time};

    pub use crate::testbed::Captured as Passage;
    use crate::testbed::{Layout, RunMode, Simulation, Testbed};

    /// The former name of `enter_user_namespace`.
    #[deprecated(note = "use `enter_user_namespace`")]
    pub fn gain_privilege() -> io::Result<()> {
        crate::testbed::enter_user_namespace()
    }

    /// Starts a live or a simulated network.
    #[deprecated(note = "use `Simulation::new` or `Live::new`")]
    pub fn start(layout: Layout, is_live: bool) -> io::Result<Box<dyn Testbed>> {
        if is_live { RunMode::Live } else { RunMode::Simulated }.start(layout)
    }

    #[doc(hidden)]
    impl Simulation {
        #[deprecated(note = "use `take_capture`")]
        pub fn take_record(&mut self) -> Vec<(Duration, Passage)> {
            self.take_capture()
        }

        #[deprecated(note = "use `disconnect_switch`")]
        pub fn hang_up(&mut self, switch: usize) {
            self.disconnect_switch(switch);
        }
    }

    #[doc(hidden)]
    impl dyn Testbed + '_ {
        #[deprecated(note = "use `read_switch`")]
        pub fn look<R: Default>(&self, switch: usize, read: impl FnMut(&Switch, Time) -> R) -> R {
            self.read_switch(switch, read)
        }

        #[deprecated(note = "use `with_program`")]
        pub fn edit<P: Program, R>(
            &mut self,
            controller: usize,
            work: impl FnMut(&mut P, &mut Channels) -> R,
        ) -> Option<R> {
            self.with_program(controller, work)
        }
    }
}
