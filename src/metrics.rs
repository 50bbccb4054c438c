//! Serves the switches' counters to Prometheus, in its text format over HTTP.

use std::borrow::Borrow;
use std::fmt::Write;
use std::net::SocketAddr;

use anyhow::{Context, Result};
use hyper::StatusCode;
use ofagent::console::{ControllerReport, PortReport, StatusReport, TableReport};
use switch::conntrack::{Conntrack, Counters};

use crate::datapath::Directory;
use crate::http;

struct Metric<T> {
    /// The name, without `flowswitch_`. A name that ends in `_total` is a counter's, and any other
    /// is a gauge's.
    name: &'static str,
    help: &'static str,
    /// Returns the value, or `None` if the metric does not apply.
    read: fn(&T) -> Option<u64>,
}

const fn metric<T>(
    name: &'static str,
    help: &'static str,
    read: fn(&T) -> Option<u64>,
) -> Metric<T> {
    Metric { name, help, read }
}

const SWITCH: &[Metric<StatusReport>] = &[metric(
    "overruns_total",
    "Packets dropped because they looped in the pipeline or got too many tags",
    |s| Some(s.overruns),
)];

const TABLE: &[Metric<TableReport>] = &[
    metric("table_rules", "Rules in the table", |t| Some(t.rules as u64)),
    metric("table_slots", "Slots in use", |t| Some(t.slots as u64)),
    metric("table_capacity", "Slots that the table has, if it is limited", |t| {
        Some(t.capacity? as u64)
    }),
    metric("table_side_rules", "Rules in the backend's side table", |t| Some(t.side_rules as u64)),
    metric("table_spilled_rules", "Rules in the software table of overflow=spill", |t| {
        Some(t.spilled_rules as u64)
    }),
    metric("table_memory_bytes", "Bytes allocated for the rules and the backend", |t| {
        Some(t.memory as u64)
    }),
    metric("table_lookups_total", "Packets looked up", |t| Some(t.lookups)),
    metric("table_hits_total", "Packets that matched any rule, even the table-miss rule", |t| {
        Some(t.hits)
    }),
    metric("table_misses_total", "Packets that matched no rule or only the table-miss rule", |t| {
        Some(t.misses)
    }),
    metric("table_spill_drops_total", "Packets dropped for exceeding spill-rate", |t| {
        Some(t.spill_drops)
    }),
    metric("table_refusals_total", "Rules refused because the table was full or strict", |t| {
        Some(t.refusals)
    }),
    metric("table_evictions_total", "Rules evicted", |t| Some(t.evictions)),
    metric("table_moves_total", "TCAM entries moved to keep them in priority order", |t| {
        Some(t.moves)
    }),
];

const PORT: &[Metric<PortReport>] = &[
    metric("port_up", "Whether the port's link is up", |p| Some(p.link_up.into())),
    metric("port_rx_packets_total", "Frames received", |p| Some(p.rx_packets)),
    metric("port_rx_bytes_total", "Bytes received", |p| Some(p.rx_bytes)),
    metric("port_rx_dropped_total", "Frames dropped on input", |p| Some(p.rx_dropped)),
    metric("port_rx_errors_total", "Malformed frames", |p| Some(p.rx_errors)),
    metric("port_tx_packets_total", "Frames sent", |p| Some(p.tx_packets)),
    metric("port_tx_bytes_total", "Bytes sent", |p| Some(p.tx_bytes)),
    metric("port_tx_dropped_total", "Frames dropped on output", |p| Some(p.tx_dropped)),
];

const CONTROLLER: &[Metric<ControllerReport>] = &[
    metric("controller_connected", "Whether the controller is connected", |c| {
        Some(c.connected.into())
    }),
    metric(
        "controller_packet_ins_dropped_total",
        "Packet-ins dropped on the controller's present connection",
        |c| Some(c.packet_ins_dropped),
    ),
];

const PORT_DROPS: &[Metric<u64>] =
    &[metric("port_drops_total", "Frames dropped, by cause", |&frames| Some(frames))];
const PACKET_IN_DROPS: &[Metric<u64>] = &[metric(
    "packet_in_drops_total",
    "Packet-ins that reached no controller, by cause",
    |&packets| Some(packets),
)];

/// The connection table, which all bridges share.
struct ConntrackReport {
    connections: usize,
    capacity: u32,
    counters: Counters,
}

