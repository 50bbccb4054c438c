//! The switches' figures for Prometheus, over HTTP.

use std::borrow::Borrow;
use std::fmt::Write;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use hyper::StatusCode;
use ofagent::console::{ControllerReport, PortReport, StatusReport, TableReport};

use crate::datapath::Directory;
use crate::http;

/// A name, its help, and its value. A name that ends in `_total` is a counter's.
type Metric<T> = (&'static str, &'static str, fn(&T) -> Option<u64>);

const SWITCH: &[Metric<StatusReport>] =
    &[("overruns_total", "Packets dropped for looping or for too many tags", |s| Some(s.overruns))];

const TABLE: &[Metric<TableReport>] = &[
    ("table_rules", "Rules held", |t| Some(t.rules as u64)),
    ("table_slots", "Slots taken", |t| Some(t.slots as u64)),
    ("table_capacity", "Slots in all, if they are limited", |t| Some(t.capacity? as u64)),
    ("table_side_rules", "Rules in the backend's side table", |t| Some(t.side_rules as u64)),
    ("table_spilled_rules", "Rules in the software table behind it", |t| {
        Some(t.spilled_rules as u64)
    }),
    ("table_memory_bytes", "Memory of the rules and the backend", |t| Some(t.memory as u64)),
    ("table_lookups_total", "Packets looked up", |t| Some(t.lookups)),
    ("table_hits_total", "Packets that matched any rule, even the table-miss rule", |t| {
        Some(t.hits)
    }),
    ("table_misses_total", "Packets that matched no rule or only the table-miss rule", |t| {
        Some(t.misses)
    }),
    ("table_spill_drops_total", "Packets dropped for exceeding spill-rate", |t| {
        Some(t.spill_drops)
    }),
    ("table_refusals_total", "Rules refused because the table was full or strict", |t| {
        Some(t.refusals)
    }),
    ("table_evictions_total", "Rules evicted", |t| Some(t.evictions)),
    ("table_moves_total", "Entries moved to keep them in order", |t| Some(t.moves)),
];

const PORT: &[Metric<PortReport>] = &[
    ("port_up", "Whether it has a link", |p| Some(p.link_up.into())),
    ("port_rx_packets_total", "Frames received", |p| Some(p.rx_packets)),
    ("port_rx_bytes_total", "Bytes received", |p| Some(p.rx_bytes)),
    ("port_rx_dropped_total", "Frames dropped on the way in", |p| Some(p.rx_dropped)),
    ("port_rx_errors_total", "Malformed frames", |p| Some(p.rx_errors)),
    ("port_tx_packets_total", "Frames sent", |p| Some(p.tx_packets)),
    ("port_tx_bytes_total", "Bytes sent", |p| Some(p.tx_bytes)),
    ("port_tx_dropped_total", "Frames dropped on the way out", |p| Some(p.tx_dropped)),
];

const CONTROLLER: &[Metric<ControllerReport>] = &[
    ("controller_connected", "Whether it is connected", |c| Some(c.connected.into())),
    (
        "controller_packet_ins_dropped_total",
        "Packet-ins that its present connection did not get",
        |c| Some(c.packet_ins_dropped),
    ),
];

const PORT_DROPS: &[Metric<u64>] =
    &[("port_drops_total", "Frames that went no further", |&frames| Some(frames))];
const PACKET_IN_DROPS: &[Metric<u64>] =
    &[("packet_in_drops_total", "Packet-ins that reached no controller", |&packets| Some(packets))];

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

type Labelled<T> = Vec<(Vec<String>, T)>;

/// Writes the metrics of one kind of thing. `things` gives a switch's, with their labels.
fn family<'r, T, Thing: Borrow<T>>(
    page: &mut String,
    metrics: &[Metric<T>],
    reports: &'r [(String, StatusReport)],
    things: fn(&'r StatusReport) -> Labelled<Thing>,
) {
    let mut labelled = Vec::new();
    for (bridge, report) in reports {
        let complete = |(own, thing): (Vec<_>, _)| {
            ([vec![label("bridge", bridge)], own].concat().join(","), thing)
        };
        labelled.extend(things(report).into_iter().map(complete));
    }
    for (name, help, read) in metrics {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(page, "# HELP flowswitch_{name} {help}.\n# TYPE flowswitch_{name} {kind}");
        for (labels, value) in
            labelled.iter().filter_map(|(labels, thing)| Some((labels, read(thing.borrow())?)))
        {
            let _ = writeln!(page, "flowswitch_{name}{{{labels}}} {value}");
        }
    }
}

fn page(switches: &Directory) -> String {
    let report = |(name, service): (_, ofagent::transport::Service)| {
        (name, service.look(|agent| agent.report(switch::port::now())))
    };
    let (reports, mut page): (Vec<_>, _) =
        (switches.all().into_iter().map(report).collect(), String::new());
    family(&mut page, SWITCH, &reports, |report| vec![(vec![label("dpid", &report.dpid)], report)]);
    family(&mut page, TABLE, &reports, |report| {
        let labels = |t: &TableReport| {
            vec![label("table", &t.table.to_string()), label("backend", &t.backend)]
        };
        report.tables.iter().map(|table| (labels(table), table)).collect()
    });
    family(&mut page, PORT, &reports, |report| {
        report.ports.iter().map(|port| (vec![label("port", &port.name)], port)).collect()
    });
    family(&mut page, PORT_DROPS, &reports, |report| {
        // Most ports never lose a frame, so a cause appears with its first.
        let causes =
            report.ports.iter().flat_map(|port| port.drops.iter().map(move |drops| (port, drops)));
        causes
            .filter(|(_, drops)| *drops.1 > 0)
            .map(|(port, (cause, frames))| {
                (vec![label("port", &port.name), label("cause", cause)], frames)
            })
            .collect()
    });
    family(&mut page, PACKET_IN_DROPS, &reports, |report| {
        report
            .packet_in_drops
            .by_cause()
            .map(|(cause, packets)| (vec![label("cause", cause)], packets))
            .collect()
    });
    family(&mut page, CONTROLLER, &reports, |report| {
        report.controllers.iter().map(|each| (vec![label("target", &each.target)], each)).collect()
    });
    page
}

/// Serves in the background, for as long as the process runs.
pub(crate) async fn start(address: SocketAddr, switches: Directory) -> Result<()> {
    const TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";
    let respond = move |request: http::Request| match request.uri().path() {
        "/" | "/metrics" => http::response(StatusCode::OK, TEXT, page(&switches)),
        _ => http::response(StatusCode::NOT_FOUND, TEXT, "try /metrics\n".to_owned()),
    };
    http::start(address, respond)
        .await
        .with_context(|| format!("cannot serve metrics on {address}"))
}
