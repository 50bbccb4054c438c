//! The options of `--record`, and when the bridges are sampled.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use lab::recording::{Event, Line, Start, parse_interval};
use ofagent::transport::Service;
use tokio::task::JoinHandle;
use tokio::time::{Instant, MissedTickBehavior};

use super::bridge_log::BridgeLog;
use super::file::{self, NewFile};
use super::writer::Writer;
use crate::report;

/// While nothing changes, a line at this interval shows that the process was still running.
const IDLE_INTERVAL: Duration = Duration::from_secs(60);
/// While this many bytes wait for the disk, only the first and last samples of bridges are taken.
const SAMPLE_BACKLOG: usize = 8 << 20;
/// While this many wait, those are left out too.
const MAX_BACKLOG: usize = 64 << 20;
/// How long a process that is ending waits for the disk.
const CLOSE_PATIENCE: Duration = Duration::from_secs(5);
/// The connections get a turn after this many bridges have been sampled.
const BRIDGES_PER_TURN: usize = 32;

#[derive(clap::Args)]
pub(crate) struct RecordOptions {
    /// Record each table's rules, misses and evictions, and the control messages, in this
    /// directory. `flowswitch report DIR` shows them
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,

    /// The time between two samples of --record. Totals are exact with any interval
    #[arg(
        long,
        value_name = "TIME",
        default_value = "1s",
        value_parser = parse_interval,
        requires = "record"
    )]
    record_interval: Duration,
}

fn encode(second: f64, events: impl IntoIterator<Item = Event>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for event in events {
        serde_json::to_writer(&mut bytes, &Line { second, event }).expect("all keys are text");
        bytes.push(b'\n');
    }
    bytes
}

struct RecordedBridge {
    log: BridgeLog,
    /// It is `None` once the bridge has been deleted.
    service: Option<Service>,
}

struct State {
    writer: Writer,
    start: Instant,
    last_line: Instant,
    bridges: BTreeMap<String, RecordedBridge>,
    /// The samples that have been left out since the last line of the kind `gap`.
    skipped_samples: u64,
}

impl State {
    fn write(&mut self, events: Vec<Event>) {
        if !events.is_empty() {
            self.last_line = Instant::now();
            let millis = self.last_line.duration_since(self.start).as_millis();
            self.writer.append(encode(millis as f64 / 1e3, events));
        }
    }

    fn write_gap(&mut self) {
        let skipped_samples = std::mem::take(&mut self.skipped_samples);
        self.write(Vec::from_iter((skipped_samples > 0).then_some(Event::Gap { skipped_samples })));
    }

    /// Returns whether to take a sample, given how many bytes may be waiting for the disk.
    fn may_sample(&mut self, max_backlog: usize) -> bool {
        let may_sample = self.writer.backlog() <= max_backlog;
        if !may_sample && self.skipped_samples == 0 {
            tracing::warn!(
                "--record: the disk does not keep up with {}, so samples are left out until it does",
                self.writer.name()
            );
        }
        self.skipped_samples += u64::from(!may_sample);
        may_sample
    }

    fn sample(&mut self, names: &[String]) {
        let mut events = Vec::new();
        for name in names {
            if let Some(RecordedBridge { log, service: Some(service) }) = self.bridges.get_mut(name)
            {
                events.extend(service.inspect(|agent| log.sample(agent)));
            }
        }
        self.write(events);
    }

    fn running(&self) -> Vec<String> {
        let running = self.bridges.iter().filter(|(_, bridge)| bridge.service.is_some());
        running.map(|(name, _)| name.clone()).collect()
    }
}

async fn sample_regularly(state: Rc<RefCell<State>>, interval: Duration) {
    let mut ticks = tokio::time::interval_at(state.borrow().start + interval, interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        ticks.tick().await;
        if !state.borrow_mut().may_sample(SAMPLE_BACKLOG) {
            continue;
        }
        state.borrow_mut().write_gap();
        let running = state.borrow().running();
        for (turn, names) in running.chunks(BRIDGES_PER_TURN).enumerate() {
            if turn > 0 {
                tokio::task::yield_now().await;
            }
            state.borrow_mut().sample(names);
        }
        if state.borrow().last_line.elapsed() >= IDLE_INTERVAL {
            state.borrow_mut().write(vec![Event::Idle]);
        }
    }
}

/// A running recording. It is finished when it is dropped.
pub(crate) struct Recorder {
    state: Rc<RefCell<State>>,
    task: JoinHandle<()>,
}

impl RecordOptions {
    /// Starts a recording, if one was asked for. `switch` is the name of the process's only switch.
    pub(crate) fn start(&self, switch: Option<&str>) -> Result<Option<Recorder>> {
        let Some(directory) = &self.record else { return Ok(None) };
        let advice = || {
            format!(
                "--record: cannot write into {} (choose another directory)",
                directory.display()
            )
        };
        let NewFile { mut file, path, is_numbered } =
            file::create(directory, switch).with_context(advice)?;
        let (start, first_line) = (Instant::now(), Start::now(self.record_interval, switch));
        if let Err(error) = file.write_all(&encode(0.0, [Event::Start(first_line)])) {
            let _ = std::fs::remove_file(&path);
            return Err(error).with_context(advice);
        }
        let name = path.display().to_string();
        if is_numbered {
            report::note(format_args!(
                "--record: an earlier recording is kept, and this is {name}"
            ));
        }
        let writer = Writer::start(file, name).context("--record: cannot start a thread")?;
        let state = Rc::new(RefCell::new(State {
            writer,
            start,
            last_line: start,
            bridges: BTreeMap::new(),
            skipped_samples: 0,
        }));
        let task = tokio::task::spawn_local(sample_regularly(state.clone(), self.record_interval));
        Ok(Some(Recorder { state, task }))
    }
}

impl Recorder {
    /// Takes the first samples of a bridge whose tables have their specs, unless it is known.
    pub(crate) fn bridge_configured(&self, name: &str, service: &Service) {
        let state = &mut *self.state.borrow_mut();
        let new = || RecordedBridge { log: BridgeLog::new(name), service: None };
        let bridge = state.bridges.entry(name.to_owned()).or_insert_with(new);
        if bridge.service.replace(service.clone()).is_none() && state.may_sample(MAX_BACKLOG) {
            state.sample(&[name.to_owned()]);
        }
    }

    /// Takes the last samples of a bridge that forwards no more frames.
    pub(crate) fn bridge_stopped(&self, name: &str) {
        let state = &mut *self.state.borrow_mut();
        let Some(RecordedBridge { log, service }) = state.bridges.get_mut(name) else { return };
        let Some(service) = service.take() else { return };
        let events = service.inspect(|agent| log.stop(agent));
        if state.may_sample(MAX_BACKLOG) {
            state.write(events);
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.task.abort();
        let running = self.state.borrow().running();
        for name in running {
            self.bridge_stopped(&name);
        }
        let state = &mut *self.state.borrow_mut();
        state.write_gap();
        state.write(vec![Event::End]);
        if let Err(error) = state.writer.close(CLOSE_PATIENCE) {
            tracing::warn!(
                "--record: the end of {} is lost, and the rest can be read: {error}",
                state.writer.name()
            );
        }
    }
}
