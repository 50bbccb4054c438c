//! Serving our own tools.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::error::Error;

use switch::port::PortInfo;
use switch::{Assignment, Command, FlowMod, PortNo, Switch, TableId, Time};

use super::Agent;
use crate::console::{
    self, Answer, ControllerReport, PortReport, Request, StatusReport, TraceReport,
};
use crate::text::{self, Flow, FlowLine, Names, ParseError};

/// The names of a switch's ports and tables.
struct SwitchNames<'s> {
    switch: &'s Switch,
    /// Listed only if a rule gives a port by name.
    ports: OnceCell<Vec<PortInfo>>,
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

impl Agent {
    /// Its ports, tables and controllers.
    pub fn report(&self, now: Time) -> StatusReport {
        let controller = |target: &String| {
            let mut open = self.connections.values().filter(|connection| connection.is_open());
            let own = open.find(|connection| connection.settings.name == *target);
            ControllerReport::new(target, own.map(|connection| &connection.status))
        };
        let ports = self.switch.ports().into_iter().zip(self.switch.port_stats(None, now));
        StatusReport {
            dpid: self.settings.dpid.to_string(),
            controllers: self.settings.controllers.iter().map(controller).collect(),
            ports: ports.map(PortReport::new).collect(),
            tables: console::tables(&self.switch),
            overruns: self.switch.overruns(),
            packet_in_drops: self.packet_in_drops,
        }
    }

    fn names(&self) -> SwitchNames<'_> {
        SwitchNames { switch: &self.switch, ports: OnceCell::new() }
    }

    fn parse<'t>(&self, text: &'t str) -> Result<Flow<'t>, ParseError> {
        Flow::parse_with(text, &mut self.names())
    }

    pub(super) fn addition(&self, text: &str) -> Result<FlowMod, ParseError> {
        self.parse(text)?.addition_with(&mut self.names())
    }

    /// Carries out a tool's request. The error is for its user.
    pub fn serve(&mut self, request: &Request, now: Time) -> Result<Answer, String> {
        self.try_serve(request, now).map_err(|error| error.to_string())
    }

    fn try_serve(&mut self, request: &Request, now: Time) -> Result<Answer, Box<dyn Error>> {
        let command = match request {
            Request::Status => return Ok(Answer::Status(self.report(now))),
            Request::SetTables(texts) => {
                let assignments: Vec<Assignment> =
                    texts.iter().map(|text| text.parse()).collect::<Result<_, _>>()?;
                let specs: BTreeMap<_, _> =
                    assignments.iter().flat_map(Assignment::specs).collect();
                self.set_specs(&Vec::from_iter(specs), now)?;
                return Ok(Answer::Done);
            }
            Request::DumpFlows(text) => {
                let mut flows = Vec::new();
                self.switch.flows(&self.parse(text)?.into_filter()?, now, |info| {
                    flows.push((&info).into())
                });
                return Ok(Answer::Flows(flows));
            }
            Request::Trace(text, frame) => {
                let fields = self.parse(text)?.into_packet_fields()?;
                let frame = frame.as_deref().map(text::hex_bytes).transpose()?;
                let trace = self.switch.forwarder().batch(now).trace(&fields, frame.as_deref())?;
                return Ok(Answer::Trace(TraceReport::new(&trace, &self.switch)));
            }
            Request::AddFlow(text) => self.addition(text)?,
            Request::DeleteFlows(text, strict) => {
                let flow = self.parse(text)?;
                FlowMod::Delete(if *strict {
                    flow.into_strict_filter()?
                } else {
                    flow.into_filter()?
                })
            }
            Request::FlowLine { text, version } => {
                match FlowLine::parse(text, version.parse()?, &mut self.names())? {
                    FlowLine { unsupported: Some(error), .. } => return Err(error.into()),
                    FlowLine { flow_mod: Some(flow_mod), .. } => flow_mod,
                    _ => return Ok(Answer::Done),
                }
            }
        };
        self.edit(now, |switch| switch.apply(Command::Flow(command), now))?;
        Ok(Answer::Done)
    }
}
