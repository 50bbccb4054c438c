//! Bianco and others' study of the OpenFlow control traffic of ONOS's reactive apps. The messages
//! of one new flow are counted, and compared with the bounds of the paper's analytic model.

mod backends;
mod flags;
mod model;
mod pop;
mod scenario;
mod survey;
mod trial;

pub(super) use flags::Flags;
