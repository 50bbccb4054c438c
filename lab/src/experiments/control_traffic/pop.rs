//! An ISP's users in points of presence: messages for each flow, and rules for each switch.

use crate::topology::Topology;
use anyhow::Result;
use flowtable::{Field, FlowTable, Match, Priority};

use super::Scenario;
use super::count::{Counted, count};
use super::model::{BEHAVIOURS, Behaviour};
use crate::compare::{RuleSet, Trial};
use crate::experiments::findings::{Claim, Plot, Series, Stroke, Table, row};
use crate::experiments::statistics::{least, most};
use crate::experiments::{Findings, Runner};

/// The nodes of the shape `pop` that have a user, the content server, and the way out.
const ACCESS_ROUTER: usize = 4;
const DESTINATIONS: [(&str, usize); 2] = [("local", 2), ("external", 0)];

struct Case {
    pops: usize,
    behaviour: Behaviour,
    traffic: &'static str,
    counted: Counted,
}

impl Scenario {
    fn users_in_pop(&self, pops: usize) -> usize {
        self.users.0.div_ceil(pops)
    }

    pub(super) fn routers(&self, pops: usize) -> usize {
        self.users_in_pop(pops).div_ceil(self.users_per_router.0)
    }

    /// The flows through an access router, and through each of the two switches above them.
    pub(super) fn flows(&self, pops: usize) -> [usize; 2] {
        let users = self.users_in_pop(pops);
        [users.min(self.users_per_router.0), users / 2]
            .map(|users| users * self.active_percent.0 / 100)
    }
}

/// The rules of many users' flows: those that one flow left in a switch, with each user's
/// address in place of its own, and spread over the access routers' ports.
fn rules_of_all(scenario: &Scenario, case: &Case) -> Vec<(Match, Priority)> {
    let (user, routers) = (crate::host::mac(0).number(), scenario.routers(case.pops) as u128);
    let rules = (0..scenario.flows(case.pops)[1] as u128).flat_map(|number| {
        case.counted.rules.iter().map(move |rule| {
            let (mut matcher, address) = (rule.matcher.clone(), (0x06 << 40) + number);
            if matcher.exact(Field::EthSrc) == Some(user) {
                matcher =
                    matcher.with(Field::EthSrc, address).with(Field::InPort, 4 + number % routers);
            } else {
                matcher = matcher.with(Field::EthDst, address);
            }
            (matcher, rule.priority)
        })
    });
    rules.collect()
}

/// Loads the busiest switch's rules into each backend.
fn backends(scenario: &Scenario, case: &Case, seed: u64) -> Result<Table> {
    let (all, limited, mut rows) =
        (rules_of_all(scenario, case), format!("tcam,capacity={}", scenario.tcam), Vec::new());
    let mut tcam = flowtable::Table::new(&limited.parse()?);
    let taken = all
        .iter()
        .filter(|(matcher, priority)| tcam.insert(matcher.clone(), *priority, ()).is_ok());
    let sets = [taken.cloned().collect(), all.clone()].map(RuleSet::of);
    let [part, whole] = sets.each_ref().map(|set| Trial::new(set, seed, 0));
    let unlimited = ["tcam", "hash", "patricia,field=eth_dst", "tuple"].map(|spec| (spec, &whole));
    for (spec, trial) in [(&*limited, &part)].into_iter().chain(unlimited) {
        let figures = trial.run(spec)?;
        anyhow::ensure!(figures.mismatches == 0, "{spec} gave wrong answers: please report this");
        rows.push(row![
            spec,
            figures.rules,
            figures.rules == all.len(),
            figures.bytes_per_rule * figures.rules as f64 / 1e6,
            figures.ns_per_lookup
        ]);
    }
    Ok(Table::new(
        "backends",
        format!(
            "The {} rules of an intermediate switch with {} POPs, under {}",
            all.len(),
            case.pops,
            case.behaviour
        ),
        "backend rules_held fits megabytes ns_per_lookup",
        rows,
    ))
}

