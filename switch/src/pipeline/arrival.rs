//! What a port does to a packet before the tables see it.

use super::errand::{ControlTask, Task};
use super::walk::Walk;
use crate::StpState;
use crate::bridging::stp;
use crate::frame::Packet;
use crate::port::{Loss, Port, PortConfig};

impl<'a> Walk<'a> {
    #[inline]
    pub(super) fn arrive(&mut self, packet: &mut Packet<'_>, port: &'a Port) {
        self.ingress = Some(port);
        let refusals = PortConfig::NO_RECEIVE | PortConfig::NO_RECEIVE_STP;
        let is_plain = port.info.spanning_tree.is_none() && !port.info.config.intersects(refusals);
        if port.bridging.is_mirror_output {
            self.refuse(Loss::Bridging, "the ingress port is kept for a mirror's output");
        } else if is_plain || self.admit(packet, port) {
            self.mirror(packet, port, port.bridging.mirrors_in);
            self.start(packet);
        }
        if let Some(cause) = self.loss {
            self.count_lost(cause, packet.arrived.packets);
        }
    }

    fn admit(&mut self, packet: &mut Packet<'_>, port: &Port) -> bool {
        let is_bpdu = packet.frame.bytes().starts_with(&stp::ADDRESS);
        let refusal = if is_bpdu { PortConfig::NO_RECEIVE_STP } else { PortConfig::NO_RECEIVE };
        if port.info.config.contains(refusal) {
            self.refuse(Loss::NoReceive, "the ingress port is set not to receive");
            return false;
        }
        match port.info.spanning_tree {
            Some(_) if is_bpdu => {
                let bpdu = packet.frame.bytes().iter().copied().take(stp::FRAME).collect();
                self.egress.errand(ControlTask(Task::Bpdu(port.info.number, bpdu)));
                self.loss = None;
            }
            None | Some(StpState::Forwarding) => return true,
            Some(StpState::Learning) => _ = self.classify(packet),
            Some(_) => {}
        }
        self.refuse(Loss::Bridging, "spanning tree keeps this packet from the tables");
        false
    }
}
