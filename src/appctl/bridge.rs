//! `bridge/*` and `ofproto/list`.

use ofagent::Agent;
use ofagent::console::FlowReport;
use ofagent::text::show_match;
use ofagent::trace::show_as_received;
use switch::port::now;
use switch::{FlowFilter, FlowInfo, HiddenRuleInfo};

use super::command::{Command, Outcome, bridge_or_all};
use crate::datapath::Directory;
use crate::report::plain;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("bridge/dump-flows", "[--offload-stats] bridge", 1..=2, dump_flows),
    Command::new("bridge/reconnect", "[bridge]", 0..=1, reconnect),
    Command::new("ofproto/list", "", 0..=0, list_bridges),
];

fn list_bridges(_: &[&str], bridges: &Directory) -> Outcome {
    Ok(bridges.all().into_iter().map(|(name, _)| plain(&name) + "\n").collect())
}

fn reconnect(arguments: &[&str], bridges: &Directory) -> Outcome {
    let chosen = bridge_or_all(arguments.first(), bridges).map_err(|_| "Unknown bridge")?;
    for (_, service) in chosen {
        service.with_agent(Agent::close_controller_connections);
    }
    Ok(String::new())
}

/// `offloaded` is put after the counters.
fn rule_line(rule: &FlowInfo, offloaded: &str) -> String {
    let report = FlowReport::from(rule);
    let FlowReport { table, duration, n_packets, n_bytes, .. } = report;
    let table = if table == 0 { String::new() } else { format!("table_id={table}, ") };
    let selector = Some(report.priority_and_match()).filter(|text| !text.is_empty());
    format!(
        "{table}duration={}s, n_packets={n_packets}, n_bytes={n_bytes}, {offloaded}{}actions={}\n",
        duration.floor(),
        selector.map_or(String::new(), |text| text + ","),
        show_as_received(&rule.instructions)
    )
}

fn hidden_rule_line(rule: &HiddenRuleInfo) -> String {
    let HiddenRuleInfo { priority, matcher, queue, age, count } = rule;
    let set_queue = queue.map(|id| format!("set_queue:{id},")).unwrap_or_default();
    format!(
        "duration={}s, n_packets={}, n_bytes={}, priority={priority},{},actions={set_queue}NORMAL\n",
        age.as_secs(),
        count.packets,
        count.bytes,
        show_match(matcher)
    )
}

fn dump_flows(arguments: &[&str], bridges: &Directory) -> Outcome {
    let (name, offloaded) = match *arguments {
        ["--offload-stats", name] => (name, "n_offload_packets=0, n_offload_bytes=0, "),
        [option, _] => return Err(format!("{option}: unknown option")),
        _ => (arguments[0], ""),
    };
    let service = bridges.get(name).ok_or("Unknown bridge")?;
    Ok(service.inspect(|agent| {
        let mut text: String =
            agent.switch().hidden_rules(now()).iter().map(hidden_rule_line).collect();
        agent
            .switch()
            .flows(&FlowFilter::default(), now(), |rule| text += &rule_line(&rule, offloaded));
        text
    }))
}
