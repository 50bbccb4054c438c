//! The steps of one pass as one list, with the steps of each bridge behind a patch port in place of
//! the output to that port.

use std::collections::BTreeMap;
use std::rc::Rc;

use switch::port::{PortConfig, PortInfo};
use switch::{PortNo, Snapshot, TraceLine, TraceStart, TraceStep, Tracer};

use super::network::Network;

/// How many patch ports in a row a frame may cross. Real frames have the same limit.
const MAX_PATCH_PORTS: u32 = 64;

/// A bridge's name and ports.
#[derive(Default)]
pub(super) struct Bridge {
    pub(super) name: String,
    /// Sorted by number.
    ports: Vec<PortInfo>,
}

impl Bridge {
    pub(super) fn port(&self, number: PortNo) -> Option<&PortInfo> {
        let index = self.ports.binary_search_by_key(&number, |port| port.number).ok()?;
        Some(&self.ports[index])
    }
}

pub(super) enum What {
    Step(TraceStep),
    /// The packet enters the event's bridge through a patch port. That bridge's steps follow, one
    /// level deeper.
    Patch,
}

pub(super) struct Event {
    /// The number of resubmits, groups, clones and patch ports that it is nested in.
    pub(super) depth: usize,
    pub(super) bridge: Rc<Bridge>,
    pub(super) what: What,
}

impl Event {
    pub(super) fn step(&self) -> Option<&TraceStep> {
        if let What::Step(step) = &self.what { Some(step) } else { None }
    }
}

/// Runs the passes of one trace.
pub(super) struct Passes<'n> {
    pub(super) network: &'n dyn Network,
    pub(super) tracer: Tracer,
    bridges: BTreeMap<String, Rc<Bridge>>,
}

/// How far a packet has come from the bridge where its pass began.
#[derive(Clone, Copy, Default)]
struct Distance {
    depth: usize,
    patch_ports: u32,
}

impl<'n> Passes<'n> {
    pub(super) fn new(network: &'n dyn Network, tracer: Tracer) -> Self {
        Self { network, tracer, bridges: BTreeMap::new() }
    }

    pub(super) fn bridge(&mut self, name: &str) -> Rc<Bridge> {
        let look_up = || {
            let ports = self.network.ports(name).unwrap_or_default();
            Rc::new(Bridge { name: name.to_owned(), ports })
        };
        self.bridges.entry(name.to_owned()).or_insert_with(look_up).clone()
    }

    /// Adds the events of one pass to `events`, and returns the packet at its end.
    pub(super) fn run(
        &mut self,
        bridge: &Rc<Bridge>,
        packet: &Snapshot,
        start: TraceStart<'_>,
        events: &mut Vec<Event>,
    ) -> Result<Snapshot, switch::Error> {
        self.run_at(Distance::default(), bridge, packet, start, events)
    }

    fn run_at(
        &mut self,
        distance: Distance,
        bridge: &Rc<Bridge>,
        packet: &Snapshot,
        start: TraceStart<'_>,
        events: &mut Vec<Event>,
    ) -> Result<Snapshot, switch::Error> {
        let trace = self.network.pass(&bridge.name, packet, start, &mut self.tracer)?;
        for (depth, step) in trace.steps {
            let depth = distance.depth + depth as usize;
            let event = |step| Event { depth, bridge: bridge.clone(), what: What::Step(step) };
            let line = |kind, text: &str| event(TraceStep::Line(kind, text.to_owned()));
            let patch = match &step {
                TraceStep::Output(port, packet) => bridge
                    .port(*port)
                    .filter(|port| self.network.datapath_number(&port.name).is_none())
                    .map(|port| (port, packet)),
                _ => None,
            };
            let Some((port, packet)) = patch else {
                events.push(event(step));
                continue;
            };
            let Some(peer) = self.network.peer(&port.name) else {
                events.push(line(TraceLine::Warning, "the patch port has no peer"));
                continue;
            };
            let next = self.bridge(&peer.bridge);
            let is_down = |port: &PortInfo| port.config.contains(PortConfig::DOWN);
            if is_down(port) || next.port(peer.port).is_some_and(is_down) {
                events.push(line(TraceLine::Warning, "the patch port or its peer is down"));
            } else if distance.patch_ports == MAX_PATCH_PORTS {
                let text = format!("over {MAX_PATCH_PORTS} patch ports in a row");
                events.push(line(TraceLine::Error, &text));
            } else if !self.tracer.is_full() {
                events.push(Event { depth, bridge: next.clone(), what: What::Patch });
                let further = Distance { depth: depth + 1, patch_ports: distance.patch_ports + 1 };
                let packet = packet.after_patch_port(peer.port);
                self.run_at(further, &next, &packet, TraceStart::Port, events)?;
            }
        }
        Ok(trace.last_packet)
    }
}
