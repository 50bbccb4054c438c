//! The network of a point of presence, or POP (the paper's section 5). It gives the messages for
//! each flow, and the rules in each switch.

use anyhow::Result;
use flowtable::{Field, Match, Priority};

use super::backends;
use super::model::{APPS, OnosApp};
use super::scenario::Scenario;
use super::trial::Trial;
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::expected::Expected::Near;
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{max, min};
use crate::results::Basis::{Formula, Measured};
use crate::results::{Claim, Plot, Results, Series, Style, Table, row};
use crate::settings::Count;
use crate::topology::Topology;

const INPUTS: Inputs = Inputs { subject: "the POPs", all_but: &["topologies", "tcam"] };
// These are nodes of the shape `pop`.
const BORDER_ROUTER: usize = 0;
const INTERMEDIATE_SWITCH: usize = 2;
const ACCESS_ROUTER: usize = 4;
/// The port of an intermediate switch that is taken to lead to its first access router.
const FIRST_ACCESS_PORT: u128 = 4;
/// The first of the locally administered MAC addresses that stand for the users.
const FIRST_USER_MAC: u128 = 0x06 << 40;

#[derive(Clone, Copy, PartialEq)]
enum Traffic {
    /// The user's flow goes to a CDN server at an intermediate switch.
    Local,
    /// It leaves the POP through a border router.
    External,
}

impl Traffic {
    fn name(self) -> &'static str {
        if self == Self::Local { "local" } else { "external" }
    }
}

#[derive(Clone, Copy)]
struct Case {
    traffic: Traffic,
    app: OnosApp,
    pops: usize,
}

struct Pop {
    case: Case,
    trial: Trial,
    access_routers: usize,
    flows_per_access_router: usize,
    flows_per_intermediate_switch: usize,
}

impl Case {
    fn key(&self) -> String {
        format!("{} traffic, {}, {} POPs", self.traffic.name(), self.app, self.pops)
    }

    fn run(&self, scenario: &Scenario) -> Result<Trial> {
        let topology: Topology = format!("pop,{}", scenario.access_routers(self.pops)).parse()?;
        let destination =
            if self.traffic == Traffic::Local { INTERMEDIATE_SWITCH } else { BORDER_ROUTER };
        Trial::run(&topology, self.app, [ACCESS_ROUTER, destination])
    }
}

impl Pop {
    fn new(case: Case, trial: Trial, scenario: &Scenario) -> Self {
        Self {
            case,
            trial,
            access_routers: scenario.access_routers(case.pops),
            flows_per_access_router: scenario.flows_per_access_router(case.pops),
            flows_per_intermediate_switch: scenario.flows_per_intermediate_switch(case.pops),
        }
    }

    fn rules_per_access_router(&self) -> usize {
        self.flows_per_access_router.saturating_mul(self.trial.rule_count)
    }

    fn rules_per_intermediate_switch(&self) -> usize {
        self.flows_per_intermediate_switch.saturating_mul(self.trial.rule_count)
    }

    /// Returns all rules of an intermediate switch. They are copies of the trial's rules, each
    /// with one user's MAC address and the port of that user's access router.
    fn intermediate_switch_rules(&self) -> Vec<(Match, Priority)> {
        let (trial_user, mut rules) = (crate::host::mac(0).number(), Vec::new());
        for user in 0..self.flows_per_intermediate_switch as u128 {
            let mac = FIRST_USER_MAC + user;
            let port = FIRST_ACCESS_PORT + user % self.access_routers as u128;
            for rule in &self.trial.rules {
                let matcher = if rule.matcher.exact(Field::EthSrc) == Some(trial_user) {
                    rule.matcher.clone().with(Field::EthSrc, mac).with(Field::InPort, port)
                } else {
                    rule.matcher.clone().with(Field::EthDst, mac)
                };
                rules.push((matcher, rule.priority));
            }
        }
        rules
    }
}

fn local(pops: &[Pop], app: OnosApp) -> impl Iterator<Item = &Pop> {
    pops.iter().filter(move |pop| pop.case.app == app && pop.case.traffic == Traffic::Local)
}

/// Times the backends on the rules of the intermediate switch of `case`.
fn backends_table(scenario: &Scenario, case: Case, runner: &Runner) -> Result<Table> {
    let (seeds, mut timings) = (runner.seeds(scenario.seeds), Vec::new());
    // One seed runs at a time, so that no other disturbs its timing.
    for &seed in &seeds {
        timings.extend(runner.run_stored(
            "backends",
            &[seed],
            |seed| format!("seed {seed}"),
            |&seed| {
                let pop = Pop::new(case, case.run(scenario)?, scenario);
                backends::time(&pop.intermediate_switch_rules(), scenario.tcam.0, seed)
            },
        )?);
    }
    let subject = format!("an intermediate switch with {} POPs, under {}", case.pops, case.app);
    Ok(backends::table(&subject, &timings))
}

