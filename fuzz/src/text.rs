//! The text formats: flows, table specs, rule files and topologies.

use std::io::Write;
use std::time::Duration;

use lab::compare::RuleSet;
use lab::lines;
use lab::topology::Topology;
use ofagent::console::Request;
use tempfile::NamedTempFile;

use crate::openflow;
use crate::test_switch::TestSwitch;

pub(crate) fn temporary_file(input: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(input).unwrap();
    file
}

/// A rule that is accepted must be printed in a form that gives the same rule again.
pub(crate) fn flows(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let (mut tested, mut second) = (TestSwitch::new(), TestSwitch::new());
    if tested.serve(Request::AddFlow(text.to_owned())).is_ok() {
        let printed = tested.rules();
        second.serve(Request::AddFlow(printed[0].clone())).expect(&printed[0]);
        assert_eq!(second.rules(), printed);
        openflow::list_in_every_version(&mut tested);
    }
    let fields = text.split("actions").next().unwrap_or_default();
    let _ = tested.serve(Request::Trace(fields.to_owned(), None));
    // This reads datapath flows too, and composes their frames.
    let _ = ofagent::trace::parse_received_packet(fields, None);
    let _ = second.serve(Request::DeleteFlows(fields.to_owned(), text.len() % 2 == 0));
    tested.finish();
}

/// Applies each line as a table spec, while the table holds some rules.
pub(crate) fn spec(input: &[u8]) {
    let (Ok(text), mut tested) = (str::from_utf8(input), TestSwitch::new()) else { return };
    let rules = [
        "ip,nw_dst=10.0.0.0/8",
        "priority=9,in_port=1,idle_timeout=2",
        "ipv6,ipv6_src=::1",
        "priority=0",
    ];
    for line in text.lines().take(3) {
        if tested.serve(Request::SetTables(vec![line.to_owned()])).is_ok() {
            for rule in rules {
                let _ = tested.serve(Request::AddFlow(format!("{rule},actions=2")));
            }
            tested.receive_test_frames();
            tested.serve(Request::Status).unwrap();
        }
    }
    tested.finish();
}

pub(crate) fn rule_file(input: &[u8]) {
    if let Ok(rules) = RuleSet::read(temporary_file(input).path()) {
        assert!(!rules.summary().is_empty());
        for spec in rules.default_specs() {
            spec.parse::<flowtable::Spec>().unwrap();
        }
    }
}

/// A topology that is accepted must be connected.
pub(crate) fn topology(input: &[u8]) {
    let Ok(text) = lines::read_text(temporary_file(input).path()) else { return };
    if let Ok(topology) = Topology::read(&text).or_else(|_| text.parse()) {
        let nodes = topology.names().len();
        assert_eq!(
            (topology.hops_from(0).len(), topology.delays_from(0, Duration::ZERO).len()),
            (nodes, nodes)
        );
    }
}
