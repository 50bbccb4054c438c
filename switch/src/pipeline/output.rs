//! Where an output action sends a packet.

use bytes::Bytes;

use super::errand::{ControlTask, Task};
use super::walk::{Origin, Walk};
use super::{PacketIn, PacketInReason, TraceStep};
use crate::frame::Packet;
use crate::port::{Loss, Port, PortConfig};
use crate::{Frame, PortNo, TxMetadata};

impl Walk<'_> {
    #[inline]
    pub(super) fn output(
        &mut self,
        packet: &mut Packet<'_>,
        to: PortNo,
        max_len: u16,
        origin: Origin,
    ) {
        match to {
            PortNo::IN_PORT => self.unicast(packet, packet.in_port()),
            PortNo::NORMAL => self.normal(packet),
            PortNo::FLOOD => self.flood(packet, PortConfig::NO_FLOOD),
            PortNo::ALL => self.flood(packet, PortConfig::empty()),
            PortNo::CONTROLLER => self.punt(packet, origin, Some(max_len), 0),
            _ if to == packet.in_port() => self.remark("skipping output to input port"),
            _ => self.unicast(packet, to),
        }
    }

    #[inline]
    fn unicast(&mut self, packet: &mut Packet<'_>, to: PortNo) {
        match self.pipeline.port(to) {
            Some(port) => self.send(packet, port),
            None => self.remark("there is no such port"),
        }
    }

    fn flood(&mut self, packet: &mut Packet<'_>, excluded: PortConfig) {
        let excluded = excluded | PortConfig::NO_FORWARD | PortConfig::DOWN;
        for port in &self.pipeline.ports {
            if port.info.number != packet.in_port() && !port.info.config.intersects(excluded) {
                self.send(packet, port);
            }
        }
    }

    /// Sends the packet through `port`, if that may have it.
    #[inline]
    pub(super) fn send(&mut self, packet: &mut Packet<'_>, port: &Port) {
        let is_protected = |port: &Port| port.bridging.settings.protected;
        if port.info.config.contains(PortConfig::NO_FORWARD) {
            port.counters.lost(Loss::NoForward, packet.arrived.packets);
            self.loss = None;
            return self.remark("the port is set not to forward");
        } else if port.info.is_blocked() {
            return self.refuse(Loss::Bridging, "spanning tree blocks the port");
        } else if is_protected(port)
            && self.pipeline.port(packet.in_port()).is_some_and(is_protected)
        {
            return self.refuse(Loss::Bridging, "both ports are protected");
        }
        self.record(|| TraceStep::Sent(port.info.number, packet.key().clone().into()));
        self.loss = None;
        let marks = packet.tx_metadata();
        if packet.kernel_can_segment() {
            self.transmit(port, marks, packet.frame);
        } else {
            self.each_segment(packet, |walk, frame| walk.transmit(port, marks, frame));
        }
        self.mirror(packet, port, port.bridging.mirrors_out);
    }

    #[inline]
    fn transmit(&mut self, port: &Port, marks: TxMetadata, frame: &Frame) {
        if !self.has_taught {
            return self.egress.transmit(port, marks, frame);
        }
        let mut copy = Frame::default();
        copy.copy_from(frame);
        self.egress.errand(ControlTask(Task::Release(port.info.number, marks, copy)));
    }

    pub(super) fn punt(
        &mut self,
        packet: &mut Packet<'_>,
        origin: Origin,
        max_len: Option<u16>,
        controller: u16,
    ) {
        let in_port = packet.in_port();
        // OFPPC_NO_PACKET_IN holds back only packets that match no rule. Those have no `max_len`,
        // which tells them from a controller action that gives the same reason.
        let is_miss = max_len.is_none() && origin.reason != PacketInReason::InvalidTtl;
        let is_muted = |port: &Port| port.info.config.contains(PortConfig::NO_PACKET_IN);
        if is_miss && self.pipeline.port(in_port).is_some_and(is_muted) {
            return self.remark("the ingress port is set to send no packet-in on a miss");
        }
        self.loss = None;
        self.record(|| TraceStep::Sent(PortNo::CONTROLLER, packet.key().clone().into()));
        self.each_segment(packet, |walk, frame| {
            walk.egress.packet_in(PacketIn {
                frame: Bytes::copy_from_slice(frame.bytes()),
                in_port,
                reason: origin.reason,
                table: origin.table,
                cookie: origin.cookie,
                context: packet.pipeline_fields(),
                controller,
                max_len,
            });
        });
    }

    /// Calls `send` with each of the finished frames that a wire would carry.
    fn each_segment(&mut self, packet: &Packet<'_>, mut send: impl FnMut(&mut Self, &Frame)) {
        let mut segment = self.scratch.0.pop().unwrap_or_default();
        for index in 0..packet.frame.count().packets as usize {
            packet.frame.segment_into(index, &mut segment);
            send(self, &segment);
        }
        self.scratch.0.push(segment);
    }
}