const CONNTRACK: &[Metric<ConntrackReport>] = &[
    metric("ct_connections", "Tracked connections", |c| Some(c.connections as u64)),
    metric("ct_max_connections", "The limit on tracked connections", |c| Some(c.capacity.into())),
    metric("ct_created_total", "Connections committed", |c| Some(c.counters.created)),
    metric("ct_invalid_total", "Packets that got ct_state=+inv", |c| Some(c.counters.invalid)),
    metric("ct_table_full_total", "Commits refused by the limit of the table", |c| {
        Some(c.counters.table_full)
    }),
    metric("ct_zone_full_total", "Commits refused by the limit of a zone", |c| {
        Some(c.counters.zone_full)
    }),
    metric("ct_nat_exhausted_total", "Commits refused because NAT had no free port", |c| {
        Some(c.counters.nat_exhausted)
    }),
];

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// The text of a response, while it is being written.
struct Page<'r> {
    /// Each bridge's name and status.
    reports: &'r [(String, StatusReport)],
    text: String,
}

/// A switch, a table, a port or another source of metrics, with the labels that identify it.
struct Source<T> {
    labels: Vec<String>,
    report: T,
}

impl<'r> Page<'r> {
    /// Writes `metrics` for every source that `sources_of` finds in each switch's status.
    fn write<T, R: Borrow<T>>(
        &mut self,
        metrics: &[Metric<T>],
        sources_of: fn(&'r StatusReport) -> Vec<Source<R>>,
    ) {
        let mut sources = Vec::new();
        for (bridge, status) in self.reports {
            for mut source in sources_of(status) {
                source.labels.insert(0, label("bridge", bridge));
                sources.push(source);
            }
        }
        self.write_sources(metrics, &sources);
    }

    fn write_sources<T, R: Borrow<T>>(&mut self, metrics: &[Metric<T>], sources: &[Source<R>]) {
        for Metric { name, help, read } in metrics {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            let _ = writeln!(self.text, "# HELP flowswitch_{name} {help}.");
            let _ = writeln!(self.text, "# TYPE flowswitch_{name} {kind}");
            for Source { labels, report } in sources {
                if let Some(value) = read(report.borrow()) {
                    let _ =
                        writeln!(self.text, "flowswitch_{name}{{{}}} {value}", labels.join(","));
                }
            }
        }
    }
}

fn render(switches: &Directory) -> String {
    let report = |(name, service): (_, ofagent::transport::Service)| {
        (name, service.inspect(|agent| agent.report(switch::port::now())))
    };
    let reports = Vec::from_iter(switches.all().into_iter().map(report));
    let mut page = Page { reports: &reports, text: String::new() };
    page.write(SWITCH, |status| {
        vec![Source { labels: vec![label("dpid", &status.dpid)], report: status }]
    });
    page.write(TABLE, |status| {
        let labels = |table: &TableReport| {
            vec![label("table", &table.table.to_string()), label("backend", &table.backend)]
        };
        status.tables.iter().map(|table| Source { labels: labels(table), report: table }).collect()
    });
    page.write(PORT, |status| {
        let labels = |port: &PortReport| vec![label("port", &port.name)];
        status.ports.iter().map(|port| Source { labels: labels(port), report: port }).collect()
    });
    page.write(PORT_DROPS, |status| {
        let mut sources = Vec::new();
        for port in &status.ports {
            // Most ports never drop a frame, so a cause is listed only after its first drop.
            for (cause, &frames) in port.drops.iter().filter(|&(_, &frames)| frames > 0) {
                let labels = vec![label("port", &port.name), label("cause", cause)];
                sources.push(Source { labels, report: frames });
            }
        }
        sources
    });
    page.write(PACKET_IN_DROPS, |status| {
        let causes = status.packet_in_drops.by_cause();
        causes
            .map(|(cause, packets)| Source { labels: vec![label("cause", cause)], report: packets })
            .collect()
    });
    page.write(CONTROLLER, |status| {
        let labels = |controller: &ControllerReport| vec![label("target", &controller.target)];
        status
            .controllers
            .iter()
            .map(|each| Source { labels: labels(each), report: each })
            .collect()
    });
    let source = |table: Conntrack| {
        let (connections, capacity) = (table.count(switch::port::now()), table.max_connections());
        let report = ConntrackReport { connections, capacity, counters: table.counters() };
        Source { labels: Vec::new(), report }
    };
    // These have no label `bridge`, so a user who tracks no connections does not get them.
    if let Some(table) = switches.conntrack().filter(|it| it.counters() != Counters::default()) {
        page.write_sources(CONNTRACK, &[source(table)]);
    }
    page.text
}

/// Serves the metrics in the background, for as long as the process runs.
pub(crate) async fn start(address: SocketAddr, switches: Directory) -> Result<()> {
    const TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";
    let respond = move |request: http::Request| match request.uri().path() {
        "/" | "/metrics" => http::response(StatusCode::OK, TEXT, render(&switches)),
        _ => http::response(
            StatusCode::NOT_FOUND,
            TEXT,
            "not found: the metrics are at /metrics\n".to_owned(),
        ),
    };
    http::start(address, respond)
        .await
        .with_context(|| format!("cannot serve metrics on {address}"))
}
