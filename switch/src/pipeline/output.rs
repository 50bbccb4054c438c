//! Where an output action sends a packet.

use bytes::Bytes;
use flowtable::Field;

use super::PacketIn;
use super::walk::{Origin, Walk};
use crate::frame::Packet;
use crate::port::{Port, PortConfig};
use crate::{Frame, PortNo};

const MULTICAST: u64 = 1 << 40;
/// 01:80:c2:00:00:0x is for the neighbour alone (spanning tree, LACP, LLDP).
const LINK_LOCAL: u64 = 0x0180_c200_0000;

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
            PortNo::CONTROLLER => self.punt(packet, origin, Some(max_len)),
            _ if to == packet.in_port() => {}
            _ => self.unicast(packet, to),
        }
    }

    #[inline]
    fn unicast(&mut self, packet: &Packet<'_>, to: PortNo) {
        match self.pipeline.port(to) {
            Some(port) if port.info.config.contains(PortConfig::NO_FORWARD) => {
                port.counters.not_sent(packet.frame.count().packets);
            }
            Some(port) => self.transmit(packet, port),
            None => {}
        }
    }

    fn flood(&mut self, packet: &Packet<'_>, excluded: PortConfig) {
        let excluded = excluded | PortConfig::NO_FORWARD | PortConfig::DOWN;
        for port in &self.pipeline.ports {
            if port.info.number != packet.in_port() && !port.info.config.intersects(excluded) {
                self.transmit(packet, port);
            }
        }
    }

    /// A learning bridge, with every port a trunk.
    pub(super) fn normal(&mut self, packet: &mut Packet<'_>) {
        let (in_port, key) = (packet.in_port(), packet.key());
        let (source, destination) = (key.get(Field::EthSrc) as u64, key.get(Field::EthDst) as u64);
        let vlan = key.get(Field::VlanVid) as u16 & 0xfff;
        if destination & !0xf == LINK_LOCAL {
            return;
        }
        let addresses = &self.pipeline.addresses;
        if source & MULTICAST == 0 && in_port.is_ordinary() {
            addresses.learn(vlan, source, in_port, self.now);
        }
        match addresses.find(vlan, destination, self.now) {
            Some(port) if port == in_port => {}
            Some(port) => self.unicast(packet, port),
            None => self.flood(packet, PortConfig::NO_FLOOD),
        }
    }

    #[inline]
    fn transmit(&mut self, packet: &Packet<'_>, port: &Port) {
        if packet.kernel_can_send() {
            self.egress.transmit(port, packet.queue, packet.frame);
        } else {
            self.each_segment(packet, |walk, frame| {
                walk.egress.transmit(port, packet.queue, frame)
            });
        }
    }

    pub(super) fn punt(&mut self, packet: &Packet<'_>, origin: Origin, max_len: Option<u16>) {
        let in_port = packet.in_port();
        if self
            .pipeline
            .port(in_port)
            .is_some_and(|port| port.info.config.contains(PortConfig::NO_PACKET_IN))
        {
            return;
        }
        let field = |field| packet.get(field).unwrap_or_default() as u64;
        self.each_segment(packet, |walk, frame| {
            walk.egress.packet_in(PacketIn {
                frame: Bytes::copy_from_slice(frame.bytes()),
                in_port,
                reason: origin.reason,
                table: origin.table,
                cookie: origin.cookie,
                metadata: field(Field::Metadata),
                tunnel_id: field(Field::TunnelId),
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
