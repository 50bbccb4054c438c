//! Draws the plots of release 0.1.0 again, from the tables that it stored.

use std::collections::HashMap;

use crate::report::merge::group_by;
use crate::report::stored::Stored;
use crate::results::{Plot, Row, Series, Style, Table};

/// The most topologies of `placement`, and the most intervals of `pard`, that get plots.
const MAX_PLOTTED: usize = 4;
/// The most hosts of a heat map.
const MAX_HOSTS: usize = 1000;
const POPS: &str = "POPs of the ISP (number)";
const MESSAGES: &str = "control traffic (messages per flow)";
const RULES_OVER_TIME: [&str; 2] = ["time (s)", "table use (rules)"];

/// Returns the rows of a table that have the given text in each of the given columns.
fn select<'s>(stored: &'s Stored, table: &str, wanted: &[(&str, &str)]) -> Vec<Row<'s>> {
    let rows = stored.table(table).into_iter().flat_map(Table::rows);
    rows.filter(|row| wanted.iter().all(|(column, text)| row.text(column) == *text)).collect()
}

fn by<'s>(rows: &[Row<'s>], column: &str) -> Vec<Vec<Row<'s>>> {
    group_by(rows.iter().copied(), |row| row.text(column))
}

/// Returns the column `y` against the column `x`. Shards hold their rows in any order.
fn series(name: &str, style: Style, rows: &[Row<'_>], [x, y]: [&str; 2]) -> Series {
    let mut points = Vec::from_iter(rows.iter().map(|row| (row.number(x), row.number(y))));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Series::new(name, style, points)
}

/// Returns a series for each value of `column`.
fn series_by(column: &str, style: Style, rows: &[Row<'_>], axes: [&str; 2]) -> Vec<Series> {
    by(rows, column).iter().map(|rows| series(&rows[0].text(column), style, rows, axes)).collect()
}

fn level(stored: &Stored, name: &str, setting: &str) -> Option<Series> {
    Some(Series::level(name, stored.settings.get(setting)?.as_f64()?))
}

fn pbce(stored: &Stored) -> Vec<Plot> {
    let under_pbce = select(stored, "table_use", &[("response", "pbce")]);
    let first = under_pbce.first().map(|row| row.text("switch")).unwrap_or_default();
    let at_first = select(stored, "table_use", &[("switch", &first)]);
    let switches = series_by("switch", Style::Line, &under_pbce, ["second", "rules"]);
    let switches = switches.into_iter().chain(level(stored, "threshold", "pbce.threshold"));
    let evicted = series("evicted", Style::Steps, &under_pbce, ["second", "evicted_ports"]);
    let responses = series_by("response", Style::Line, &at_first, ["second", "rules"]);
    let sweep = select(stored, "sweep", &[]);
    let mut highest = Vec::new();
    for trials in group_by(sweep, |row| [row.text("policy"), row.text("threshold")]) {
        let by_use =
            |a: &Row<'_>, b: &Row<'_>| a.number("mean_rules").total_cmp(&b.number("mean_rules"));
        highest.extend(trials.into_iter().max_by(by_use));
    }
    let mut policies =
        series_by("policy", Style::LineAndDots, &highest, ["threshold", "mean_rules"]);
    policies.push(series("threshold", Style::Reference, &highest, ["threshold"; 2]));
    let each_response = format!("Rules at {first} under each response; spilled rules are included");
    let at_thresholds = "The highest mean table use at each threshold";
    vec![
        Plot::lines("pbce_table_use", "Table use under PBCE", RULES_OVER_TIME, switches),
        Plot::lines(
            "evicted_ports",
            format!("Evicted ports of {first}"),
            ["time (s)", "evicted ports (number)"],
            [evicted],
        ),
        Plot::lines("table_use", each_response, RULES_OVER_TIME, responses),
        Plot::lines(
            "mean_rules",
            at_thresholds,
            ["threshold (rules)", "mean table use (rules)"],
            policies,
        ),
    ]
}

/// Returns, for each mode, the rows with its largest number of aggregates.
fn largest<'s>(rows: &[Row<'s>]) -> Vec<Row<'s>> {
    let of_mode = |rows: Vec<Row<'s>>| {
        let most = rows.iter().map(|row| row.number("aggregates")).fold(f64::NAN, f64::max);
        rows.into_iter().filter(move |row| row.number("aggregates") == most)
    };
    by(rows, "mode").into_iter().flat_map(of_mode).collect()
}

fn pard(stored: &Stored) -> Vec<Plot> {
    let mut plots = Vec::new();
    for controller in ["usual", "slow"] {
        let rows = |table| largest(&select(stored, table, &[("controller", controller)]));
        let intervals = by(&rows("pings"), "interval");
        for modes in intervals.iter().take(MAX_PLOTTED) {
            let pings = |row: &Row<'_>| {
                let points =
                    (1..=5).map(|it| (f64::from(it), row.number(&format!("ping_{it}_ms"))));
                Series::new(row.text("mode"), Style::LineAndDots, points)
            };
            let interval = modes[0].text("interval");
            let title = format!("Pings {interval} apart, under the {controller} controller");
            let stem = format!("pings_{controller}_{interval}");
            let plot = Plot::lines(
                stem,
                title,
                ["ping (number in its flow)", "round trip (ms)"],
                modes.iter().map(pings),
            );
            plots.push(plot.showing(MAX_PLOTTED, intervals.len(), "intervals"));
        }
        let losses =
            series_by("mode", Style::LineAndDots, &rows("udp"), ["mbit_s", "loss_percent"]);
        let title = format!("UDP loss under the {controller} controller");
        plots.push(Plot::lines(
            format!("udp_{controller}"),
            title,
            ["rate (Mb/s)", "loss (%)"],
            losses,
        ));
    }
    plots
}

