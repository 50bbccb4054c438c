//! The apps of `flowswitch controller` and of the studies.
//!
//! | App | Source |
//! |---|---|
//! | [`Hub`], [`Learning`], [`Forwarding`] | Klein and Jarschel, "An OpenFlow Extension for the OMNeT++ INET Framework", section 3.3 |
//! | [`Fwd`], [`Ifwd`] | ONOS 1.0, as Bianco and others describe it |
//! | [`pard::Pard`] | Rzepka and others' proactive aggregates and reactive detailed entries |
//! | [`Aggregator`] | Mimidis, Caba and Soler's flow aggregation |
//! | [`PerFlow`] | The reactive app of the PBCE study |

mod aggregation;
mod forwarding;
mod hub;
mod learning;
mod onos;
pub mod pard;
mod per_flow;

pub use aggregation::Aggregator;
pub use forwarding::Forwarding;
pub use hub::Hub;
pub use learning::Learning;
pub use onos::{Fwd, Ifwd};
pub use per_flow::PerFlow;
