//! The paper's figures 9 and 10: the control traffic that PBCE adds, by table ratio and polling.
//!
//! The overhead of a trial is its bytes of OpenFlow beyond those of the same flows without PBCE, as
//! a percentage of the latter. The paper's baseline also polls aggregate statistics, only to learn
//! its table use, which we read from the switch. Its CPU time is that of Ryu, and is not reproduced.

use std::collections::BTreeSet;

use pbce::Policy;

use super::point::{ControlBytes, Point, for_each_seed};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::{AtMost, Under};
use crate::experiments::statistics::{max, mean, quantile};
use crate::results::Basis::Measured;
use crate::results::{Claim, Plot, Results, Series, Style, Table, row};

const FROM_SWITCHES: &str = "To hide delegation from the controller, our proxy keeps a record of every rule. It asks for a flow-removed for each, which is almost as long as the packet-in of a SYN, and it polls the delegation switch too. The table of the overhead has the shares.";
const TO_SWITCHES: &str = "Our proxy sends LLDP probes, deletes the old copy of each rule that it moves, and stores in each delegated rule what it needs after a restart. The paper's middleware let old copies time out.";

/// A range of table ratios. The paper's text names the first, the third and the last.
struct RatioClass {
    name: &'static str,
    below: f64,
}

const CLASSES: [RatioClass; 5] = [
    RatioClass { name: "under 0.1", below: 0.1 },
    RatioClass { name: "0.1 to 0.5", below: 0.5 },
    RatioClass { name: "0.5 to 1", below: 1.0 },
    RatioClass { name: "1 to 5", below: 5.0 },
    RatioClass { name: "over 5", below: f64::INFINITY },
];

/// A direction of control traffic.
#[derive(Clone, Copy)]
struct Direction {
    stem: &'static str,
    words: &'static str,
    bytes: fn(&ControlBytes) -> u64,
}

const RX: Direction =
    Direction { stem: "from_switches", words: "from the switches", bytes: |it| it.from_switches };
const TX: Direction =
    Direction { stem: "to_switches", words: "to the switches", bytes: |it| it.to_switches };

impl Point {
    fn class(&self) -> usize {
        CLASSES.iter().take_while(|class| self.table_ratio >= class.below).count()
    }

    /// Returns by how much PBCE raises `part`, as a percentage of the baseline's whole direction.
    fn percent_more(&self, part: fn(&ControlBytes) -> u64, direction: Direction) -> f64 {
        self.baseline.map_or(f64::NAN, |baseline| {
            let added = part(&self.control) as f64 - part(&baseline) as f64;
            100.0 * added / (direction.bytes)(&baseline) as f64
        })
    }

    fn overhead(&self, direction: Direction) -> f64 {
        self.percent_more(direction.bytes, direction)
    }
}

fn select<'p>(points: &[&'p Point], is_wanted: impl Fn(&Point) -> bool) -> Vec<&'p Point> {
    points.iter().copied().filter(|point| point.baseline.is_some() && is_wanted(point)).collect()
}

/// The paper's limits for low table ratios hold in 95% of its runs, and the others in all.
pub(super) fn claims(points: &[&Point]) -> [Claim; 4] {
    let all = select(points, |point| point.policy == Policy::Paper);
    let light = select(&all, |point| point.poll == 6 && point.class() == 0);
    let in_95_percent = |direction| {
        for_each_seed(&light, |runs| quantile(runs.iter().map(|it| it.overhead(direction)), 0.95))
    };
    let most =
        |direction| for_each_seed(&all, |runs| max(runs.iter().map(|it| it.overhead(direction))));
    [
        Under(5.03)
            .judge_seeds(
                "percent more from switches, 6 s, ratio under 0.1",
                Measured,
                in_95_percent(RX),
            )
            .with_reason(FROM_SWITCHES),
        AtMost(86.91)
            .judge_seeds("percent more from switches, at most", Measured, most(RX))
            .with_reason(FROM_SWITCHES),
        Under(0.9)
            .judge_seeds(
                "percent more to switches, 6 s, ratio under 0.1",
                Measured,
                in_95_percent(TX),
            )
            .with_reason(TO_SWITCHES),
        Under(10.0)
            .judge_seeds("percent more to switches, at most", Measured, most(TX))
            .with_reason(TO_SWITCHES),
    ]
}

