//! Output to `NORMAL` and to mirrors: the parts of the pipeline that know of ports' VLANs.

use flowtable::Field;

use super::walk::Walk;
use crate::bridging::{MirrorOutput, VlanMode};
use crate::frame::Packet;
use crate::port::{Loss, Port, PortConfig};

const MULTICAST: u64 = 1 << 40;
/// 01:80:c2:00:00:0x is for the neighbour alone (spanning tree, LACP, LLDP).
const LINK_LOCAL: u64 = 0x0180_c200_0000;

fn is_link_local(packet: &mut Packet<'_>) -> bool {
    packet.key().get(Field::EthDst) as u64 & !0xf == LINK_LOCAL
}

fn tag_id(packet: &Packet<'_>) -> u16 {
    packet.outer_tag().map_or(0, |tag| tag as u16 & 0xfff)
}

impl Walk<'_> {
    /// The packet's VLAN, if its port admits it. Its source is learned.
    pub(super) fn classify(&mut self, packet: &mut Packet<'_>) -> Option<u16> {
        // What a controller sends comes as if from a trunk.
        let Some(port) = self.pipeline.port(packet.in_port()) else { return Some(tag_id(packet)) };

        let Some(vlan) = port.bridging.settings.vlans.admit(tag_id(packet)) else {
            self.remark("the ingress port does not carry this VLAN");
            return None;
        };
        let (source, bridge) = (packet.key().get(Field::EthSrc) as u64, &self.pipeline.bridge);
        if source & MULTICAST == 0 && self.trace.is_none() && !bridge.floods(vlan) {
            bridge.addresses.learn(vlan, source, port.info.number, self.now);
        }
        Some(vlan)
    }

    /// A learning bridge.
    pub(super) fn normal(&mut self, packet: &mut Packet<'_>) {
        self.blame(Loss::Bridging);
        let (destination, bridge) = (packet.key().get(Field::EthDst) as u64, &self.pipeline.bridge);
        if is_link_local(packet) && !bridge.settings.forward_bpdus {
            return self.remark("bridges do not forward this destination");
        }
        let Some(vlan) = self.classify(packet) else { return };
        match bridge.addresses.find(vlan, destination, self.now).and_then(|n| self.pipeline.port(n))
        {
            Some(port) if port.info.number == packet.in_port() => {
                self.remark("the destination was learned on the ingress port")
            }
            Some(port) => {
                self.remark("forwarding to learned port");
                self.send_in_vlan(packet, port, vlan);
            }
            None => {
                self.remark("no learned MAC for destination, flooding");
                let from = packet.in_port();
                let floods = |port: &Port| {
                    port.info.number != from && !port.info.config.contains(PortConfig::NO_FLOOD)
                };
                self.flood_vlan(packet, vlan, floods);
            }
        }
    }

    fn flood_vlan(
        &mut self,
        packet: &mut Packet<'_>,
        vlan: u16,
        is_wanted: impl Fn(&Port) -> bool,
    ) {
        for port in self.pipeline.ports.iter().filter(|port| is_wanted(port)) {
            let is_usable = !port.info.config.intersects(PortConfig::NO_FORWARD | PortConfig::DOWN)
                && !port.bridging.is_mirror_output;
            if is_usable && port.bridging.settings.vlans.carries(vlan) {
                self.send_in_vlan(packet, port, vlan);
            }
        }
    }

    /// Sends the packet tagged as `port` has that VLAN, and leaves it as it was.
    #[inline]
    fn send_in_vlan(&mut self, packet: &mut Packet<'_>, port: &Port, vlan: u16) {
        let (old, id) = (packet.outer_tag(), port.bridging.settings.vlans.tag_of(vlan));
        let new = (id != 0).then(|| old.unwrap_or(0x8100_0000) & !0xfff | u32::from(id));
        if old == new {
            self.send(packet, port);
        } else if packet.change_tag(old, new) {
            self.send(packet, port);
            packet.change_tag(new, old);
        }
    }

    /// Copies a packet that passes `port` to those of `mirrors` that have not had it yet.
    #[inline]
    pub(super) fn mirror(&mut self, packet: &mut Packet<'_>, port: &Port, mirrors: u32) {
        if mirrors & !self.mirrored != 0 {
            let loss = self.loss;
            self.copy_to_mirrors(packet, &port.bridging.settings.vlans, mirrors);
            self.loss = loss;
        }
    }

    fn copy_to_mirrors(&mut self, packet: &mut Packet<'_>, vlans: &VlanMode, mirrors: u32) {
        let (Some(vlan), pipeline) = (vlans.admit(tag_id(packet)), self.pipeline) else { return };
        for (index, mirror) in pipeline.bridge.mirrors.iter().enumerate() {
            let selected =
                mirror.settings.vlans.is_empty() || mirror.settings.vlans.contains(&vlan);
            if !selected || (mirrors & !self.mirrored) >> index & 1 == 0 {
                continue;
            }
            self.remark("copying to a mirror");
            mirror.counter.add(packet.arrived);
            self.mirrored |= mirror.same_output;
            match (&mirror.settings.output, mirror.port.and_then(|number| pipeline.port(number))) {
                (&MirrorOutput::Vlan(to), _) if to != vlan && !is_link_local(packet) => {
                    self.flood_vlan(packet, to, |_| true)
                }
                (_, Some(port)) => self.send_in_vlan(packet, port, vlan),
                _ => {}
            }
        }
    }
}
