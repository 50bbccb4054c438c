//! Rules, table specs and topologies, as people write them.

use std::io::Write;
use std::time::Duration;

use lab::compare::RuleSet;
use lab::lines;
use lab::topology::Topology;
use ofagent::console::Request;
use tempfile::NamedTempFile;

use crate::bench::Bench;
use crate::openflow;

fn saved(input: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(input).unwrap();
    file
}

/// A rule that is taken must be printed in a form that gives the same rule.
pub(crate) fn flows(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let (mut bench, mut second) = (Bench::new(), Bench::new());
    if bench.serve(Request::AddFlow(text.to_owned())).is_ok() {
        let printed = bench.rules();
        second.serve(Request::AddFlow(printed[0].clone())).expect(&printed[0]);
        assert_eq!(second.rules(), printed);
        openflow::list_in_every_version(&mut bench);
    }
    let fields = text.split("actions").next().unwrap_or_default();
    let _ = bench.serve(Request::Trace(fields.to_owned(), None));
    let _ = second.serve(Request::DeleteFlows(fields.to_owned(), text.len() % 2 == 0));
    bench.finish();
}

/// Each line is a spec, to be swapped in under some rules.
pub(crate) fn spec(input: &[u8]) {
    let (Ok(text), mut bench) = (str::from_utf8(input), Bench::new()) else { return };
    let rules = [
        "ip,nw_dst=10.0.0.0/8",
        "priority=9,in_port=1,idle_timeout=2",
        "ipv6,ipv6_src=::1",
        "priority=0",
    ];
    for line in text.lines().take(3) {
        if bench.serve(Request::SetTables(vec![line.to_owned()])).is_ok() {
            rules
                .iter()
                .for_each(|rule| _ = bench.serve(Request::AddFlow(format!("{rule},actions=2"))));
            bench.carry_traffic();
            bench.serve(Request::Status).unwrap();
        }
    }
    bench.finish();
}

pub(crate) fn rule_file(input: &[u8]) {
    if let Ok(rules) = RuleSet::read(saved(input).path()) {
        assert!(!rules.summary().is_empty());
        rules.default_specs().iter().for_each(|spec| _ = spec.parse::<flowtable::Spec>().unwrap());
    }
}

/// What is read must be connected.
pub(crate) fn topology(input: &[u8]) {
    let Ok(text) = lines::whole(saved(input).path()) else { return };
    if let Ok(topology) = Topology::read(&text).or_else(|_| text.parse()) {
        let nodes = topology.names().len();
        assert_eq!(
            (topology.hops_from(0).len(), topology.delays_from(0, Duration::ZERO).len()),
            (nodes, nodes)
        );
    }
}
