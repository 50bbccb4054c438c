//! The choice between a simulated and a live network.

use std::io;

use super::interface::Testbed;
use super::layout::Layout;
use super::live::Live;
use super::simulation::Simulation;

/// How a network is run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunMode {
    /// In simulated time, as a [`Simulation`].
    Simulated,
    /// In real time on real interfaces, as a [`Live`] network.
    Live,
}

impl RunMode {
    pub(crate) fn start(self, layout: Layout) -> io::Result<Box<dyn Testbed>> {
        Ok(match self {
            Self::Simulated => Box::new(Simulation::new(layout)?),
            Self::Live => Box::new(Live::new(layout)?),
        })
    }
}
