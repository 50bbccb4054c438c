//! The commands of `ovs-appctl`, with Open vSwitch's wording.

use std::ops::RangeInclusive;

use flowtable::Notation;
use ofagent::console::{Answer, FlowReport, Request};
use ofagent::text::show_port;
use ofagent::transport::Service;
use switch::port::now;

use crate::datapath::Directory;
use crate::report::plain;

type Outcome = Result<String, String>;

/// A name, its arguments in words and in number, and what it does.
struct Command(
    &'static str,
    &'static str,
    RangeInclusive<usize>,
    fn(&[&str], &Directory) -> Outcome,
);

const COMMANDS: [Command; 8] = [
    Command("bridge/dump-flows", "bridge", 1..=1, dump_flows),
    Command("exit", "[--cleanup]", 0..=1, |_, _| Ok(String::new())),
    Command("fdb/flush", "[bridge]", 0..=1, flush),
    Command("fdb/show", "bridge", 1..=1, stations),
    Command("list-commands", "", 0..=0, |_, _| {
        let lines = COMMANDS.iter().map(|command| format!("  {:23} {}\n", command.0, command.1));
        Ok("The available commands are:\n".to_owned() + &lines.collect::<String>())
    }),
    Command("ofproto/list", "", 0..=0, |_, switches| {
        Ok(switches.all().into_iter().map(|(name, _)| plain(&name) + "\n").collect())
    }),
    Command("ofproto/trace", "bridge flow [packet]", 2..=3, trace),
    Command("version", "", 0..=0, |_, _| {
        Ok(concat!("flowswitch ", env!("CARGO_PKG_VERSION"), "\n").to_owned())
    }),
];

pub(super) fn execute(name: &str, arguments: &[&str], switches: &Directory) -> Outcome {
    let advice = "use \"list-commands\" to see a list of valid commands";
    let Command(_, _, count, run) = (COMMANDS.iter().find(|command| command.0 == name))
        .ok_or_else(|| format!("{name:?} is not a valid command ({advice})"))?;
    if arguments.len() < *count.start() {
        Err(format!("{name:?} command requires at least {} arguments", count.start()))
    } else if arguments.len() > *count.end() {
        Err(format!("{name:?} command takes at most {} arguments", count.end()))
    } else {
        run(arguments, switches)
    }
}

fn bridge(name: &str, switches: &Directory) -> Result<Service, String> {
    switches.get(name).ok_or_else(|| "no such bridge".to_owned())
}

fn stations(arguments: &[&str], switches: &Directory) -> Outcome {
    let stations = bridge(arguments[0], switches)?.look(|agent| agent.switch().stations(now()));
    let lines = stations.iter().map(|station| {
        let (port, address) = (show_port(station.port), Notation::Mac.show(station.address.into()));
        format!("{port:>5}  {:4}  {address}  {:3}\n", station.vlan, station.age.as_secs())
    });
    Ok(" port  VLAN  MAC                Age\n".to_owned() + &lines.collect::<String>())
}

fn flush(arguments: &[&str], switches: &Directory) -> Outcome {
    let chosen = match arguments {
        [name] => vec![bridge(name, switches)?],
        _ => switches.all().into_iter().map(|(_, service)| service).collect(),
    };
    for service in chosen {
        service.with_agent(|agent| agent.edit(now(), switch::Switch::forget_stations));
    }
    Ok("table successfully flushed\n".to_owned())
}

fn dump_flows(arguments: &[&str], switches: &Directory) -> Outcome {
    let line = |flow: &FlowReport| {
        let FlowReport { table, duration, n_packets, n_bytes, actions, .. } = flow;
        let table = if *table == 0 { String::new() } else { format!("table_id={table}, ") };
        let selector = Some(flow.selector())
            .filter(|text| !text.is_empty())
            .map_or(String::new(), |text| text + ",");
        format!(
            "{table}duration={}s, n_packets={n_packets}, n_bytes={n_bytes}, {selector}actions={actions}\n",
            duration.floor()
        )
    };
    let request = Request::DumpFlows(String::new());
    match bridge(arguments[0], switches)?.with_agent(|agent| agent.serve(&request, now()))? {
        Answer::Flows(flows) => Ok(flows.iter().map(line).collect()),
        _ => Err("the switch gave no rules".to_owned()),
    }
}

fn trace(arguments: &[&str], switches: &Directory) -> Outcome {
    let (name, packet) = (arguments[0], arguments.get(2).map(|&packet| packet.to_owned()));
    if let Some(option) = arguments.iter().find(|argument| argument.starts_with('-')) {
        return Err(format!("{option} is not supported: a trace here has no side effects"));
    }
    let service = switches.get(name).ok_or_else(|| format!("{name}: unknown bridge"))?;
    let request = Request::Trace(arguments[1].to_owned(), packet);
    match service.with_agent(|agent| agent.serve(&request, now()))? {
        Answer::Trace(trace) => Ok(trace.text(name) + "\n"),
        _ => Err("the switch gave no trace".to_owned()),
    }
}
