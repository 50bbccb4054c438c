//! `OFPT_MULTIPART_REQUEST`, answered from the virtual table 0 where it concerns that table.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ofagent::controller::{FlowStats, FromSwitch, StatsReply, StatsRequest};
use switch::{FlowFilter, TableId};

use super::request::{Handled, Request, includes_table_0};
use crate::ids::{in_port_of, match_in_port};

/// Answers `OFPMP_FLOW`, `OFPMP_AGGREGATE` and `OFPMP_TABLE`, and forwards other requests.
pub(super) fn handle(request: &mut Request, query: &StatsRequest) -> Handled {
    let reply = match query {
        StatsRequest::Flows(filter) if includes_table_0(filter) => {
            let Some(entries) = flow_stats(request, filter) else { return Handled::Later };
            StatsReply::Flows(entries)
        }
        StatsRequest::Aggregate(filter) if includes_table_0(filter) => {
            let Some(entries) = flow_stats(request, filter) else { return Handled::Later };
            StatsReply::Aggregate(entries.iter().map(|entry| entry.info.count).sum(), entries.len())
        }
        StatsRequest::Tables if !std::mem::replace(&mut request.progress.has_sent_query, true) => {
            request.io.query(request.switch, StatsRequest::Tables, Some(request.switch));
            return Handled::Later;
        }
        StatsRequest::Tables => {
            let Some(StatsReply::Tables(mut stats)) = request.progress.reply.take() else {
                return request.forward();
            };
            let (switch, tables) = (request.switch, request.mechanism.tables());
            for (table, [active_count, ..]) in &mut stats {
                if *table == TableId::FIRST {
                    *active_count = (*active_count + tables.rules.len(switch) as u64)
                        .saturating_sub(tables.physical[switch].len() as u64);
                }
            }
            StatsReply::Tables(stats)
        }
        _ => return request.forward(),
    };
    let reply = FromSwitch::Statistics(reply, false);
    request.io.send_to_controller(request.switch, request.message.xid(), &reply);
    Handled::Done
}

/// Returns the rules within `filter` with fresh counters, or `None` until those have been read.
fn flow_stats(request: &mut Request, filter: &FlowFilter) -> Option<Vec<FlowStats>> {
    let switch = request.switch;
    // Each drop rule is on an extension switch, and matches the ExPort of its delegated rules.
    let drop_rules = request.mechanism.tables().proxy_rules(switch);
    let ex_ports: BTreeSet<_> = drop_rules
        .filter(|(address, _)| address.switch != switch)
        .filter_map(|(address, _)| Some((address.switch, in_port_of(&address.key.matcher)?)))
        .collect();
    let delegated = ex_ports.into_iter().map(|(es, ex_port)| (es, match_in_port(ex_port)));
    let others = request.read_flows(filter, delegated)?;

    let all = request.mechanism.tables().rules.all(switch);
    let mut rules: Vec<_> = all.filter(|(_, rule)| filter.accepts(&rule.info)).collect();
    rules.sort_by_key(|&(id, rule)| (Reverse(rule.info.priority), id));
    let now = request.io.now();
    let entries = rules.into_iter().map(|(_, rule)| FlowStats::from(rule.snapshot(now)));
    Some(entries.chain(others).collect())
}