/// The trials of one policy and one polling interval.
struct Group<'p> {
    policy: Policy,
    poll: usize,
    points: Vec<&'p Point>,
}

fn summary_table(groups: &[Group<'_>]) -> Table {
    let mut rows = Vec::new();
    for Group { policy, poll, points } in groups {
        for (index, class) in CLASSES.iter().enumerate() {
            let points = select(points, |point| point.class() == index);
            let cells = |figure: &dyn Fn(&Point) -> f64| {
                let seeds = for_each_seed(&points, |runs| mean(runs.iter().map(|it| figure(it))));
                Estimate::of(seeds).cells()
            };
            let row = [
                row![policy.to_string(), class.name, *poll, points.len()],
                cells(&|point| point.overhead(TX)),
                cells(&|point| point.overhead(RX)),
                cells(&|point| point.percent_more(|bytes| bytes.statistics, RX)),
                cells(&|point| point.percent_more(|bytes| bytes.flow_removed, RX)),
                cells(&|point| point.percent_more(|bytes| bytes.setup, RX)),
            ];
            rows.extend((!points.is_empty()).then(|| row.concat()));
        }
    }
    let figures = Estimate::columns(
        "to_switches from_switches of_which_statistics of_which_flow_removed of_which_setup",
    );
    Table::new(
        "overhead",
        "Percent more control traffic than without PBCE; mean and 95% interval over seeds",
        &format!("policy table_ratio poll_cycles trials {figures}"),
        rows,
    )
}

fn trials_table(points: &[&Point]) -> Table {
    let rows = points.iter().map(|point| {
        row![
            point.policy.to_string(),
            &*point.rate,
            point.threshold,
            point.poll,
            point.seed.to_string(),
            point.table_ratio,
            point.control.from_switches,
            point.baseline.map(|baseline| baseline.from_switches),
            point.overhead(RX),
            point.control.to_switches,
            point.baseline.map(|baseline| baseline.to_switches),
            point.overhead(TX)
        ]
    });
    let columns = "policy rate threshold poll_cycles seed table_ratio bytes_from_switches \
        baseline_from_switches percent_more_from_switches bytes_to_switches baseline_to_switches \
        percent_more_to_switches";
    Table::new("overhead_trials", "The control traffic of each trial", columns, rows).detail()
}

fn plots(groups: &[Group<'_>], direction: Direction) -> Vec<Plot> {
    let Direction { stem, words, .. } = direction;
    let dots = groups.iter().map(|Group { policy, poll, points }| {
        let points = points.iter().map(|point| (point.table_ratio, point.overhead(direction)));
        Series::new(format!("policy {policy}, poll {poll}"), Style::Dots, points)
    });
    let by_ratio = Plot::lines(
        format!("overhead_{stem}"),
        format!("The overhead in control traffic {words}, in each trial"),
        ["table ratio (delegated rules per local rule)", "overhead (%)"],
        dots,
    );
    let of_paper = groups.iter().filter(|group| group.policy == Policy::Paper);
    let distributions = of_paper.map(|Group { poll, points, .. }| {
        let samples = CLASSES.iter().enumerate().map(|(index, class)| {
            let runs = points.iter().filter(|point| point.class() == index);
            (format!("ratio {}", class.name), runs.map(|it| it.overhead(direction)).collect())
        });
        Plot::cdf(
            format!("overhead_{stem}_poll_{poll}"),
            format!("The overhead {words} under the policy paper, polling every {poll} cycles"),
            "overhead (%)",
            samples,
        )
        .as_in_paper("figure 10")
    });
    [by_ratio.log_x().as_in_paper("figure 9")].into_iter().chain(distributions).collect()
}

pub(super) fn report(points: &[&Point], results: &mut Results) {
    let (points, mut groups) = (select(points, |_| true), Vec::new());
    for policy in [Policy::Paper, Policy::Trend] {
        for poll in BTreeSet::from_iter(points.iter().map(|point| point.poll)) {
            let points = select(&points, |point| point.policy == policy && point.poll == poll);
            groups.push(Group { policy, poll, points });
        }
    }
    results.tables.extend([summary_table(&groups), trials_table(&points)]);
    for direction in [RX, TX] {
        results.plots.extend(plots(&groups, direction));
    }
}
