//! The proxy's OpenFlow connections: one from each switch, and one to the controller for each.

mod io;
mod registry;
mod to_controller;
mod to_switch;

pub(crate) use io::Io;
pub(crate) use registry::{Connections, Phase};
pub(crate) use to_controller::{AsyncMessage, with_needed_reasons};
pub(crate) use to_switch::{
    BundleError, FinalCounters, MultipartProgress, Purpose, RequestInfo, Unconfirmed, table_0_dump,
};
