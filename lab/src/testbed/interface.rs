//! The interface that simulated and live networks share.

use std::time::Duration;

use controller::runtime::{Channels, Process, Program, Traffic};
use switch::{Switch, Time};

use crate::host::Hosts;

/// A running network. Its switches, links and controllers have the indices that they have in its
/// [`Layout`](super::Layout).
pub trait Testbed {
    /// Runs the network until `time` after its start.
    fn run_until(&mut self, time: Duration);

    /// Returns the hosts, which hold the measurements of each flow.
    fn hosts(&self) -> &Hosts;

    /// Calls `read` with a switch and the time on that switch's clock.
    fn with_switch(&self, switch: usize, read: &mut dyn FnMut(&Switch, Time));

    /// Calls `work` with a controller and the current time, unless the controller is stopped.
    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time));

    /// Stops a controller and closes its connections. If `process` is given, it starts in its
    /// place.
    fn replace_controller(&mut self, controller: usize, process: Option<Process>);

    /// Takes a link down, or brings it up.
    fn set_link(&mut self, link: usize, is_up: bool);
}

impl dyn Testbed + '_ {
    /// Calls `read` as [`Testbed::with_switch`] does, and returns its result.
    pub fn read_switch<R: Default>(
        &self,
        switch: usize,
        mut read: impl FnMut(&Switch, Time) -> R,
    ) -> R {
        let mut result = R::default();
        self.with_switch(switch, &mut |switch, now| result = read(switch, now));
        result
    }

    /// Calls `work` with a controller's program and its channels. Returns `None` if the controller
    /// is stopped, or if its program is not a `P`.
    pub fn with_program<P: Program, R>(
        &mut self,
        controller: usize,
        mut work: impl FnMut(&mut P, &mut Channels) -> R,
    ) -> Option<R> {
        let mut result = None;
        self.with_controller(controller, &mut |process, now| result = process.edit(now, &mut work));
        result
    }

    /// Counts the OpenFlow messages between a controller and its switches.
    pub fn traffic(&mut self, controller: usize) -> Traffic {
        let mut traffic = Traffic::default();
        self.with_controller(controller, &mut |process, _| traffic = process.traffic());
        traffic
    }
}
