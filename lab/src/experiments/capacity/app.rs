//! The controller app of every trial. It is the PBCE study's app with equal-cost multipath routing:
//! a switch that sends a packet-in gets one rule, for the packet's five-tuple and ingress port.
//!
//! The app is told where the hosts are, so that no ARP and no flooding add to the figures.

use std::sync::Arc;

use controller::{App, Packet, Rule};
use flowtable::Field;
use switch::Action;

use super::network::Network;
use super::workload::Workload;
use crate::host::{Trailer, host_with_address};

pub(super) struct Multipath {
    network: Arc<Network>,
    workload: Arc<Workload>,
    /// The number of packet-ins that each packet has caused, in the order of
    /// [`Workload::packets_of`].
    pub(super) packet_ins: Vec<u16>,
}

impl Multipath {
    pub(super) fn new(network: Arc<Network>, workload: Arc<Workload>) -> Self {
        Self { network, packet_ins: vec![0; workload.packets.len()], workload }
    }
}

impl App for Multipath {
    fn packet(&mut self, network: &mut controller::Network<'_>, packet: &Packet) {
        let (Some(ip), Some(trailer)) = (packet.headers.ip, Trailer::read(&packet.frame)) else {
            return;
        };
        let first = self.workload.packets_of(trailer.flow as usize).start;
        let count = &mut self.packet_ins[first + trailer.sequence as usize];
        *count = count.saturating_add(1);

        let (dpid, in_port) = packet.at;
        let (switch, receiver) = (dpid.0 as usize - 1, host_with_address(ip.addresses[1]));
        let next = self.network.next_hop(switch, receiver, ip.ports.unwrap_or_default());
        let actions = [Action::Output(next.port, 0)];
        network.packet_out(packet, actions.clone());
        let matcher = ip.five_tuple().with(Field::InPort, in_port.0.into());
        let idle_timeout = self.workload.idle_timeout.as_secs() as u16;
        network.install(dpid, Rule::new(matcher, actions, idle_timeout));
    }
}
