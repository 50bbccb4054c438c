//! The network of a point of presence, or POP (the paper's section 5). It gives the messages for
//! each flow, and the rules in each switch.

use anyhow::{Result, ensure};
use flowtable::{Field, FlowTable, Match, Priority};

use super::model::{APPS, OnosApp};
use super::scenario::Scenario;
use super::trial::Trial;
use crate::compare::{Benchmark, RuleSet};
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{max, min};
use crate::results::{Claim, Plot, Results, Series, Style, Table, row};
use crate::settings::Count;
use crate::topology::Topology;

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

impl Pop {
    fn run(case: Case, scenario: &Scenario) -> Result<Self> {
        let access_routers = scenario.access_routers(case.pops);
        let topology: Topology = format!("pop,{access_routers}").parse()?;
        let destination =
            if case.traffic == Traffic::Local { INTERMEDIATE_SWITCH } else { BORDER_ROUTER };
        Ok(Self {
            case,
            trial: Trial::run(&topology, case.app, [ACCESS_ROUTER, destination])?,
            access_routers,
            flows_per_access_router: scenario.flows_per_access_router(case.pops),
            flows_per_intermediate_switch: scenario.flows_per_intermediate_switch(case.pops),
        })
    }

    fn rules_per_access_router(&self) -> usize {
        self.flows_per_access_router * self.trial.rules.len()
    }

    fn rules_per_intermediate_switch(&self) -> usize {
        self.flows_per_intermediate_switch * self.trial.rules.len()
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

/// Loads the rules of an intermediate switch into each backend, and measures the backend.
fn backends_table(scenario: &Scenario, pop: &Pop, seed: u64) -> Result<Table> {
    let all = pop.intermediate_switch_rules();
    let limited_spec = format!("tcam,capacity={}", scenario.tcam);
    let (mut tcam, mut fitting) = (flowtable::Table::new(&limited_spec.parse()?), Vec::new());
    for (matcher, priority) in &all {
        if tcam.insert(matcher.clone(), *priority, ()).is_ok() {
            fitting.push((matcher.clone(), *priority));
        }
    }
    let sets = [fitting, all.clone()].map(RuleSet::of);
    let [part, whole] = sets.each_ref().map(|set| Benchmark::new(set, seed, 0));
    let unlimited = ["tcam", "hash", "patricia,field=eth_dst", "tuple"].map(|spec| (spec, &whole));
    let mut rows = Vec::new();
    for (spec, benchmark) in [(&*limited_spec, &part)].into_iter().chain(unlimited) {
        let figures = benchmark.run(spec)?;
        ensure!(figures.mismatches == 0, "{spec} gave wrong answers: please report this");
        rows.push(row![
            spec,
            figures.rules,
            figures.rules == all.len(),
            figures.bytes_per_rule * figures.rules as f64 / 1e6,
            figures.ns_per_lookup
        ]);
    }
    let Case { pops, app, .. } = pop.case;
    let title =
        format!("The {} rules of an intermediate switch with {pops} POPs, under {app}", all.len());
    Ok(Table::new("backends", title, "backend rules_held fits megabytes ns_per_lookup", rows))
}

fn messages_table(pops: &[Pop]) -> Table {
    let rows = pops.iter().map(|Pop { case, trial, .. }| {
        let traffic = if case.traffic == Traffic::Local { "local" } else { "external" };
        [row![traffic, case.app.to_string(), case.pops], trial.cells()].concat()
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
            pop.trial.rules.len(),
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
            Plot::lines(format!("pops_{app}"), title, ["POPs", "messages"], messages)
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
        Plot::lines("rules", "Rules in each switch", ["POPs", "rules"], rules)
            .as_in_paper("figure 6"),
    );
    plots
}

fn claims(pops: &[Pop]) -> [Claim; 5] {
    const RATIOS: &str = "Our ratios come from the paper's own formulas, which do not give the ratios that its text states.";
    const SIZES: &str = "With the message sizes of its table 6, the paper's own bounds are also below the range in its text. In addition, a real switch does not flood a packet back over the link on which it arrived.";
    let kilobytes = || pops.iter().map(|pop| pop.trial.messages.kilobytes());
    let ratios = || local(pops, OnosApp::Fwd).map(|pop| pop.trial.bounds.ratio());
    let rules = local(pops, OnosApp::Fwd).map(|pop| pop.rules_per_intermediate_switch() as f64);
    [
        Claim::near("POP: least kB for a flow", 5.0, min(kilobytes())).with_reason(SIZES),
        Claim::near("POP: most kB for a flow", 25.0, max(kilobytes())).with_reason(SIZES),
        Claim::near("POP: upper over lower bound, largest", 4.0, max(ratios())).with_reason(RATIOS),
        Claim::near("POP: upper over lower bound, smallest", 1.2, min(ratios()))
            .with_reason(RATIOS),
        Claim::near("POP: most rules in a switch", 135_000.0, max(rules)),
    ]
}

pub(super) fn run(scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
    let mut cases = Vec::new();
    for traffic in [Traffic::Local, Traffic::External] {
        for app in APPS {
            cases.extend(scenario.pops.iter().map(|&Count(pops)| Case { traffic, app, pops }));
        }
    }
    let pops = runner.run_trials("POPs", &cases, |&case| Pop::run(case, scenario))?;
    results.tables.extend([messages_table(&pops), rules_table(&pops, scenario.tcam.0)]);
    results.plots.extend(plots(&pops, scenario.tcam.0));
    results.claims.extend(claims(&pops));
    let with_rules =
        local(&pops, OnosApp::Fwd).filter(|pop| pop.rules_per_intermediate_switch() > 0);
    if let Some(largest) = with_rules.min_by_key(|pop| pop.case.pops) {
        results.tables.push(backends_table(scenario, largest, runner.seed)?);
    }
    Ok(())
}
