//! Networks of hosts, switches and controllers.
//!
//! A [`Layout`] describes a network. A [`Simulation`] runs it in simulated time, and [`Live`] runs
//! it in real time on veth pairs. Both implement [`Testbed`], so an experiment is written once for
//! both. The [crate's front page](crate) has an example.

mod interface;
mod layout;
mod live;
mod mode;
mod simulation;

pub use interface::Testbed;
pub use layout::{Layout, Link, Node, SwitchSetup};
pub use live::{Live, enter_user_namespace};
#[doc(hidden)]
pub use mode::RunMode;
pub use simulation::{Captured, Simulation};

#[allow(deprecated)]
#[doc(hidden)]
pub use crate::compat::testbed::*;
