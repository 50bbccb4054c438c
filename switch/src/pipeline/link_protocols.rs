//! Takes the frames of the protocols that a port speaks with its neighbour, before the tables.

use super::context::Context;
use crate::bridging::{lacp, stp};
use crate::control_task::{LinkFrame, Task};
use crate::frame::Packet;
use crate::link_protocols::LinkProtocols;
use crate::port::{Port, PortConfig};
use crate::{ControlTask, bfd};

/// How much of a frame a protocol gets. None of them reads more.
const MAX_FRAME_LEN: usize = 256;

/// Passes the packet to the control side if one of the port's protocols wants it, and returns
/// whether it did.
pub(super) fn take(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port) -> bool {
    let Some(protocol) = protocol_of(packet, port) else { return false };
    let frame = packet.frame.bytes().iter().copied().take(MAX_FRAME_LEN).collect();
    let received = LinkFrame { protocol, port: port.info.number, frame };
    context.egress.errand(ControlTask(Task::LinkFrame(received)));
    context.drop_reason = None;
    context.trace_remark("the packet belongs to STP, LACP or BFD, and goes to that protocol");
    true
}

pub(super) fn protocol_of(packet: &mut Packet<'_>, port: &Port) -> Option<LinkProtocols> {
    let bfd_settings = port.bridging.settings.bfd.as_deref();
    if bfd_settings.is_some_and(|settings| bfd::is_for_session(packet.key(), settings)) {
        return Some(LinkProtocols::BFD);
    }
    if port.bridging.link_protocols.contains(LinkProtocols::LACP)
        && packet.frame.bytes()[12..].starts_with(&lacp::SLOW_PROTOCOLS.to_be_bytes())
    {
        return Some(LinkProtocols::LACP);
    }
    let is_bpdu = port.info.spanning_tree.is_some()
        && !port.info.config.contains(PortConfig::NO_RECEIVE_STP)
        && packet.frame.bytes().starts_with(&stp::BPDU_ADDRESS);
    is_bpdu.then_some(LinkProtocols::STP)
}
