//! `ofproto/trace` and `ofproto/trace-packet-out`. `ofagent::trace` does the work, and this module
//! gives it the running bridges.

use std::collections::BTreeMap;

use ofagent::trace::{self, BridgePort, Network};
use switch::port::{Port, PortInfo, now};
use switch::{
    ControlTask, Egress, Error, Frame, PacketIn, Snapshot, Trace, TraceStart, Tracer, TxMetadata,
};

use super::command::Command;
use super::ports::{self, DatapathPort};
use crate::datapath::{Directory, PortKind};

pub(super) const COMMANDS: &[Command] = &[
    Command::new(
        "ofproto/trace",
        "{[dp_name] odp_flow | bridge br_flow} [OPTIONS...] [-generate|packet]",
        1..=usize::MAX,
        |arguments, bridges| trace::trace(arguments, &Bridges::new(bridges)),
    ),
    Command::new(
        "ofproto/trace-packet-out",
        "[-consistent] {[dp_name] odp_flow | bridge br_flow} [OPTIONS...] [-generate|packet] actions",
        2..=usize::MAX,
        |arguments, bridges| trace::trace_packet_out(arguments, &Bridges::new(bridges)),
    ),
];

struct Bridges<'d> {
    directory: &'d Directory,
    ports: BTreeMap<String, DatapathPort>,
}

impl<'d> Bridges<'d> {
    fn new(directory: &'d Directory) -> Self {
        Self { directory, ports: ports::all(directory) }
    }

    fn peer_name(&self, name: &str) -> Option<&str> {
        match &self.ports.get(name)?.config.kind {
            PortKind::Patch(peer) => Some(peer),
            _ => None,
        }
    }
}

/// Keeps what a traced packet leaves behind. As in Open vSwitch, no frame is sent.
#[derive(Default)]
struct SideEffects {
    packet_ins: Vec<PacketIn>,
    tasks: Vec<ControlTask>,
}

impl Egress for SideEffects {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}

    fn packet_in(&mut self, packet: PacketIn) {
        self.packet_ins.push(packet);
    }

    fn errand(&mut self, task: ControlTask) {
        self.tasks.push(task);
    }
}

impl Network for Bridges<'_> {
    fn ports(&self, bridge: &str) -> Option<Vec<PortInfo>> {
        Some(self.directory.get(bridge)?.inspect(|agent| agent.switch().ports()))
    }

    fn peer(&self, name: &str) -> Option<BridgePort> {
        let peer = self.peer_name(name).filter(|peer| self.peer_name(peer) == Some(name))?;
        self.ports.get(peer).map(DatapathPort::in_bridge)
    }

    fn datapath_number(&self, name: &str) -> Option<u32> {
        self.ports.get(name)?.number
    }

    fn datapath_port(&self, number_or_name: &str) -> Option<BridgePort> {
        let port = match number_or_name.parse() {
            Ok(number) => self.ports.values().find(|port| port.number == Some(number)),
            Err(_) => self.ports.get(number_or_name),
        };
        port.map(DatapathPort::in_bridge)
    }

    fn is_datapath(&self, name: &str) -> bool {
        ports::is_datapath(name)
    }

    fn pass(
        &self,
        bridge: &str,
        packet: &Snapshot,
        start: TraceStart<'_>,
        tracer: &mut Tracer,
    ) -> Result<Trace, Error> {
        let service = self.directory.get(bridge).ok_or(Error::BadPacket)?;
        service.with_agent(|agent| {
            let (time, mut effects) = (now(), SideEffects::default());
            let forwarder = agent.switch().forwarder();
            let trace = forwarder.batch(time).trace_pass(packet, start, tracer, &mut effects)?;
            for task in effects.tasks {
                agent.edit(time, |switch| switch.run_task(task, time, &mut SideEffects::default()));
            }
            for packet in &effects.packet_ins {
                agent.packet_in(packet, time);
            }
            Ok(trace)
        })
    }
}
