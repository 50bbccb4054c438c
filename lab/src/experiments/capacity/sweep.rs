//! Runs the cases of all seeds, sizes and responses.
//!
//! The seeds run one after another, so that only one workload is in memory. The network and a
//! seed's baseline are made when the first trial asks for them, because joining the results of
//! shards runs no trial, and should not need the topology's file or the trace.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, ensure};

use super::baseline::Baseline;
use super::network::Network;
use super::policies::Scripts;
use super::report::{Case, Measurement, Row, Survey, SwitchPeak};
use super::response::Response;
use super::scenario::Scenario;
use super::traffic::Source;
use super::trial::Setup;
use crate::experiments::runner::Runner;
use crate::experiments::topologies;
use crate::results::Results;

/// In smaller tables, rounding and the proxy's own rules decide the results.
const SMALL_PEAK: usize = 30;

/// A value that the first thread to need it computes, while the others wait.
type Shared<T> = OnceLock<Result<T>>;

fn share<T>(shared: &Shared<T>, compute: impl FnOnce() -> Result<T>) -> Result<&T> {
    shared.get_or_init(compute).as_ref().map_err(|error| anyhow!("{error:#}"))
}

/// What all seeds have in common.
struct Prepared {
    network: Arc<Network>,
    source: Source,
    notes: Vec<String>,
}

fn prepare(scenario: &Scenario, scripts: &Scripts) -> Result<Prepared> {
    scripts.check_names(scenario)?;
    let mut remarks = Results::new("capacity", "");
    let mut all = topologies::load(std::slice::from_ref(&scenario.topology), &mut remarks)?;
    ensure!(
        all.len() == 1,
        "{} has {} topologies, and this experiment takes one: name a file",
        scenario.topology,
        all.len()
    );
    let network = Network::new(all.remove(0), scenario.hosts.0)?;
    let mut notes = remarks.notes;
    notes.extend(network_notes(scenario, &network));
    let source = Source::open(&scenario.traffic)?;
    notes.extend(source.notes());
    Ok(Prepared { network: Arc::new(network), source, notes })
}

/// Names the settings that cannot take effect in this network.
fn network_notes(scenario: &Scenario, network: &Network) -> Vec<String> {
    let mut notes = Vec::new();
    if scenario.traffic.trace.is_none() {
        if network.hosts_per_switch == 1 {
            notes.push("No flow is local, because each switch has only one host.".to_owned());
        } else if network.hosts_per_switch == network.hosts() {
            notes.push("All flows are local, because only one switch has hosts.".to_owned());
        }
    }
    if network.switches() == 1 {
        notes.push("The switch has no neighbour, so PBCE cannot delegate.".to_owned());
    }
    let ports = |switch: usize| network.neighbours[switch].len() + network.hosts_on(switch).len();
    let (carrier, most) = (scenario.pbce.carrier, (0..network.switches()).map(ports).max());
    let limit = if carrier == pbce::MetadataTransport::Dscp { 62 } else { 254 };
    if !scenario.pbce_policies.is_empty() && most > Some(limit) {
        notes.push(format!(
            "Some switches have over {limit} ports, which is more than the carrier {carrier} can \
             encode, so PBCE cannot delegate all their rules."
        ));
    }
    notes
}

/// A seed's baseline, with what has been assumed for it.
struct Seed<'s> {
    baseline: Baseline<'s>,
    notes: Vec<String>,
}

impl<'s> Seed<'s> {
    fn new(
        scenario: &'s Scenario,
        scripts: &'s Scripts,
        prepared: &Prepared,
        seed: u64,
    ) -> Result<Self> {
        let (network, mut notes) = (prepared.network.clone(), prepared.notes.clone());
        let workload = Arc::new(prepared.source.workload(scenario, &network, seed)?);
        let busy = scenario.equipment.controller_service.0.as_secs_f64();
        let seconds = workload.end().since(workload.packets[0].time).as_secs_f64().max(1.0);
        let baseline = Baseline::run(Setup { scenario, scripts, network, workload, seed })?;
        let unlimited = &baseline.unlimited;
        if unlimited.counts.flows_lost > 0 {
            notes.push(
                "Flows are lost even with unlimited tables, because a link, a switch or the \
                 controller is overloaded: see the rows for unlimited in the table of trials."
                    .to_owned(),
            );
        } else if unlimited.counts.packet_ins as f64 * busy > seconds / 2.0 {
            notes.push(
                "Even with unlimited tables, the controller is busy for over half of the time, so \
                 its queue affects the results: see equipment.controller_service."
                    .to_owned(),
            );
        }
        if unlimited.peaks.iter().all(|&peak| peak < SMALL_PEAK) {
            notes.push(format!(
                "No table needs {SMALL_PEAK} rules, so rounding and the proxy's own rules have a \
                 large effect. More traffic, or a longer --idle-timeout, gives larger tables."
            ));
        }
        Ok(Self { baseline, notes })
    }

    fn survey(&self) -> Survey {
        let network = &self.baseline.setup.network;
        let peaks = self.baseline.unlimited.peaks.iter().enumerate();
        let switches = peaks.map(|(switch, &peak)| SwitchPeak {
            name: network.topology.names()[switch].clone(),
            hosts: network.hosts_on(switch).len(),
            neighbours: network.neighbours[switch].len(),
            peak,
        });
        Survey { switches: switches.collect(), notes: self.notes.clone() }
    }

    fn measure(&self, Case { response, size, .. }: Case) -> Result<Measurement> {
        let counts = self.baseline.measure(response, size)?;
        let (workload, unlimited) =
            (&self.baseline.setup.workload, &self.baseline.unlimited.counts);
        let compared = if response.is_calculated() { unlimited } else { &counts };
        let extra_bytes = compared.link_bytes as f64 - unlimited.link_bytes as f64;
        Ok(Measurement {
            flows: workload.flows.len(),
            packets: workload.packets.len(),
            extra_link_percent: 100.0 * extra_bytes / unlimited.link_bytes.max(1) as f64,
            added_delay_us: (compared.mean_delay_ns as f64 - unlimited.mean_delay_ns as f64) / 1e3,
            counts,
            survey: (response == Response::Unlimited).then(|| self.survey()),
        })
    }
}

pub(super) fn run<'s>(
    scenario: &'s Scenario,
    scripts: &Scripts,
    runner: &Runner,
) -> Result<Vec<Row<'s>>> {
    let (seeds, mut cases) = (runner.seeds(scenario.seeds), Vec::new());
    for &seed in &seeds {
        cases.push(Case { seed, response: Response::Unlimited, size: 0 });
        for response in Response::all(scenario) {
            cases.extend(scenario.sizes.iter().map(|size| Case { seed, response, size: size.0 }));
        }
    }
    let (prepared, mut rows) = (Shared::new(), Vec::new());
    for cases in runner.select(cases).chunk_by(|a, b| a.seed == b.seed) {
        let (number, shared) = (cases[0].seed, Shared::new());
        let key = |Case { response, size, .. }: &Case| format!("{response} {size}");
        let results = runner.run_stored(&format!("seed {number}"), cases, key, |&case| {
            let prepared = share(&prepared, || prepare(scenario, scripts))?;
            share(&shared, || Seed::new(scenario, scripts, prepared, number))?.measure(case)
        })?;
        rows.extend(cases.iter().zip(results).map(|(&case, result)| Row { case, result }));
    }
    Ok(rows)
}
