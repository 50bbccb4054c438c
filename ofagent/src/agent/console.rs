//! Serving this program's own tools, such as `flowswitch ctl`, `tables` and `trace`.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::error::Error;

use switch::port::PortInfo;
use switch::{Assignment, Command, FlowMod, PortNo, Switch, TableId, Time};

use super::bridge::Bridge;
use crate::console::{Answer, ControllerReport, PortReport, Request, StatusReport, TraceReport};
use crate::text::{self, Flow, FlowLine, Names};

/// The names of a switch's ports and tables.
struct SwitchNames<'s> {
    switch: &'s Switch,
    /// The ports are listed only if a rule gives a port by name.
    ports: OnceCell<Vec<PortInfo>>,
}

impl<'s> SwitchNames<'s> {
    fn new(switch: &'s Switch) -> Self {
        Self { switch, ports: OnceCell::new() }
    }
}

impl Names for SwitchNames<'_> {
    fn port(&mut self, name: &str) -> Option<PortNo> {
        let ports = self.ports.get_or_init(|| self.switch.ports());
        ports.iter().find(|port| port.name == name).map(|port| port.number)
    }

    fn table(&mut self, name: &str) -> Option<TableId> {
        TableId::all().find(|&id| self.switch.table(id).name.as_deref() == Some(name))
    }
}

pub(super) fn status(bridge: &Bridge, now: Time) -> StatusReport {
    let controller = |target: &String| {
        let mut open = bridge.connections.iter().filter(|connection| connection.is_open());
        let connection = open.find(|connection| connection.settings.name == *target);
        ControllerReport::new(target, connection.map(|connection| &connection.status))
    };
    let switch = &bridge.switch;
    let ports = switch.ports().into_iter().zip(switch.port_stats(None, now));
    StatusReport {
        dpid: bridge.settings.dpid.to_string(),
        controllers: bridge.settings.controllers.iter().map(controller).collect(),
        ports: ports
            .map(|(info, stats)| PortReport::new(info, stats, switch.link_status(stats.number)))
            .collect(),
        tables: crate::console::table_reports(switch),
        overruns: switch.overruns(),
        packet_in_drops: bridge.async_messages.packet_in_drops,
    }
}

/// Returns the flow-mod that a request stands for, if it is a request that changes rules.
pub(super) fn flow_mod(
    switch: &Switch,
    request: &Request,
) -> Result<Option<FlowMod>, Box<dyn Error>> {
    let names = &mut SwitchNames::new(switch);
    Ok(match request {
        Request::AddFlow(text) => Some(Flow::parse_with(text, names)?.into_add_with(names)?),
        Request::DeleteFlows(text, strict) => {
            let flow = Flow::parse_with(text, names)?;
            Some(FlowMod::Delete(if *strict {
                flow.into_strict_filter()?
            } else {
                flow.into_filter()?
            }))
        }
        Request::FlowLine { text, version } => {
            match FlowLine::parse(text, version.parse()?, names)? {
                FlowLine { unsupported: Some(error), .. } => return Err(error.into()),
                line => line.flow_mod,
            }
        }
        _ => None,
    })
}

/// Carries out a tool's request. The error is a message for its user.
pub(super) fn serve(bridge: &mut Bridge, request: &Request, now: Time) -> Result<Answer, String> {
    try_serve(bridge, request, now).map_err(|error| error.to_string())
}

fn try_serve(bridge: &mut Bridge, request: &Request, now: Time) -> Result<Answer, Box<dyn Error>> {
    let switch = &bridge.switch;
    let parse = |text| Flow::parse_with(text, &mut SwitchNames::new(switch));
    match request {
        Request::Status => return Ok(Answer::Status(status(bridge, now))),
        Request::DumpFlows(text) => {
            let mut flows = Vec::new();
            switch.flows(&parse(text)?.into_filter()?, now, |info| flows.push((&info).into()));
            return Ok(Answer::Flows(flows));
        }
        Request::Trace(text, frame) => {
            let fields = parse(text)?.into_packet_fields()?;
            let frame = frame.as_deref().map(text::hex_bytes).transpose()?;
            let trace = switch.forwarder().batch(now).trace(&fields, frame.as_deref())?;
            return Ok(Answer::Trace(TraceReport::new(&trace, switch)));
        }
        Request::SetTables(texts) => {
            let assignments: Vec<Assignment> =
                texts.iter().map(|text| text.parse()).collect::<Result<_, _>>()?;
            let specs: BTreeMap<_, _> = assignments.iter().flat_map(Assignment::specs).collect();
            bridge.set_specs(&Vec::from_iter(specs), now)?;
        }
        Request::AddFlow(_) | Request::DeleteFlows(..) | Request::FlowLine { .. } => {
            if let Some(command) = flow_mod(switch, request)? {
                bridge.edit(now, |switch| switch.apply(Command::Flow(command), now))?;
            }
        }
    }
    Ok(Answer::Done)
}