fn aggregation(stored: &Stored) -> Vec<Plot> {
    let rows = select(stored, "aggregation", &[]);
    let series = series_by("topology", Style::LineAndDots, &rows, ["pings", "percent_fewer"]);
    vec![Plot::lines(
        "savings",
        "Rules saved",
        ["traffic (flows of pings)", "rules saved (%)"],
        series,
    )]
}

fn survey(stored: &Stored, app: &str) -> Plot {
    let rows = |flow| select(stored, "survey", &[("app", app), ("flow", flow)]);
    let mut longest = rows("longest");
    longest.sort_by(|a, b| a.number("exact_path").total_cmp(&b.number("exact_path")));
    let ranks: HashMap<_, _> = longest.iter().map(|row| row.text("network")).zip(1..).collect();
    let ranked = |name, style, rows: &[Row<'_>], column| {
        let point = |row: &Row<'_>| {
            Some((f64::from(*ranks.get(&row.text("network"))?), row.number(column)))
        };
        Series::new(name, style, rows.iter().filter_map(point))
    };
    let all = [
        ranked("upper bound, longest path", Style::Line, &longest, "upper_bound"),
        ranked("lower bound, longest path", Style::Line, &longest, "lower_bound"),
        ranked("counted, longest path", Style::Dots, &longest, "messages"),
        ranked("counted, average path", Style::Dots, &rows("average"), "messages"),
    ];
    let title = format!("One new flow in each network, under {app}");
    Plot::lines(format!("survey_{app}"), title, ["network (rank by diameter)", MESSAGES], all)
        .wide()
}

fn control_traffic(stored: &Stored) -> Vec<Plot> {
    let (mut plots, mut rules) = (Vec::new(), Vec::new());
    for app in ["fwd", "ifwd"] {
        let local = select(stored, "pops", &[("app", app), ("traffic", "local")]);
        let messages = [
            series("upper bound", Style::Line, &local, ["pops", "upper_bound"]),
            series("counted", Style::LineAndDots, &local, ["pops", "messages"]),
            series("lower bound", Style::Line, &local, ["pops", "lower_bound"]),
        ];
        let title = format!("A local flow under {app}");
        plots.push(Plot::lines(format!("pops_{app}"), title, [POPS, MESSAGES], messages));
        for column in ["intermediate_switch", "access_router"] {
            let name = format!("{}, {app}", column.replace('_', " "));
            let rows = select(stored, "rules", &[("app", app)]);
            rules.push(series(&name, Style::LineAndDots, &rows, ["pops", column]));
        }
    }
    rules.extend(level(stored, "TCAM", "tcam"));
    plots.push(Plot::lines("rules", "Rules in each switch", [POPS, "table use (rules)"], rules));
    plots.extend(["fwd", "ifwd"].map(|app| survey(stored, app)));
    plots
}

fn placement(stored: &Stored) -> Vec<Plot> {
    const UNIT: &str = "hosts' mean round trips (ms)";
    const PLACE: &str = "place of the controller";
    let (topologies, mut plots) = (by(&select(stored, "hosts", &[]), "topology"), Vec::new());
    for rows in topologies.iter().take(MAX_PLOTTED) {
        let name = rows[0].text("topology");
        let hosts = Vec::from_iter(by(rows, "host").iter().map(|rows| rows[0].text("host")));
        let samples = |experiment: &str| {
            let rows = rows.iter().filter(|row| row.text("experiment") == experiment);
            let times = |rows: Vec<&Row<'_>>| {
                (rows[0].text("node"), Vec::from_iter(rows.iter().map(|row| row.number("mean_ms"))))
            };
            let mut nodes =
                Vec::from_iter(group_by(rows, |row| row.text("node")).into_iter().map(times));
            nodes.sort_by_cached_key(|(node, _)| {
                hosts.iter().take(MAX_HOSTS).position(|it| it == node)
            });
            nodes
        };
        let roots = format!("{name}: a controller for each switch, by the tree's root");
        let map = format!("{name}: each host's mean round trip, by the controller's place");
        let places = format!("{name}: one controller, by its place");
        let map_labels = [PLACE, "host", "mean round trip (ms)"];
        let three = [
            Plot::boxes(
                format!("roots_{name}"),
                roots,
                ["root of the spanning tree", UNIT],
                samples("root"),
            ),
            Plot::heat_map(
                format!("hosts_{name}"),
                map,
                map_labels,
                samples("place"),
                hosts.clone(),
            ),
            Plot::boxes(format!("places_{name}"), places, [PLACE, UNIT], samples("place")),
        ];
        plots.extend(three.map(|plot| plot.showing(MAX_PLOTTED, topologies.len(), "topologies")));
    }
    plots
}

pub(super) fn redraw(stored: &Stored) -> Vec<Plot> {
    match &*stored.experiment {
        "pbce" => pbce(stored),
        "pard" => pard(stored),
        "aggregation" => aggregation(stored),
        "control-traffic" => control_traffic(stored),
        "placement" => placement(stored),
        _ => Vec::new(),
    }
}