fn claims(scenario: &Scenario, cases: &[Case]) -> Vec<Claim> {
    const TEXT: &str =
        "These are the paper's own formulas, which do not give the ratios that its text states.";
    const BOUND: &str = "With the sizes of its table 6, the paper's own bounds are below the range in its text too. And a real flood does not return over the link that it came by.";
    let kilobytes = || cases.iter().map(|case| case.counted.messages.kilobytes());
    let local =
        || cases.iter().filter(|case| case.behaviour == Behaviour::Fwd && case.traffic == "local");
    let ratios =
        || local().map(|case| case.counted.bounds[1].total() / case.counted.bounds[0].total());
    vec![
        Claim::near("POP: least kB for a flow", 5.0, least(kilobytes())).or_because(BOUND),
        Claim::near("POP: most kB for a flow", 25.0, most(kilobytes())).or_because(BOUND),
        Claim::near("POP: upper over lower bound, largest", 4.0, most(ratios())).or_because(TEXT),
        Claim::near("POP: upper over lower bound, smallest", 1.2, least(ratios())).or_because(TEXT),
        Claim::near(
            "POP: most rules in a switch",
            135_000.0,
            most(
                local()
                    .map(|case| (case.counted.rules.len() * scenario.flows(case.pops)[1]) as f64),
            ),
        ),
    ]
}

pub(super) fn run(scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
    let settings = DESTINATIONS
        .into_iter()
        .flat_map(|destination| BEHAVIOURS.map(|behaviour| (destination, behaviour)));
    let settings: Vec<_> = settings
        .flat_map(|setting| scenario.pops.iter().map(move |pops| (setting, pops.0)))
        .collect();
    let cases = runner.each("POPs", &settings, |&(((traffic, goal), behaviour), pops)| {
        let topology: Topology = format!("pop,{}", scenario.routers(pops)).parse()?;
        Ok(Case {
            pops,
            behaviour,
            traffic,
            counted: count(&topology, behaviour, [ACCESS_ROUTER, goal])?,
        })
    })?;
    let rows = cases.iter().map(|case| {
        [row![case.traffic, case.behaviour.to_string(), case.pops], case.counted.cells()].concat()
    });
    findings.tables.push(Table::new(
        "pops",
        "One new flow in a POP: messages, and kB by the paper's sizes",
        &format!("traffic app pops {}", Counted::COLUMNS),
        rows,
    ));

    let local = |behaviour| {
        cases.iter().filter(move |case| case.behaviour == behaviour && case.traffic == "local")
    };
    let rules =
        |case: &Case| scenario.flows(case.pops).map(|flows| flows * case.counted.rules.len());
    let rows = BEHAVIOURS.into_iter().flat_map(local).map(|case| {
        let [access, core] = rules(case);
        row![
            case.behaviour.to_string(),
            case.pops,
            case.counted.rules.len(),
            access,
            core,
            case.behaviour.rules() * scenario.flows(case.pops)[1] as f64,
            access.max(core) <= scenario.tcam.0
        ]
    });
    findings.tables.push(Table::new("rules", format!("Rules in each switch, against a TCAM for {}; with external traffic, border routers have as many as intermediate switches", scenario.tcam),
        "app pops per_flow access_router intermediate_switch by_table_8 fits_tcam", rows));

    let over_pops = |name: &str, stroke, behaviour, read: &dyn Fn(&Case) -> f64| {
        Series::new(name, stroke, local(behaviour).map(|case| (case.pops as f64, read(case))))
    };
    for behaviour in BEHAVIOURS {
        findings.plots.push(Plot::lines(
            format!("A local flow under {behaviour} (as figures 4 and 5)"),
            ["POPs", "messages"],
            [
                over_pops("upper bound", Stroke::Line, behaviour, &|case| {
                    case.counted.bounds[1].total()
                }),
                over_pops("counted", Stroke::Marked, behaviour, &|case| {
                    case.counted.messages.total()
                }),
                over_pops("lower bound", Stroke::Line, behaviour, &|case| {
                    case.counted.bounds[0].total()
                }),
            ],
        ));
    }
    let series = BEHAVIOURS.into_iter().flat_map(|behaviour| {
        [(1, "intermediate switch"), (0, "access router")].map(|(level, name)| {
            over_pops(&format!("{name}, {behaviour}"), Stroke::Marked, behaviour, &|case| {
                rules(case)[level] as f64
            })
        })
    });
    let tcam = over_pops("TCAM", Stroke::Guide, Behaviour::Fwd, &|_| scenario.tcam.0 as f64);
    findings.plots.push(
        Plot::lines("Rules in each switch (as figure 6)", ["POPs", "rules"], series.chain([tcam]))
            .wide(),
    );
    findings.claims.extend(claims(scenario, &cases));
    if let Some(largest) =
        local(Behaviour::Fwd).filter(|case| rules(case)[1] > 0).min_by_key(|case| case.pops)
    {
        findings.tables.push(backends(scenario, largest, runner.seed)?);
    }
    Ok(())
}
