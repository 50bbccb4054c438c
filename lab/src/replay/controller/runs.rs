//! Makes the runs with a real controller, one after another.
//!
//! Each run is a new switch with its own datapath id, and reads the trace again. Runs at the same
//! time would look to the controller like a network in which every host is on every switch.

use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use flowtable::{Field, Overflow};
use ofagent::transport::Target;
use pypolicy::{Script, Session};
use switch::Dpid;
use tempfile::NamedTempFile;

use super::addresses::{Addresses, Ends};
use super::connection::{Connection, MAX_WAIT};
use super::run::{ControllerRun, Incidents, Incoming};
use super::switch::SimulatedSwitch;
use crate::replay::flags::Flags;
use crate::replay::flows::{BYTES_PER_FLOW, FlowIndex};
use crate::replay::measured::{Measured, Run};
use crate::replay::memory;
use crate::replay::plan::{Case, Plan, Response};
use crate::replay::progress::{Interrupt, Progress};
use crate::trace::{Packet, Trace, frame_of};

const DEFAULT_QUIET_PERIOD: Duration = Duration::from_millis(2);
const DEFAULT_SETUP_TIME: Duration = Duration::from_millis(500);
const DEFAULT_PORTS: u32 = 48;
/// A longer frame would not fit in a packet-in.
const MAX_FRAME_BYTES: u32 = 65_000;

/// Copies a trace that can be read only once, such as standard input, to a temporary file.
fn copy_of_stream(name: &Path) -> io::Result<Option<NamedTempFile>> {
    let is_stream = name.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir());
    let mut input: Box<dyn io::Read> = match name.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ if is_stream => Box::new(std::fs::File::open(name)?),
        _ => return Ok(None),
    };
    let mut copy = NamedTempFile::new()?;
    io::copy(&mut input, &mut copy)?;
    Ok(Some(copy))
}

/// Builds the frame of the trace's current packet, and returns its Ethernet addresses.
fn build_frame(trace: &Trace, addresses: &mut Addresses, frame: &mut Vec<u8>) -> Ends {
    let packet = trace.packet();
    let ends = if packet.unknown.contains(Field::EthSrc) || packet.unknown.contains(Field::EthDst) {
        addresses.make_ends(&packet.key)
    } else {
        let [source, destination] =
            [Field::EthSrc, Field::EthDst].map(|f| packet.key.get(f) as u64);
        Ends { source, destination }
    };
    let length = packet.length.min(MAX_FRAME_BYTES);
    let is_whole = |bytes: &[u8]| bytes.len() as u32 >= packet.length && length == packet.length;
    frame.clear();
    match trace.ethernet_frame() {
        Some(bytes) if is_whole(bytes) || packet.five_tuple().is_none() => {
            frame.extend(bytes);
            frame.resize(length as usize, 0);
        }
        _ => {
            let bytes = |address: u64| std::array::from_fn(|at| address.to_be_bytes()[at + 2]);
            let packet = Packet { length, ..packet.clone() };
            frame_of(&packet, bytes(ends.source), bytes(ends.destination), frame);
        }
    }
    ends
}

/// One reading of the trace.
struct Pass<'a> {
    flags: &'a Flags,
    target: &'a Target,
    interrupt: &'a Interrupt,
    trace: Trace,
    index: FlowIndex,
    flows: usize,
    stop: Option<String>,
}

impl Pass<'_> {
    fn ports(&self) -> u32 {
        self.flags.real.ports.unwrap_or(DEFAULT_PORTS)
    }

    fn replay(
        &mut self,
        run: &mut ControllerRun,
        label: &str,
        session: Option<&Session>,
    ) -> Result<()> {
        let (mut addresses, mut frame) = (Addresses::new(self.ports()), Vec::new());
        let (budget, mut progress) = (memory::budget(), Progress::new(label));
        let mut sorted = Vec::new();
        while let Some(packet) = self.trace.next_packet() {
            self.index.add(packet);
            self.index.sort(&mut sorted);
            self.flows += self.index.new_rules.drain(..).len();
            let access = sorted.pop();
            let ends = build_frame(&self.trace, &mut addresses, &mut frame);
            let (packet, port) = (self.trace.packet(), addresses.ingress_port(ends));
            run.packet(
                Incoming { time: packet.time, port, frame: &frame, key: &packet.key },
                access,
            )?;
            if self.index.packets().is_multiple_of(64) {
                progress.show(self.index.packets(), self.trace.progress());
            }
            if self.interrupt.has_come() {
                self.stop = Some("it was interrupted".to_owned());
            } else if (self.flows + addresses.hosts()) as u64 * BYTES_PER_FLOW > budget {
                self.stop = Some("its flows would not fit in this machine's memory".to_owned());
            }
            if self.stop.is_some() || session.is_some_and(Session::has_failed) {
                break;
            }
        }
        run.drain()
    }
}

