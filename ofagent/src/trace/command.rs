//! The passes of one trace, and the lines before and after each.

use std::collections::VecDeque;
use std::rc::Rc;

use switch::{Action, FlowMod, Instructions, Snapshot, TraceStart, TraceStep, TracedCt, Tracer};

use super::arguments::{Arguments, Options, port_named};
use super::conntrack;
use super::datapath_actions::datapath_actions;
use super::events::{Bridge, Event, Passes, What};
use super::flow_line::{flow_line, with_port_names};
use super::lines::{CUT_SHORT, Tree};
use super::network::Network;
use crate::text::Flow;
use crate::wire::error::OfpError;

/// Open vSwitch prints here which packets its cache would treat like this one.
const MEGAFLOW: &str = "Megaflow: none (flowswitch has no flow cache)";
/// How many passes after `ct` one trace shows. A rule that leads back to itself has no end of them.
const MAX_RECIRCULATIONS: usize = 64;

/// A copy of the packet that a `ct` action has sent on to a table.
struct Fork {
    bridge: Rc<Bridge>,
    ct: TracedCt,
}

struct Printer<'n> {
    passes: Passes<'n>,
    options: Options,
    forks: VecDeque<Fork>,
    output: String,
}

impl Printer<'_> {
    /// Prints one pass. `tree` has the lines that come before its first step.
    fn pass(
        &mut self,
        bridge: &Rc<Bridge>,
        packet: &Snapshot,
        start: TraceStart<'_>,
        recirculation: u32,
        mut tree: Tree,
    ) -> Result<(), String> {
        let mut events = Vec::new();
        let last = self.passes.run(bridge, packet, start, &mut events);
        let last = last.map_err(|error| format!("Bad actions: {:?}", OfpError::from(error)))?;
        let uses_names = self.options.uses_names;
        let line = |packet| match flow_line(packet, recirculation) {
            line if uses_names => with_port_names(&line, bridge),
            line => line,
        };
        let (first, last) = (line(packet), line(&last));
        let last = if last == first { "unchanged" } else { &last };
        tree.uses_names = uses_names;
        tree.add_events(&events);
        let port = |name: &str, network: &dyn Network| match network.datapath_number(name) {
            Some(number) if !uses_names => number.to_string(),
            _ => name.to_owned(),
        };
        let actions = datapath_actions(packet, &events, port, self.passes.network);
        self.output += &format!(
            "Flow: {first}\n\n{}\nFinal flow: {last}\n{MEGAFLOW}\nDatapath actions: {}",
            tree.text(),
            if actions.is_empty() { "drop".to_owned() } else { actions.join(",") }
        );
        for Event { bridge, what, .. } in events {
            match what {
                What::Step(TraceStep::Conntrack(ct)) => {
                    self.forks.push_back(Fork { bridge, ct: *ct })
                }
                // Copies that were sent before the limit was reached stay sent.
                What::Step(TraceStep::Overrun(limit)) => {
                    let when = if actions.is_empty() { "" } else { " after these actions" };
                    self.output +=
                        &format!("\nTranslation failed ({limit}), packet is dropped{when}.");
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Prints the passes that follow `ct` actions, in the order of those actions.
    fn finish(mut self) -> Result<String, String> {
        let mut count = 0;
        while !self.passes.tracer.is_full()
            && let Some(Fork { bridge, ct }) = self.forks.pop_front()
        {
            let (Some(id), Some(table)) = (ct.recirculation, ct.action.table) else { continue };
            count += 1;
            if count > MAX_RECIRCULATIONS {
                self.output +=
                    &format!("\nThe trace ends after {MAX_RECIRCULATIONS} recirculations.");
                break;
            }
            let resumption = conntrack::resume(&ct, id, self.options.ct_states.pop_front());
            self.output += &resumption.heading;
            let mut tree = Tree::new(&bridge);
            tree.start_in_table(table, &ct.action_set);
            self.pass(&bridge, &resumption.packet, TraceStart::Table(table, &ct), id, tree)?;
        }
        if self.passes.tracer.is_full() {
            self.output += &format!("\nIncomplete: {CUT_SHORT}.");
        }
        Ok(self.output + "\n")
    }
}

fn run(
    arguments: Arguments,
    actions: Option<&Instructions>,
    network: &dyn Network,
) -> Result<String, String> {
    let mut tracer = Tracer::default();
    (tracer.has_side_effects, tracer.stops_at_conntrack) = (arguments.is_real_packet, true);
    let mut passes = Passes::new(network, tracer);
    let bridge = passes.bridge(&arguments.bridge);
    let mut tree = Tree::new(&bridge);
    let start = actions.map_or(TraceStart::Port, |actions| {
        tree.start_with_actions(actions);
        TraceStart::Actions(actions.apply.as_deref().unwrap_or_default())
    });
    let mut printer = Printer {
        passes,
        options: arguments.options,
        forks: VecDeque::new(),
        output: String::new(),
    };
    printer.pass(&bridge, &arguments.packet, start, 0, tree)?;
    printer.finish()
}

/// `ofproto/trace`. Returns its output, or its error message.
pub fn trace(arguments: &[&str], network: &dyn Network) -> Result<String, String> {
    let arguments = Arguments::parse(arguments, network)?;
    if arguments.options.needs_consistency {
        return Err("--consistent: unknown option".to_owned());
    }
    run(arguments, None, network)
}

/// Parses the actions of a packet-out, and checks them against the packet's fields.
fn packet_out_actions(
    text: &str,
    arguments: &Arguments,
    network: &dyn Network,
) -> Result<Instructions, String> {
    let ports = network.ports(&arguments.bridge).unwrap_or_default();
    let mut rule = Flow::parse("", &mut |_| None).map_err(|error| error.to_string())?;
    (rule.matcher, rule.actions) = (arguments.fields.clone(), Some(text));
    let rule = rule.into_add(&mut |name| port_named(&ports, name));
    let FlowMod::Add(.., mut instructions) = rule.map_err(|error| error.to_string())? else {
        return Err("Bad actions".to_owned());
    };
    let mut only_actions = Instructions::default();
    only_actions.apply = instructions.apply.clone();
    if instructions != only_actions {
        return Err("a packet-out has only actions, and no instructions such as goto_table".into());
    }
    let is_waived = |action: &Action| matches!(action, Action::SetFieldIfPresent(..));
    if instructions.check_prerequisites(&arguments.fields).is_err()
        || (arguments.options.needs_consistency && instructions.all_actions().any(is_waived))
    {
        return Err("Bad actions: OFPBAC_MATCH_INCONSISTENT".to_owned());
    }
    instructions.is_openflow10 =
        ["strip_vlan", "mod_", "set_tunnel"].iter().any(|old| text.contains(old));
    Ok(instructions)
}

/// `ofproto/trace-packet-out`. Its last argument is the actions.
pub fn trace_packet_out(arguments: &[&str], network: &dyn Network) -> Result<String, String> {
    let (actions, arguments) = arguments.split_last().ok_or("Syntax error")?;
    let arguments = Arguments::parse(arguments, network)?;
    let actions = packet_out_actions(actions, &arguments, network)?;
    run(arguments, Some(&actions), network)
}
