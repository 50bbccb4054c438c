//! The flags of `flowswitch lab capacity`, and its warnings.

use anyhow::Result;

use super::policies::{self, Choice, Scripts};
use super::scenario::{Hosts, IdleTimeout, Peak, Scenario, Size, Threshold};
use super::{report, sweep};
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::{Runner, SeedCount};
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Between, FlowRate, TimeSpan};

/// Cut a network's tables from 100% to 20% of their peak, and compare every response to a full table
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// A GML or GraphML file, or a shape [default: fat-tree,8]
    ///
    /// The shapes: fat-tree,K  leaf-spine,LEAVES,SPINES  line,N  ring,N  star,N  mesh,N
    /// tree,DEPTH,FANOUT  ring-of-trees,N,DEPTH,FANOUT  pop,ROUTERS  os3e
    #[arg(long, value_name = "TOPOLOGY", verbatim_doc_comment)]
    topology: Option<String>,

    /// The hosts on each edge switch [default: 4]
    #[arg(long, value_name = "N")]
    hosts: Option<Hosts>,

    /// The sizes of the tables, in percent of the peak [default: 100,90,80,60,40,20]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    sizes: Option<Vec<Size>>,

    /// The peak that the sizes refer to [default: own]
    #[arg(long)]
    peak: Option<Peak>,

    /// The eviction policies and PBCE policies to run, such as lru,trend [default: all]
    ///
    /// FILE.py adds a policy of your own, which defines `victim` for eviction or `decide` for PBCE.
    #[arg(long, value_name = "POLICY,...", value_delimiter = ',', value_parser = Choice::parse)]
    policy: Vec<Choice>,

    /// The number of seeds, counted from --seed [default: 3]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,

    /// Send the packets of a capture or a CSV file, at their own times; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "flow_model")]
    trace: Option<String>,

    /// The names of a CSV trace's columns, if it has none or has others; "-" leaves one out
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', allow_hyphen_values = true)]
    columns: Option<Vec<String>>,

    /// Draw each flow's length and size from a model: model:agh_2015, a file or a folder
    #[arg(long, value_name = "MODEL")]
    flow_model: Option<String>,

    /// New flows a second from each edge switch: one rate, or a range for bursts [default: 2-80]
    #[arg(long, value_name = "N[-N]")]
    rate: Option<Between<FlowRate>>,

    /// How long packets are sent [default: 30s, or the whole trace]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// The idle timeout of each rule, in seconds [default: 5]
    #[arg(long, value_name = "N")]
    idle_timeout: Option<IdleTimeout>,

    /// PBCE's delegation threshold, in percent of each table's capacity [default: 80]
    #[arg(long, value_name = "N")]
    threshold_percent: Option<Threshold>,
}

impl Experiment for Flags {
    const CITATION: &str =
        "After FDeval (github.com/kit-tm/fdeval), the follow-up to Bauer and Zitterbart's PBCE";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.topology, &self.topology);
        apply_flag(&mut scenario.hosts, &self.hosts);
        apply_flag(&mut scenario.sizes, &self.sizes);
        apply_flag(&mut scenario.peak, &self.peak);
        apply_flag(&mut scenario.seeds, &self.seeds);
        if self.trace.is_some() || self.flow_model.is_some() {
            scenario.traffic.trace.clone_from(&self.trace);
            scenario.traffic.flow_model.clone_from(&self.flow_model);
        }
        apply_flag(&mut scenario.traffic.columns, &self.columns.clone().map(Some));
        apply_flag(&mut scenario.traffic.rate, &self.rate);
        apply_flag(&mut scenario.traffic.duration, &self.duration.map(Some));
        apply_flag(&mut scenario.idle_timeout, &self.idle_timeout);
        apply_flag(&mut scenario.pbce.threshold_percent, &self.threshold_percent);
        policies::apply(&self.policy, scenario);
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        false
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        scenario.equipment.warn(runner.mode, "equipment.controller_service", warnings);
        let traffic = &scenario.traffic;
        if traffic.trace.is_some() {
            warnings.if_chosen(
                &[
                    "traffic.rate --rate",
                    "traffic.burst",
                    "traffic.lull",
                    "traffic.local_percent",
                    "traffic.frames",
                    "traffic.interval",
                    "traffic.size",
                ],
                "ignored, because the packets come from a trace",
            );
        } else {
            warnings.if_chosen(&["traffic.columns --columns"], "ignored without --trace");
        }
        if traffic.flow_model.is_some() {
            warnings.if_chosen(
                &["traffic.frames", "traffic.size"],
                "ignored, because the flow model gives each flow's length and size",
            );
        } else if traffic.trace.is_none() {
            if traffic.frames.0 == 1 {
                warnings
                    .if_chosen(&["traffic.interval"], "ignored, because a flow has only one frame");
                warnings.add("traffic.frames: a flow of one frame never uses its rules, so none can be delayed");
            } else if traffic.interval.low.0.as_secs() >= scenario.idle_timeout.0 as u64 {
                warnings.add("traffic.interval: every rule times out before its flow's next frame, so no flow can be delayed");
            }
        }
        if traffic.rate.low == traffic.rate.high {
            warnings.if_chosen(
                &["traffic.burst", "traffic.lull"],
                "there are no bursts, because the rate is one number and not a range",
            );
        }
        if scenario.pbce_policies.is_empty() {
            warnings.if_chosen(
                &["pbce.threshold_percent --threshold-percent", "pbce"],
                "ignored, because no policy of PBCE is run",
            );
        }
        if scenario.sizes.iter().all(|size| size.0 >= 100) {
            warnings.if_chosen(&["spill_rate"], "ignored, because no size is below 100%");
        }
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        let scripts = Scripts::register(&self.policy)?;
        report::add(scenario, &sweep::run(scenario, &scripts, runner)?, results);
        Ok(())
    }
}
