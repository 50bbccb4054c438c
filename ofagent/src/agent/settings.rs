//! The settings of an agent.

use switch::Dpid;

/// What a switch does while no controller is connected. This is Open vSwitch's `fail_mode`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailMode {
    /// It keeps forwarding by the rules that it has. OpenFlow calls this fail secure mode.
    #[default]
    Secure,
    /// It acts as a learning bridge. OpenFlow calls this fail standalone mode. A switch that has no
    /// controller configured does so at once, with a rule of priority 0. Any other does so after 15
    /// seconds without a connection, and then also deletes its rules, groups and meters.
    Standalone,
}

/// A switch's identity, and its behaviour towards controllers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The datapath id.
    pub dpid: Dpid,
    /// The bridge's name, for the log of messages. If it is empty, the datapath id is shown.
    pub name: String,
    /// The `dp_desc` of the reply to `OFPMP_DESC`.
    pub description: String,
    /// What the switch does without a controller.
    pub fail_mode: FailMode,
    /// The [names](crate::ConnectionSettings::name) of the controllers that are configured.
    pub controllers: Vec<String>,
    /// How many packets it can buffer (`n_buffers`). With 0, every packet-in has the whole frame.
    pub buffers: u32,
}
