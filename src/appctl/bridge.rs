//! `bridge/*` and `ofproto/list`.

use ofagent::console::{Answer, FlowReport, Request};
use ofagent::text::show_match;
use switch::HiddenRuleInfo;
use switch::port::now;

use super::command::{Command, Outcome, bridge};
use crate::datapath::Directory;
use crate::report::plain;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("bridge/dump-flows", "bridge", 1..=1, dump_flows),
    Command::new("ofproto/list", "", 0..=0, list_bridges),
];

fn list_bridges(_: &[&str], bridges: &Directory) -> Outcome {
    Ok(bridges.all().into_iter().map(|(name, _)| plain(&name) + "\n").collect())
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
    let service = bridge(arguments[0], bridges)?;
    let hidden = service.inspect(|agent| agent.switch().hidden_rules(now()));
    match service.with_agent(|agent| agent.serve(&request, now()))? {
        Answer::Flows(flows) => {
            Ok(hidden.iter().map(hidden_rule_line).chain(flows.iter().map(line)).collect())
        }
        _ => Err("the switch gave no rules".to_owned()),
    }
}
