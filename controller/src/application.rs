//! The trait that every controller app implements.

use switch::{Dpid, FlowInfo};

use crate::network::Network;
use crate::packet::Packet;

/// A controller app. It decides what happens to packets, and it does no I/O, so the same code runs
/// in the simulator and for real switches.
#[allow(unused_variables, reason = "the default methods do nothing")]
pub trait App: Send + 'static {
    /// Whether the app forwards only over links of the spanning tree. If so, and if the links are
    /// given in the settings, the controller sets OFPPC_NO_FWD on the ports of all other links.
    const KEEPS_TO_TREE: bool = false;

    /// Handles a switch that has connected. Its tables are empty, apart from a table-miss rule that
    /// sends packets to the controller.
    #[doc(alias = "switch_connected")]
    fn joined(&mut self, network: &mut Network<'_>, switch: Dpid) {}

    /// Handles an OFPT_PACKET_IN.
    #[doc(alias = "packet_in")]
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet);

    /// Handles an OFPT_FLOW_REMOVED. A switch sends one when a rule with OFPFF_SEND_FLOW_REM times
    /// out or is deleted.
    #[doc(alias = "flow_removed")]
    fn removed(&mut self, network: &mut Network<'_>, switch: Dpid, rule: &FlowInfo) {}

    /// Handles an OFPT_BARRIER_REPLY. `barrier` is the xid that [`Network::barrier`] returned.
    #[doc(alias = "barrier_reply")]
    fn done(&mut self, network: &mut Network<'_>, barrier: u32) {}

    /// Handles a change of the links or of a host's location. The controller has already deleted
    /// all rules that came from [`Network::install`].
    #[doc(alias = "topology_changed")]
    fn reset(&mut self, network: &mut Network<'_>) {}
}
