//! Turns the flags into the list of runs, and names each flag that will have no effect.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use flowtable::{Overflow, Spec, Table};
use pypolicy::{Script, Session};

use super::flags::Flags;
use super::table_run::{Timing, has_insert_delay};
use super::table_spec::TableSpec;
use crate::experiments::DEFAULT_SEED;

const MAX_RUNS: usize = 2000;
/// Each run of a Python policy has a process of its own.
const MAX_PYTHON_RUNS: usize = 200;
pub(super) const DEFAULT_BACKEND: &str = "tuple";
pub(super) const OPTIMAL: &str = "optimal";

/// What a full table does.
#[derive(Clone)]
pub(super) enum Response {
    /// It does what the spec says: it refuses, spills, or evicts by a policy that has a name.
    BySpec,
    Optimal,
    Script(Script),
}

/// One run: a policy at a capacity.
#[derive(Clone)]
pub(super) struct Case {
    pub(super) policy: String,
    pub(super) capacity: usize,
    pub(super) response: Response,
    pub(super) spec: Spec,
}

impl Case {
    pub(super) fn label(&self) -> String {
        format!("{} at capacity {}", self.policy, self.capacity)
    }

    /// Ends this run's Python process, and returns the script's failure if it has had one.
    pub(super) fn finish_session(&self, session: &Session) -> Result<()> {
        session.finish().with_context(|| format!("the run of {} has stopped", self.label()))
    }
}

pub(super) struct Plan {
    /// The runs that were asked for, by policy and then by capacity.
    pub(super) cases: Vec<Case>,
    /// The runs of `optimal` that only the report needs, as the floor of its plot.
    pub(super) floor: Vec<Case>,
    /// Why `optimal` is not a lower bound for these runs, if it is not.
    pub(super) no_bound: Option<&'static str>,
    pub(super) timing: Timing,
    pub(super) table: TableSpec,
    pub(super) seed: u64,
    pub(super) warnings: Vec<String>,
}

fn nanos(time: Option<Duration>) -> u64 {
    time.map_or(0, |time| time.as_nanos() as u64)
}

/// Returns the values of a flag, or else the spec's. It removes repeated values, with a warning.
fn choose<T: Clone + PartialEq + ToString>(
    flag: &str,
    values: &[T],
    of_spec: &Option<T>,
    warnings: &mut Vec<String>,
) -> Vec<T> {
    let mut chosen = Vec::new();
    for value in values {
        if chosen.contains(value) {
            warnings.push(format!("{flag}: {} is given twice, and runs once", value.to_string()));
        } else {
            chosen.push(value.clone());
        }
    }
    match of_spec {
        Some(value) if chosen.is_empty() => chosen.push(value.clone()),
        Some(value) if !chosen.contains(value) => {
            warnings.push(format!("--table: {flag} replaces the spec's {}", value.to_string()))
        }
        _ => {}
    }
    chosen
}

/// Returns a policy's runs.
fn cases_of(text: &str, capacities: &[usize], table: &TableSpec, seed: u64) -> Result<Vec<Case>> {
    let name = text.to_ascii_lowercase();
    let known = flowtable::policy_names().find(|known| [text, &name].contains(known));
    let (policy, overflow, response) = match (name.as_str(), known) {
        (_, Some(known)) => (known.to_owned(), Overflow::Evict, Response::BySpec),
        ("refuse", _) => (name, Overflow::Refuse, Response::BySpec),
        ("spill", _) => (name, Overflow::Spill, Response::BySpec),
        (OPTIMAL, _) => (name, Overflow::Evict, Response::Optimal),
        _ if name.ends_with(".py") => {
            let script = Script::load(Path::new(text))?;
            (script.name().to_owned(), Overflow::Evict, Response::Script(script))
        }
        _ => bail!(
            "--policy: {text:?} is not a policy (choose from {}, optimal, refuse and spill, or give \
             a file whose name ends in .py)",
            Vec::from_iter(flowtable::policy_names()).join(", ")
        ),
    };
    let case = |&capacity: &usize| {
        let mut spec = table.for_run(capacity, overflow, known)?;
        spec.limits.seed = seed;
        Ok(Case { policy: policy.clone(), capacity, response: response.clone(), spec })
    };
    capacities.iter().map(case).collect()
}

