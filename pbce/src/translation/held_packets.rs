//! The packets that a switch's hold rule has sent to the proxy while a bundle is carried out.

use ofagent::controller::{PacketIn, PacketOut, ToSwitch};
use switch::{Action, PortNo};

use crate::connection::{Io, Purpose};
use crate::ids::SwitchId;

/// The most memory for one switch's held packets.
const MAX_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct HeldPackets {
    packets: Vec<PacketOut>,
    bytes: usize,
    dropped: usize,
}

impl HeldPackets {
    pub(super) fn hold(&mut self, packet: &PacketIn) {
        self.bytes += size_of::<PacketOut>() + packet.frame.len();
        if self.bytes > MAX_BYTES {
            self.dropped += 1;
            return;
        }
        let (buffer, in_port) = (packet.buffer, packet.in_port());
        let actions = [Action::Output(PortNo::TABLE, 0)].into_iter().collect();
        // A copy does not keep the connection's whole input buffer allocated.
        let frame = if buffer.is_some() { Vec::new() } else { packet.frame.to_vec() };
        self.packets.push(PacketOut { buffer, in_port, actions, frame: frame.into() });
    }

    /// Sends the packets through the switch's table, in their order.
    pub(super) fn release(&mut self, switch: SwitchId, io: &mut Io) {
        let Self { packets, dropped, .. } = std::mem::take(self);
        for packet in packets {
            io.send(switch, &ToSwitch::PacketOut(packet), Purpose::NoReply);
        }
        if dropped > 0 {
            tracing::warn!(
                switch = %io.dpid(switch),
                "{dropped} packets were dropped while a bundle was carried out, because the proxy \
                 holds at most {} MiB of them (use smaller bundles)",
                MAX_BYTES >> 20
            );
        }
    }
}
