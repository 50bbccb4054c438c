//! The state of one OpenFlow connection of a switch.

mod bundles;
mod inactivity;
mod settings;
mod state;
mod status;

pub(crate) use bundles::{BundledRequest, Bundles};
pub use settings::ConnectionSettings;
pub(crate) use state::{Connection, PartialRequest};
pub use status::{ConnectionId, ConnectionStatus, Role};
