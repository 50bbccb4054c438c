//! `flowswitch compare`: every backend on the user's own rules.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::report;
use lab::compare::{Figures, RuleSet, Trial};

/// Time every backend on a file of rules, and check its answers
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ovs-ofctl dump-flows s1 | flowswitch compare -
  flowswitch compare acl1_10k.txt.gz --json
  flowswitch compare routes.txt --backend patricia,field=ipv6_dst --backend tuple")]
pub(crate) struct Arguments {
    /// ovs-ofctl flow text or ClassBench rules, gzipped or not; - for standard input
    rules: PathBuf,

    /// Time this in place of all four: BACKEND[,OPTION]...
    #[arg(long = "backend", value_name = "SPEC")]
    backends: Vec<String>,

    /// The seed of the trace
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        for text in &self.backends {
            text.parse::<flowtable::Spec>().with_context(|| format!("--backend {text}"))?;
        }
        let rules = RuleSet::read(&self.rules)?;
        for warning in rules.warnings() {
            report::note(format!("{}, {warning}", self.rules.display()));
        }
        report::note(rules.summary());
        if cfg!(debug_assertions) {
            report::note("this is a debug build, so the times mean little (build with --release)");
        }
        let specs = if self.backends.is_empty() { rules.usual_specs() } else { self.backends };
        let style = ProgressStyle::with_template("[{pos}/{len}] {msg} ({elapsed})")?;
        let progress = ProgressBar::new(specs.len() as u64 + 1)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let begin = |step: &str| {
            progress.inc(1);
            progress.set_message(step.to_owned());
            // A log file gets lines in place of a bar, once the run turns out to be long.
            if progress.is_hidden() && progress.elapsed().as_secs() >= 2 {
                report::note(step);
            }
        };
        begin("finding the right answers");
        let trial = Trial::new(&rules, self.seed, 1 << 29);
        let mut results = Vec::new();
        for spec in &specs {
            begin(&format!("timing {spec}"));
            results.push(trial.run(spec).with_context(|| format!("--backend {spec}"))?);
        }
        drop(progress);
        if self.json {
            report::json(&results)?
        } else {
            report::print(tabulate(&results))?
        }
        let right = results.iter().all(|figures| figures.mismatches == 0);
        ensure!(
            right,
            "a backend gave wrong answers: please report this, with the rules and the seed"
        );
        Ok(ExitCode::SUCCESS)
    }
}

fn tabulate(results: &[Figures]) -> String {
    let heading = [
        "backend",
        "rules",
        "side rules",
        "ns/lookup",
        "ns/update",
        "bytes/rule",
        "checked",
        "mismatches",
    ];
    let row = |figures: &Figures| {
        [
            figures.spec.clone(),
            figures.rules.to_string(),
            figures.side_rules.to_string(),
            format!("{:.1}", figures.ns_per_lookup),
            format!("{:.0}", figures.ns_per_update),
            format!("{:.0}", figures.bytes_per_rule),
            figures.checked.to_string(),
            figures.mismatches.to_string(),
        ]
    };
    report::columns(heading, 1, results.iter().map(row))
}
