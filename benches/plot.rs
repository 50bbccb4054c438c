//! Draws `docs/lookup.svg` from criterion's latest results, and prints them as Markdown.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};

use flowtable::backend_names;
use plotters::prelude::*;
use serde_json::Value;

/// Each workload's name, with the title of its panel.
const PANELS: [(&str, &str); 5] = [
    ("mac", "MAC addresses"),
    ("five-tuple", "Five-tuples"),
    ("ipv4-prefix", "IPv4 prefixes"),
    ("ipv6-prefix", "IPv6 prefixes"),
    ("acl", "ACL"),
];
/// These are from Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];
/// The name of the operation whose lines are dashed.
const BATCHED: &str = "ns_per_batched_lookup";
const BASELINE: RGBColor = RGBColor(120, 120, 120);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Series {
    workload: String,
    operation: String,
    backend: String,
}

/// The median nanoseconds of each series, by the number of rules.
type Results = BTreeMap<Series, BTreeMap<u32, f64>>;

fn read_results(directory: &Path, results: &mut Results) -> Option<()> {
    for entry in directory.read_dir().ok()?.flatten() {
        read_results(&entry.path(), results);
    }
    let json = |name| {
        serde_json::from_slice::<Value>(&std::fs::read(directory.join("new").join(name)).ok()?).ok()
    };
    let (about, estimates) = (json("benchmark.json")?, json("estimates.json")?);
    let id: Vec<_> = about["full_id"].as_str()?.split('/').collect();
    let [workload, operation, backend, size] = id[..] else { return None };
    let (size, time) = (size.parse().ok()?, estimates["median"]["point_estimate"].as_f64()?);
    let [workload, operation, backend] = [workload, operation, backend].map(String::from);
    results.entry(Series { workload, operation, backend }).or_default().insert(size, time);
    Some(())
}

fn axis_label(number: &f64) -> String {
    if *number < 1000.0 { format!("{number:.0}") } else { format!("{:.0}k", number / 1000.0) }
}

fn draw(results: &Results, path: &Path) -> Result<(), Box<dyn Error>> {
    let colour = |name: &str| {
        let index = backend_names().position(|backend| backend == name);
        index.map_or(BASELINE, |index| COLOURS[index % COLOURS.len()])
    };
    let hits = || results.iter().filter(|(id, _)| id.operation == "hit");
    let drawn =
        hits().filter(|(id, _)| PANELS.iter().any(|&(workload, _)| workload == id.workload));
    let slowest = drawn.flat_map(|(_, times)| times.values().copied()).fold(100.0, f64::max);

    let page = SVGBackend::new(path, (960, 640)).into_drawing_area();
    page.fill(&WHITE)?;
    let areas = page.split_evenly((2, 3));
    for ((workload, title), area) in PANELS.into_iter().zip(&areas) {
        let mut chart = ChartBuilder::on(area)
            .caption(title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d((80.0..125e3).log_scale(), (1.0..slowest * 1.5).log_scale())?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(("sans-serif", 15))
            .x_desc("rules")
            .y_desc("ns per lookup")
            .x_label_formatter(&axis_label)
            .y_label_formatter(&axis_label)
            .draw()?;
        for (id, times) in hits().filter(|(id, _)| id.workload == workload) {
            let points = times.iter().map(|(&size, &time)| (f64::from(size), time));
            let style = colour(&id.backend).filled().stroke_width(2);
            chart.draw_series(LineSeries::new(points, style).point_size(3))?;
            if let Some(times) = results.get(&Series { operation: BATCHED.into(), ..id.clone() }) {
                let points = times.iter().map(|(&size, &time)| (f64::from(size), time));
                chart.draw_series(DashedLineSeries::new(points, 6, 4, style))?;
            }
        }
    }
    let legend = &areas[PANELS.len()];
    let names = backend_names().chain(["hashbrown or prefix-trie alone"]);
    for (name, y) in names.zip((70..).step_by(32)) {
        legend.draw(&PathElement::new([(40, y), (75, y)], colour(name).stroke_width(3)))?;
        legend.draw(&Text::new(name, (85, y - 7), ("sans-serif", 18)))?;
    }
    legend.draw(&Text::new("Dashed: in batches of 64", (40, 30), ("sans-serif", 18)))?;
    Ok(page.present()?)
}

/// Prints each workload's figures at its largest size.
fn tabulate(results: &Results) {
    println!("| Workload | Backend | Hit | Batched hit | Miss | Insert | Delete |");
    println!("|---|---|--:|--:|--:|--:|--:|");
    for series in results.keys().filter(|id| id.operation == "hit") {
        let cells = ["hit", BATCHED, "miss", "insert", "delete"].map(|operation| {
            let times = results.get(&Series { operation: operation.into(), ..series.clone() });
            let time = times.and_then(|times| times.values().next_back());
            time.map_or(String::new(), |time| format!("{time:.*}", usize::from(*time < 100.0)))
        });
        println!("| {} | {} | {} |", series.workload, series.backend, cells.join(" | "));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let setting = |name| std::env::var_os(name).map(PathBuf::from);
    let target = setting("CARGO_TARGET_DIR").unwrap_or_else(|| root.join("target"));
    let mut results = Results::new();
    read_results(
        &setting("CRITERION_HOME").unwrap_or_else(|| target.join("criterion")),
        &mut results,
    );
    if results.is_empty() {
        return Err(
            "there are no results to draw (run `cargo bench --bench backends` first)".into()
        );
    }
    tabulate(&results);
    draw(&results, &root.join("docs/lookup.svg"))
}