fn messages_table(pops: &[Pop]) -> Table {
    let rows = pops.iter().map(|Pop { case, trial, .. }| {
        [row![case.traffic.name(), case.app.to_string(), case.pops], trial.cells()].concat()
    });
    let title = "One new flow in a POP: messages, and kB by the paper's sizes";
    Table::new("pops", title, &format!("traffic app pops {}", Trial::COLUMNS), rows)
}

fn rules_table(pops: &[Pop], tcam: usize) -> Table {
    let rows = APPS.into_iter().flat_map(|app| local(pops, app)).map(|pop| {
        let (access, intermediate) =
            (pop.rules_per_access_router(), pop.rules_per_intermediate_switch());
        row![
            pop.case.app.to_string(),
            pop.case.pops,
            pop.trial.rule_count,
            access,
            intermediate,
            pop.case.app.rules_per_switch() * pop.flows_per_intermediate_switch as f64,
            access.max(intermediate) <= tcam
        ]
    });
    let title = format!(
        "Rules in each switch, and whether they fit a TCAM of {tcam} entries; with external traffic, border routers have as many rules as intermediate switches"
    );
    let columns = "app pops per_flow access_router intermediate_switch by_table_8 fits_tcam";
    Table::new("rules", title, columns, rows)
}

fn plots(pops: &[Pop], tcam: usize) -> Vec<Plot> {
    let series = |name: &str, style, app, value: &dyn Fn(&Pop) -> f64| {
        Series::new(name, style, local(pops, app).map(|pop| (pop.case.pops as f64, value(pop))))
    };
    let (mut plots, mut rules) = (Vec::new(), Vec::new());
    for app in APPS {
        let messages = [
            series("upper bound", Style::Line, app, &|pop| pop.trial.bounds.upper.total()),
            series("counted", Style::LineAndDots, app, &|pop| pop.trial.messages.total()),
            series("lower bound", Style::Line, app, &|pop| pop.trial.bounds.lower.total()),
        ];
        let title = format!("A local flow under {app}");
        plots.push(
            Plot::lines(
                format!("pops_{app}"),
                title,
                ["POPs of the ISP (number)", "messages per flow"],
                messages,
            )
            .as_in_paper("figures 4 and 5"),
        );
        rules.extend([
            series(&format!("intermediate switch, {app}"), Style::LineAndDots, app, &|pop| {
                pop.rules_per_intermediate_switch() as f64
            }),
            series(&format!("access router, {app}"), Style::LineAndDots, app, &|pop| {
                pop.rules_per_access_router() as f64
            }),
        ]);
    }
    rules.push(series("TCAM", Style::Reference, OnosApp::Fwd, &|_| tcam as f64));
    plots.push(
        Plot::lines(
            "rules",
            "Rules in each switch",
            ["POPs of the ISP (number)", "table use (rules)"],
            rules,
        )
        .log_y()
        .as_in_paper("figure 6"),
    );
    plots
}

fn judge(pops: &[Pop]) -> [Claim; 5] {
    const RATIOS: &str = "Our ratios come from the paper's own formulas, which do not give the ratios that its text states.";
    const SIZES: &str = "With the message sizes of its table 6, the paper's own bounds are also below the range in its text. In addition, a real switch does not flood a packet back over the link on which it arrived.";
    let kilobytes = || pops.iter().map(|pop| pop.trial.messages.kilobytes());
    let ratios = || local(pops, OnosApp::Fwd).map(|pop| pop.trial.bounds.ratio());
    let rules = local(pops, OnosApp::Fwd).map(|pop| pop.rules_per_intermediate_switch() as f64);
    [
        Near(5.0).judge("POP: least kB for a flow", Measured, min(kilobytes())).with_reason(SIZES),
        Near(25.0).judge("POP: most kB for a flow", Measured, max(kilobytes())).with_reason(SIZES),
        Near(4.0)
            .judge("POP: upper over lower bound, largest", Formula, max(ratios()))
            .with_reason(RATIOS),
        Near(1.2)
            .judge("POP: upper over lower bound, smallest", Formula, min(ratios()))
            .with_reason(RATIOS),
        Near(135_000.0).judge("POP: most rules in a switch", Formula, max(rules)),
    ]
}

pub(super) fn run(
    scenario: &Scenario,
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<()> {
    let mut cases = Vec::new();
    for traffic in [Traffic::Local, Traffic::External] {
        for app in APPS {
            cases.extend(scenario.pops.iter().map(|&Count(pops)| Case { traffic, app, pops }));
        }
    }
    let trials = runner.run_stored("POPs", &cases, Case::key, |case| case.run(scenario))?;
    let pops =
        Vec::from_iter(cases.iter().zip(trials).map(|(&case, it)| Pop::new(case, it, scenario)));
    results.tables.extend([messages_table(&pops), rules_table(&pops, scenario.tcam.0)]);
    results.plots.extend(plots(&pops, scenario.tcam.0));
    claims.add(&INPUTS, judge(&pops));
    let with_rules =
        local(&pops, OnosApp::Fwd).filter(|pop| pop.rules_per_intermediate_switch() > 0);
    if let Some(largest) = with_rules.min_by_key(|pop| pop.case.pops) {
        results.tables.push(backends_table(scenario, largest.case, runner)?);
    }
    Ok(())
}
