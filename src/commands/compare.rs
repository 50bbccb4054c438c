//! `flowswitch compare`: checks and times every backend on the user's own rules.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lab::compare::{Benchmark, Measurement, RuleSet};
use ofagent::Version;

use crate::report;

/// The limit on the comparisons of the linear scan that finds the right answers.
const SCAN_BUDGET: usize = 1 << 29;
/// The options of a spec that model slow hardware, and so are not in the measured times.
const UNTIMED_OPTIONS: [&str; 3] = ["insert-delay", "move-delay", "spill-rate"];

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

    /// Time only this backend; may be repeated. SPEC is BACKEND[,OPTION]...
    #[arg(long = "backend", value_name = "SPEC")]
    backends: Vec<String>,

    /// The seed of the random packets
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// As in ovs-ofctl. The highest version decides what a modify command in the file means
    #[arg(short = 'O', long, value_name = "VERSIONS", value_delimiter = ',')]
    protocols: Vec<Version>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        for text in &self.backends {
            let spec: flowtable::Spec =
                text.parse().with_context(|| format!("--backend {text}"))?;
            for warning in spec.warnings() {
                report::note(format!("--backend {text}: {warning}"));
            }
            for option in UNTIMED_OPTIONS.into_iter().filter(|option| text.contains(option)) {
                report::note(format!(
                    "--backend {text}: option {option} has no effect, because only a running switch applies it"
                ));
            }
        }
        let version = self.protocols.into_iter().max().unwrap_or(Version::V10);
        let rules = RuleSet::read_in_version(&self.rules, version)?;
        for warning in rules.warnings() {
            report::note(format!("{}, {warning}", self.rules.display()));
        }
        report::note(rules.summary());
        if cfg!(debug_assertions) {
            report::note("this is a debug build, so the times are too high (build with --release)");
        }
        let specs = if self.backends.is_empty() { rules.default_specs() } else { self.backends };
        let style = ProgressStyle::with_template("[{pos}/{len}] {msg} ({elapsed})")?;
        let progress = ProgressBar::new(specs.len() as u64 + 1)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        let begin = |step: &str| {
            progress.inc(1);
            progress.set_message(step.to_owned());
            // Without a terminal there is no progress bar, so a long run prints its steps.
            if progress.is_hidden() && progress.elapsed().as_secs() >= 2 {
                report::note(step);
            }
        };
        begin("finding the right answers");
        let benchmark = Benchmark::new(&rules, self.seed, SCAN_BUDGET);
        let mut results = Vec::new();
        for spec in &specs {
            begin(&format!("timing {spec}"));
            results.push(benchmark.run(spec).with_context(|| format!("--backend {spec}"))?);
        }
        drop(progress);
        if self.json {
            report::json(&results)?
        } else {
            report::print(tabulate(&results))?
        }
        let all_right = results.iter().all(|measurement| measurement.mismatches == 0);
        ensure!(
            all_right,
            "a backend gave wrong answers: please report this, with the rules and the seed"
        );
        Ok(ExitCode::SUCCESS)
    }
}

fn tabulate(results: &[Measurement]) -> String {
    let heading = [
        "backend",
        "rules",
        "side rules",
        "ns/lookup",
        "ns/batched lookup",
        "ns/update",
        "bytes/rule",
        "checked",
        "mismatches",
    ];
    let row = |measurement: &Measurement| {
        [
            measurement.spec.clone(),
            measurement.rules.to_string(),
            measurement.side_rules.to_string(),
            format!("{:.1}", measurement.ns_per_lookup),
            format!("{:.1}", measurement.ns_per_batched_lookup),
            format!("{:.0}", measurement.ns_per_update),
            format!("{:.0}", measurement.bytes_per_rule),
            measurement.checked.to_string(),
            measurement.mismatches.to_string(),
        ]
    };
    report::columns(heading, 1, results.iter().map(row))
}
