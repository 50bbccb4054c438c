//! Bianco and others' study: the control traffic of ONOS's reactive apps, counted and modelled.

mod count;
mod model;
mod pop;
mod survey;

use anyhow::Result;
use model::{BEHAVIOURS, Messages};
use serde::{Deserialize, Serialize};

use super::findings::Claim;
use super::topologies::{self, TopologyFlag};
use super::{Experiment, Findings, MAX_STEPS, Runner, overrule};
use crate::settings::{Count, SettingError, SettingsFile, require};

const MAX_ROUTERS: usize = 4000;
/// Through one switch. Each leaves three rules.
const MAX_FLOWS: usize = 400_000;

/// The messages and rules that a new flow costs under ONOS's fwd and ifwd
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// The numbers of POPs that the users are divided among [default: 16,32,64,128,256]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    pops: Option<Vec<Count<1, 1_000_000>>>,

    /// The rules that a TCAM holds [default: 10000]
    #[arg(long, value_name = "N")]
    tcam: Option<Count<1, 4_000_000>>,
}

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    topologies: Vec<String>,
    pops: Vec<Count<1, 1_000_000>>,
    users: Count<1, 1_000_000_000>,
    users_per_router: Count<1, 1_000_000_000>,
    active_percent: Count<1, 100>,
    tcam: Count<1, 4_000_000>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            topologies: ["line,10", "ring,20", "star,20", "mesh,10", "tree,4,3", "os3e"]
                .map(String::from)
                .to_vec(),
            pops: [16, 32, 64, 128, 256].map(Count).to_vec(),
            users: Count(16_000_000),
            users_per_router: Count(32_000),
            active_percent: Count(9),
            tcam: Count(10_000),
        }
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("control-traffic");

    fn check(&self) -> Result<(), SettingError> {
        require(
            self.pops.len() <= MAX_STEPS,
            "pops",
            format_args!("it takes at most {MAX_STEPS} values"),
        )?;
        self.pops.iter().enumerate().try_for_each(|(index, pops)| {
            let key = format!("pops[{index}]");
            require(
                self.routers(pops.0) <= MAX_ROUTERS,
                &key,
                format_args!("each would have over {MAX_ROUTERS} access routers"),
            )?;
            require(
                self.flows(pops.0)[1] <= MAX_FLOWS,
                &key,
                format_args!("a switch would carry over {MAX_FLOWS} active users"),
            )
        })
    }
}

/// Tables 1 and 3: a flow along a line of three switches.
fn line_of_three() -> Result<Vec<Claim>> {
    let (line, mut claims) = ("line,3".parse()?, Vec::new());
    let published = [Messages([12.0, 12.0, 9.0, 9.0, 9.0]), Messages([6.0; 5])];
    for (behaviour, paper) in BEHAVIOURS.into_iter().zip(published) {
        let counted = count::count(&line, behaviour, [0, 2])?;
        claims.extend([
            Claim::new(
                format!("{behaviour} on 3 switches: in, out, mod, barrier, reply"),
                paper.to_string(),
                counted.messages.to_string(),
                counted.messages == paper,
            ),
            Claim::near(
                format!("{behaviour}: rules in each switch for a flow"),
                behaviour.rules(),
                counted.rules.len() as f64,
            ),
        ]);
    }
    Ok(claims)
}

impl Experiment for Flags {
    const HAS_LIVE_RUN: bool = false;
    type Scenario = Scenario;

    fn adjust(&self, scenario: &mut Scenario) {
        overrule(&mut scenario.topologies, &self.topology.sources);
        overrule(&mut scenario.pops, &self.pops);
        overrule(&mut scenario.tcam, &self.tcam);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
        findings.study = "Bianco and others, \u{201c}Scalability of ONOS reactive forwarding applications in ISP networks\u{201d}, 2017";
        let networks = topologies::load(&scenario.topologies, findings)?;
        if runner.shard.is_none_or(|shard| shard.number == 1) {
            findings.claims = line_of_three()?;
            pop::run(scenario, runner, findings)?;
        }
        survey::run(&runner.share(&networks), runner, findings)
    }
}