fn warnings_of(run: &Run, incidents: &Incidents) -> Vec<String> {
    let (counts, late) =
        (run.outcome.timeline.counts, run.outcome.details.late_replies.unwrap_or(0));
    let problems = [
        (late > 0).then(|| {
            format!(
                "{late} of the controller's replies came after simulated time had moved on, so \
                 some packets may have missed needlessly (raise --quiet-period)"
            )
        }),
        (incidents.unfinished_waits > 0).then(|| {
            format!(
                "the controller did not become quiet within {} s on {} occasions, and simulated \
                 time went on regardless",
                MAX_WAIT.as_secs(),
                incidents.unfinished_waits
            )
        }),
        (incidents.errors > 0).then(|| {
            format!(
                "the switch refused {} of the controller's messages for other reasons than a full \
                 table (-vv shows them)",
                incidents.errors
            )
        }),
        (counts.misses > 0 && counts.packet_ins == 0).then(|| {
            "no miss reached the controller: from OpenFlow 1.3 on it must add a table-miss rule (if \
             it does so slowly, raise --setup-time)"
                .to_owned()
        }),
        (counts.packet_ins > 0 && counts.flow_mods == 0)
            .then(|| "the controller answered no packet-in with a flow-mod".to_owned()),
    ];
    problems.into_iter().flatten().map(|text| format!("{}: {text}", run.case.label())).collect()
}

/// A run that has got past its setup.
struct Attempt {
    run: Run,
    incidents: Incidents,
    /// The error that ended the run early.
    failure: Option<anyhow::Error>,
}

fn attempt(
    pass: &mut Pass<'_>,
    plan: &Plan,
    case: &Case,
    dpid: Dpid,
    session: Option<&Session>,
) -> Result<Attempt> {
    let (real, target) = (&pass.flags.real, pass.target);
    let about_controller = || format!("the controller at {target}");
    let switch = SimulatedSwitch::new(dpid, pass.ports(), &case.spec, &plan.table.tables)?;
    let connection = Connection::open(target, real.quiet_period.unwrap_or(DEFAULT_QUIET_PERIOD))
        .with_context(about_controller)?;
    let mut run = ControllerRun::new(switch, connection);
    let delay = Duration::from_nanos(plan.timing.controller_delay);
    run.set_up(real.setup_time.unwrap_or(DEFAULT_SETUP_TIME), delay)
        .with_context(about_controller)?;
    let failure =
        pass.replay(&mut run, &case.label(), session).with_context(about_controller).err();
    let (outcome, incidents) = run.finish(pass.flows);
    Ok(Attempt { run: Run { case: case.clone(), outcome }, incidents, failure })
}

/// A switch takes its policies by name, so a script is registered, and runs within a session.
fn attempt_with_script(
    pass: &mut Pass<'_>,
    plan: &Plan,
    case: &Case,
    dpid: Dpid,
    script: &Script,
) -> Result<Attempt> {
    if flowtable::policy_names().all(|name| name != script.name()) {
        Session::register(script)?;
    }
    let mut spec = plan.table.for_run(case.capacity, Overflow::Evict, Some(script.name()))?;
    spec.limits.seed = case.spec.limits.seed;
    let (case, session) = (Case { spec, ..case.clone() }, Session::new(script));
    let attempt = session.enter(|| attempt(pass, plan, &case, dpid, Some(&session)));
    case.finish_session(&session).and(attempt)
}

/// `open` opens the trace under the name that it is given.
pub(in crate::replay) fn run(
    plan: &Plan,
    flags: &Flags,
    target: &Target,
    open: &mut dyn FnMut(&Path) -> Result<Trace>,
    interrupt: &Interrupt,
) -> Result<Measured> {
    let copy = if plan.cases.len() > 1 { copy_of_stream(&flags.trace) } else { Ok(None) };
    let copy = copy.context("cannot keep the trace in a temporary file for the later runs")?;
    let name = copy.as_ref().map_or(&*flags.trace, NamedTempFile::path);
    let (mut runs, mut warnings, mut first_pass, mut failure) =
        (Vec::new(), Vec::new(), None, None);
    let (first_dpid, mut stop) = (flags.real.dpid.unwrap_or(Dpid(1)), None);
    for (number, case) in (0..).zip(&plan.cases) {
        let (trace, index) = (open(name)?, FlowIndex::new(flags.rule_match.clone()));
        let mut pass = Pass { flags, target, interrupt, trace, index, flows: 0, stop: None };
        let dpid = Dpid(first_dpid.0.wrapping_add(number));
        let result = match &case.response {
            Response::Script(script) => attempt_with_script(&mut pass, plan, case, dpid, script),
            _ => attempt(&mut pass, plan, case, dpid, None),
        };
        match result {
            Ok(attempt) => {
                warnings.extend(warnings_of(&attempt.run, &attempt.incidents));
                runs.push(attempt.run);
                failure = attempt.failure;
            }
            Err(error) if runs.is_empty() => return Err(error),
            Err(error) => failure = Some(error),
        }
        let cause = pass.stop.take().or(failure.as_ref().map(|error| format!("{error:#}")));
        stop = cause.map(|cause| format!("{cause}, in the run of {}", case.label()));
        first_pass.get_or_insert(pass);
        if stop.is_some() {
            break;
        }
    }
    let Pass { index, trace, .. } = first_pass.context("there is no run")?;
    let mut measured = Measured::new(plan, runs, index.totals(), trace, stop);
    measured.warnings.extend(warnings);
    measured.has_failed = failure.is_some();
    Ok(measured)
}
