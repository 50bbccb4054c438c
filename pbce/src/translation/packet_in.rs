//! `OFPT_PACKET_IN` (paper, section II-A3). A packet that arrives on an ExPort with metadata is
//! reported as a packet-in of the delegation switch, with its original ingress port.

use std::collections::VecDeque;

use flowtable::Field;
use ofagent::controller::PacketIn;
use switch::PortNo;

use crate::ids::{Key, SwitchId};
use crate::rewrite::Detour;
use crate::settings::MetadataTransport;
use crate::tables::{FlowTables, Owner, TABLE_MISS_COOKIE};

pub(super) const OFPR_NO_MATCH: u8 = 0;
/// For how many buffered packets the ingress port is remembered.
const MAX_BUFFERS: usize = 1024;

struct BufferedPacket {
    buffer_id: u32,
    in_port: PortNo,
}

/// The ingress ports of a switch's latest buffered packets.
#[derive(Default)]
pub(super) struct BufferPorts(VecDeque<BufferedPacket>);

impl BufferPorts {
    pub(super) fn note(&mut self, packet: &PacketIn) {
        let Some(buffer_id) = packet.buffer else { return };
        if self.0.len() == MAX_BUFFERS {
            self.0.pop_front();
        }
        self.0.push_back(BufferedPacket { buffer_id, in_port: packet.in_port() });
    }

    pub(super) fn get(&self, buffer_id: u32) -> Option<PortNo> {
        self.0.iter().rfind(|packet| packet.buffer_id == buffer_id).map(|packet| packet.in_port)
    }
}

/// Whose packet a packet-in carries.
pub(super) enum Origin {
    /// The packet is the reporting switch's own.
    Local,
    /// The packet was redirected by this delegation switch.
    Redirected { ds: SwitchId },
    /// The packet was redirected by a switch that is not connected to the proxy.
    Unclaimed,
}

/// Finds out whose packet a packet-in carries. If it is a redirected one, rewrites the packet-in
/// into the one that the delegation switch would have sent.
pub(super) fn translate(
    switch: SwitchId,
    packet: &mut PacketIn,
    transport: MetadataTransport,
    tables: &FlowTables,
) -> Origin {
    let table = &tables.physical[switch];
    let is_extension_switch = table.delegated_entries() > 0;
    let Some(original) = is_extension_switch.then(|| transport.strip(&packet.frame)).flatten()
    else {
        return Origin::Local;
    };
    let detour = Detour { transport, ev_port: original.ev_port, ex_port: packet.in_port() };
    let ds = match detour.drop_rule_key().and_then(|key| table.get(&key)).map(|it| &it.owner) {
        Some(&Owner::Proxy(ds)) => ds,
        Some(_) => return Origin::Unclaimed,
        None => return Origin::Local,
    };
    let stripped_bytes = packet.frame.len() - original.frame.len();
    packet.length = packet.length.saturating_sub(stripped_bytes as u16);
    packet.frame = original.frame;
    packet.buffer = None;
    packet.context.set(Field::InPort, original.ev_port.0.into(), u128::MAX);
    if packet.cookie == TABLE_MISS_COOKIE {
        let table_miss = tables.rules.find(ds, &Key::default());
        packet.reason = OFPR_NO_MATCH;
        packet.cookie = table_miss.map_or(0, |rule| rule.info.settings.cookie);
    }
    Origin::Redirected { ds }
}