impl Plan {
    pub(super) fn new(flags: &Flags) -> Result<Self> {
        let mut warnings = Vec::new();
        let table = TableSpec::parse(flags.table.as_deref().unwrap_or(DEFAULT_BACKEND))
            .context("--table")?;
        let asked = Vec::from_iter(flags.policy.iter().map(|policy| policy.trim().to_owned()));
        ensure!(
            flags.capacity.len().max(1).saturating_mul(asked.len().max(1)) <= MAX_RUNS,
            "the capacities and policies make over {MAX_RUNS} runs (divide them among commands)"
        );
        let capacities = choose("--capacity", &flags.capacity, &table.capacity, &mut warnings);
        ensure!(!capacities.is_empty(), "give the table's size, as in --capacity 100,500,2000");
        let mut policies = choose("--policy", &asked, &table.response, &mut warnings);
        if policies.is_empty() {
            policies.push("lru".to_owned());
        }
        let seed = flags.seed.unwrap_or(DEFAULT_SEED);
        let mut cases: Vec<Case> = Vec::new();
        for policy in &policies {
            let more = cases_of(policy, &capacities, &table, table.seed.unwrap_or(seed))?;
            let name = &more[0].policy;
            ensure!(
                cases.iter().all(|case| &case.policy != name),
                "--policy: two policies are called {name:?} (leave one out, or rename its file)"
            );
            cases.extend(more);
        }
        ensure!(
            cases.iter().filter(|case| matches!(case.response, Response::Script(_))).count()
                <= MAX_PYTHON_RUNS,
            "over {MAX_PYTHON_RUNS} runs have a Python policy (divide them among commands)"
        );
        let timing = Timing {
            idle_timeout: nanos(flags.idle_timeout),
            hard_timeout: nanos(flags.hard_timeout),
            controller_delay: nanos(flags.controller_delay),
        };
        let mut plan =
            Self { cases, floor: Vec::new(), no_bound: None, timing, table, seed, warnings };
        plan.no_bound = plan.why_optimal_is_no_bound(flags);
        if flags.out.is_some() && !flags.no_optimum && plan.no_bound.is_none() && !plan.has(OPTIMAL)
        {
            plan.floor = cases_of(OPTIMAL, &capacities, &plan.table, seed)?;
        }
        plan.check_table_options(flags);
        plan.check_other_flags(flags)?;
        Ok(plan)
    }

    pub(super) fn has(&self, policy: &str) -> bool {
        self.cases.iter().any(|case| case.policy == policy)
    }

    /// Whether a miss waits for its rule.
    pub(super) fn has_delay(&self) -> bool {
        self.timing.controller_delay > 0 || has_insert_delay(&Table::new(&self.cases[0].spec))
    }

    /// Whether some policy may draw random numbers from `--seed`.
    pub(super) fn uses_seed(&self) -> bool {
        self.table.seed.is_none() && self.has_chance()
    }

    fn has_chance(&self) -> bool {
        const WITHOUT_CHANCE: &str =
            "lru fifo lfu expiry clock sieve s3-fifo arc tinylfu optimal refuse spill";
        let uses_seed = |case: &Case| !WITHOUT_CHANCE.split(' ').any(|name| name == case.policy);
        self.cases.iter().any(uses_seed)
    }

    fn has_option(&self, name: &str) -> bool {
        self.table.common.split(',').skip(1).any(|option| option.starts_with(name))
    }

    fn why_optimal_is_no_bound(&self, flags: &Flags) -> Option<&'static str> {
        let reasons = [
            (flags.real.controller.is_some(), "a controller chooses the rules"),
            (self.timing.idle_timeout > 0 || self.timing.hard_timeout > 0, "rules time out"),
            (self.has_delay(), "rules are installed after a delay"),
            (self.has_option("width"), "rules can differ in size"),
            (self.table.groups.is_some(), "eviction groups limit its choice"),
        ];
        reasons.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
    }

    fn check_table_options(&mut self, flags: &Flags) {
        let has = |overflow| self.cases.iter().any(|case| case.spec.limits.overflow == overflow);
        let (table, is_modelled) = (&self.table, flags.real.controller.is_none());
        let problems = [
            (table.bridge.is_some(), "the bridge's name has no effect: a replay has one switch"),
            (
                is_modelled && table.tables[0].get() > 0,
                "the table's number has no effect without --controller: there is one table",
            ),
            (
                is_modelled && self.has_option("move-delay"),
                "option move-delay has no effect without --controller: all rules have one \
                 priority, so none is moved",
            ),
            (
                table.groups.is_some() && !has(Overflow::Evict),
                "option groups has no effect, because no run evicts",
            ),
            (
                table.seed.is_some() && !self.has_chance(),
                "option seed has no effect without --policy random",
            ),
            (
                table.spill_rate.is_some() && !has(Overflow::Spill),
                "option spill-rate has no effect without --policy spill",
            ),
        ];
        let own = problems.into_iter().filter(|problem| problem.0).map(|problem| problem.1.into());
        let all = self.cases[0].spec.warnings().into_iter().chain(own);
        let all = Vec::from_iter(all.map(|warning| format!("--table: {warning}")));
        self.warnings.extend(all);
    }

    fn check_other_flags(&mut self, flags: &Flags) -> Result<()> {
        let has_timeout = self.timing.idle_timeout > 0 || self.timing.hard_timeout > 0;
        if let Some(target) = &flags.real.controller {
            ensure!(
                !target.is_passive() && !target.is_encrypted(),
                "--controller {target}: replay connects to tcp:HOST:PORT or unix:PATH, without TLS"
            );
            ensure!(
                !self.has(OPTIMAL),
                "--policy optimal cannot be used with --controller, because the rules that the \
                 controller will add are not known in advance"
            );
        }
        let is_modelled = flags.real.controller.is_none();
        let problems = [
            (
                !is_modelled && has_timeout,
                "--idle-timeout and --hard-timeout have no effect with --controller, which sets its \
                 rules' timeouts itself",
            ),
            (
                is_modelled && self.has("expiry") && !has_timeout,
                "the policy expiry never evicts a rule that has no timeout, so a full table refuses \
                 new rules (give --idle-timeout or --hard-timeout)",
            ),
            (
                flags.no_optimum && (flags.out.is_none() || self.has(OPTIMAL)),
                "--no-optimum has no effect without --out, or with --policy optimal",
            ),
        ];
        let found = problems.into_iter().filter(|problem| problem.0);
        self.warnings.extend(found.map(|problem| problem.1.to_owned()));
        Ok(())
    }
}
