//! Serving our own tools.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::error::Error;

use switch::{Assignment, Command, FlowMod, Time};

use super::Agent;
use crate::console::{
    self, Answer, ControllerReport, PortReport, Request, StatusReport, TraceReport,
};
use crate::text::{self, Flow, ParseError, PortNames};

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

    fn with_port_names<R>(&self, read: impl FnOnce(PortNames<'_>) -> R) -> R {
        let ports = LazyCell::new(|| self.switch.ports());
        read(&mut |name| ports.iter().find(|port| port.name == name).map(|port| port.number))
    }

    fn parse<'t>(&self, text: &'t str) -> Result<Flow<'t>, ParseError> {
        self.with_port_names(|ports| Flow::parse(text, ports))
    }

    pub(super) fn addition(&self, text: &str) -> Result<FlowMod, ParseError> {
        self.with_port_names(|ports| Flow::parse(text, ports)?.addition(ports))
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
                self.switch.flows(&self.parse(text)?.filter(false)?, now, |info| {
                    flows.push((&info).into())
                });
                return Ok(Answer::Flows(flows));
            }
            Request::Trace(text, frame) => {
                let fields = self.parse(text)?.filter(false)?.matcher;
                let frame = frame.as_deref().map(text::hex_bytes).transpose()?;
                let trace = self.switch.forwarder().batch(now).trace(&fields, frame.as_deref())?;
                return Ok(Answer::Trace(TraceReport::new(&trace, &self.switch)));
            }
            Request::AddFlow(text) => self.addition(text)?,
            Request::DeleteFlows(text, strict) => {
                FlowMod::Delete(self.parse(text)?.filter(*strict)?)
            }
        };
        self.edit(now, |switch| switch.apply(Command::Flow(command), now))?;
        Ok(Answer::Done)
    }
}
