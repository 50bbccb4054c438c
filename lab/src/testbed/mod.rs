//! Networks to experiment on: one [`Layout`], run in simulated time or live.
//!
//! ```
//! use std::time::Duration;
//!
//! use controller::app::{Controller, PerFlow, Settings};
//! use lab::host::{Flow, Protocol};
//! use controller::process::Process;
//! use lab::testbed::{Layout, Node, Simulation, Testbed};
//!
//! let mut layout = Layout::default();
//! let app = Controller::new(PerFlow::new(5), Settings::default());
//! let controller = layout.add_controller(Process::new(app), None);
//! let switch = layout.add_switch(controller);
//! let mut ping = Flow::default();
//! ping.hosts = [(); 2].map(|()| layout.add_host(switch, Default::default()));
//! (ping.protocol, ping.start, ping.frames) = (Protocol::Ping, Duration::from_secs(1), 1);
//! layout.flows.push(ping);
//!
//! let mut network = Simulation::new(layout)?;
//! network.run_until(Duration::from_secs(2));
//! assert_eq!(network.hosts().outcomes()[0].received, 1);
//! # Ok::<(), std::io::Error>(())
//! ```

mod agenda;
mod layout;
mod live;
mod pipes;
mod simulation;
mod wires;

use std::time::Duration;

pub use layout::{Layout, Link, Node, SwitchSetup};
pub use live::{Live, gain_privilege};
pub use simulation::{Passage, Simulation};
use switch::{Switch, Time};

use crate::host::Hosts;
use controller::process::{Channels, Process, Program};

/// A running network. Switches, links and controllers are numbered as in its [`Layout`].
pub trait Testbed {
    /// Lets it run until this long after its start.
    fn run_until(&mut self, time: Duration);

    /// Its hosts, with what they have measured.
    fn hosts(&self) -> &Hosts;

    /// Looks at a switch. The time is that of the switch's clock.
    fn with_switch(&self, switch: usize, look: &mut dyn FnMut(&Switch, Time));

    /// Works on a controller, unless it is stopped.
    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time));

    /// Ends a controller with all its connections, and puts another in its place, or none.
    fn replace_controller(&mut self, controller: usize, process: Option<Process>);

    /// Takes a link down, or brings it up.
    fn set_link(&mut self, link: usize, is_up: bool);
}

impl dyn Testbed + '_ {
    /// [`with_switch`](Testbed::with_switch), with a result.
    pub fn look<R: Default>(&self, switch: usize, mut look: impl FnMut(&Switch, Time) -> R) -> R {
        let mut result = R::default();
        self.with_switch(switch, &mut |switch, now| result = look(switch, now));
        result
    }

    /// Works on a controller's program, if it runs and is a `P`.
    pub fn edit<P: Program, R>(
        &mut self,
        controller: usize,
        mut work: impl FnMut(&mut P, &mut Channels) -> R,
    ) -> Option<R> {
        let mut result = None;
        self.with_controller(controller, &mut |process, now| result = process.edit(now, &mut work));
        result
    }

    /// What has passed between a controller and its switches.
    pub fn traffic(&mut self, controller: usize) -> controller::process::Traffic {
        let mut traffic = Default::default();
        self.with_controller(controller, &mut |process, _| traffic = process.traffic());
        traffic
    }
}

/// Starts a network, live or simulated.
pub fn start(layout: Layout, is_live: bool) -> std::io::Result<Box<dyn Testbed>> {
    Ok(if is_live { Box::new(Live::new(layout)?) } else { Box::new(Simulation::new(layout)?) })
}
