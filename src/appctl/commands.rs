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

/// The name and the arguments of a command.
pub(crate) struct Usage {
    pub(crate) name: &'static str,
    /// The arguments, as `list-commands` shows them.
    pub(crate) arguments: &'static str,
    /// How many arguments it takes.
    pub(crate) count: RangeInclusive<usize>,
}

impl Usage {
    pub(crate) const fn without_arguments(name: &'static str) -> Self {
        Self { name, arguments: "", count: 0..=0 }
    }

    fn check(&self, given: usize) -> Result<(), String> {
        let (name, min, max) = (self.name, *self.count.start(), *self.count.end());
        if given < min {
            Err(format!("{name:?} command requires at least {min} arguments"))
        } else if given > max {
            Err(format!("{name:?} command takes at most {max} arguments"))
        } else {
            Ok(())
        }
    }
}

struct Command {
    usage: Usage,
    run: fn(&[&str], &Directory) -> Outcome,
}

static LIST_COMMANDS: Usage = Usage::without_arguments("list-commands");
static COMMANDS: [Command; 6] = [
    Command {
        usage: Usage { name: "bridge/dump-flows", arguments: "bridge", count: 1..=1 },
        run: dump_flows,
    },
    Command {
        usage: Usage { name: "fdb/flush", arguments: "[bridge]", count: 0..=1 },
        run: fdb_flush,
    },
    Command { usage: Usage { name: "fdb/show", arguments: "bridge", count: 1..=1 }, run: fdb_show },
    Command { usage: Usage::without_arguments("ofproto/list"), run: list_bridges },
    Command {
        usage: Usage { name: "ofproto/trace", arguments: "bridge flow [packet]", count: 2..=3 },
        run: trace,
    },
    Command { usage: Usage::without_arguments("version"), run: version },
];

pub(super) enum Dispatch {
    Done(Outcome),
    /// The command is one of the socket's owner, and has an allowed number of arguments.
    ForOwner(&'static str),
}

pub(super) fn dispatch(
    name: &str,
    arguments: &[&str],
    owners: &'static [Usage],
    switches: &Directory,
) -> Dispatch {
    let all =
        || COMMANDS.iter().map(|command| &command.usage).chain([&LIST_COMMANDS]).chain(owners);
    let Some(usage) = all().find(|usage| usage.name == name) else {
        let advice = "use \"list-commands\" to see a list of valid commands";
        return Dispatch::Done(Err(format!("{name:?} is not a valid command ({advice})")));
    };
    if let Err(error) = usage.check(arguments.len()) {
        return Dispatch::Done(Err(error));
    }
    if name == LIST_COMMANDS.name {
        let mut lines: Vec<_> =
            all().map(|usage| format!("  {:23} {}\n", usage.name, usage.arguments)).collect();
        lines.sort();
        return Dispatch::Done(Ok("The available commands are:\n".to_owned() + &lines.concat()));
    }
    match COMMANDS.iter().find(|command| command.usage.name == name) {
        Some(command) => Dispatch::Done((command.run)(arguments, switches)),
        None => Dispatch::ForOwner(usage.name),
    }
}

fn version(_: &[&str], _: &Directory) -> Outcome {
    Ok(concat!("flowswitch ", env!("CARGO_PKG_VERSION"), "\n").to_owned())
}

fn list_bridges(_: &[&str], switches: &Directory) -> Outcome {
    Ok(switches.all().into_iter().map(|(name, _)| plain(&name) + "\n").collect())
}

fn bridge(name: &str, switches: &Directory) -> Result<Service, String> {
    switches.get(name).ok_or_else(|| "no such bridge".to_owned())
}

fn fdb_show(arguments: &[&str], switches: &Directory) -> Outcome {
    let entries =
        bridge(arguments[0], switches)?.inspect(|agent| agent.switch().mac_entries(now()));
    let lines = entries.iter().map(|entry| {
        let (port, address) = (show_port(entry.port), Notation::Mac.show(entry.address.into()));
        format!("{port:>5}  {:4}  {address}  {:3}\n", entry.vlan, entry.age.as_secs())
    });
    Ok(" port  VLAN  MAC                Age\n".to_owned() + &lines.collect::<String>())
}

fn fdb_flush(arguments: &[&str], switches: &Directory) -> Outcome {
    let chosen = match arguments {
        [name] => vec![bridge(name, switches)?],
        _ => switches.all().into_iter().map(|(_, service)| service).collect(),
    };
    for service in chosen {
        service.with_agent(|agent| agent.edit(now(), switch::Switch::flush_mac_table));
    }
    Ok("table successfully flushed\n".to_owned())
}

fn dump_flows(arguments: &[&str], switches: &Directory) -> Outcome {
    let line = |flow: &FlowReport| {
        let FlowReport { table, duration, n_packets, n_bytes, actions, .. } = flow;
        let table = if *table == 0 { String::new() } else { format!("table_id={table}, ") };
        let selector = Some(flow.priority_and_match())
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
