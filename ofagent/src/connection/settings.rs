//! The settings of a connection, which follow the `Controller` table of Open vSwitch.

use std::time::Duration;

use crate::Versions;

/// How a switch treats a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectionSettings {
    /// Its name in logs and reports. This is usually its target, such as `tcp:127.0.0.1:6653`.
    pub name: String,
    /// Whether it gets a copy of every message between the switch and its main controller, as
    /// `ovs-ofctl snoop` does.
    pub snoops: bool,
    /// The versions to offer in `OFPT_HELLO`.
    pub versions: Versions,
    /// Whether the peer is a primary controller. Otherwise it is what Open vSwitch calls a service
    /// controller, such as `ovs-ofctl`. That gets asynchronous messages only after it has set
    /// `miss_send_len`, and does not keep a standalone switch from failing open.
    pub primary: bool,
    /// The `inactivity_probe`: how long the peer may be silent before it gets an echo request, and
    /// how long it then has to answer.
    pub probe: Option<Duration>,
    /// Whether it gets asynchronous messages before it has sent `OFPT_SET_ASYNC`. This is
    /// `enable_async_messages`.
    pub asynchronous: bool,
    /// The most packet-ins per second (`controller_rate_limit`), and the most in one burst
    /// (`controller_burst_limit`).
    pub packet_in_limit: Option<(u32, u32)>,
}

impl ConnectionSettings {
    /// Returns Open vSwitch's default settings for a controller.
    pub fn controller(versions: Versions) -> Self {
        Self {
            name: String::new(),
            snoops: false,
            versions,
            primary: true,
            probe: Some(Duration::from_secs(5)),
            asynchronous: true,
            packet_in_limit: None,
        }
    }

    /// Returns the settings for a tool on the management socket, which may use any version.
    pub fn management() -> Self {
        Self { primary: false, probe: None, ..Self::controller(Versions::ALL) }
    }
}
