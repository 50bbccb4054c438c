//! Klein and Jarschel's two experiments on placement. The first gives each switch its own
//! controller, and moves the root of the spanning tree. The second moves one central controller.

mod flags;
mod paper;
mod report;
mod scenario;
mod summary;
mod trial;

pub(super) use flags::Flags;
