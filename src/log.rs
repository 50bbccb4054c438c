//! The log, and its levels, which `ovs-appctl vlog/set` changes while the switches run.
//!
//! As in Open vSwitch, each module has a level for each of three destinations. flowswitch writes to
//! standard error, and to a file if it has one. So standard error also gets what is meant for
//! syslog, and what is meant for the file while there is none.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use nix::libc;
use tracing::level_filters::LevelFilter;
use tracing::{Level, Metadata};
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use crate::report::plain;

/// A part of the program, by the name that Open vSwitch has for it.
pub(crate) struct Module {
    pub(crate) name: &'static str,
    /// The paths of its Rust modules. The longest path that fits an event decides.
    paths: &'static [&'static str],
}

pub(crate) const MODULES: [Module; 7] = [
    Module { name: "bridge", paths: &["flowswitch::datapath", "flowswitch::ovsdb"] },
    Module { name: "connmgr", paths: &["ofagent"] },
    Module { name: "netdev", paths: &["switch::port"] },
    Module { name: "ofproto", paths: &["switch", "flowtable", "pypolicy"] },
    Module { name: "rconn", paths: &["ofagent::transport"] },
    Module { name: "vconn", paths: &["ofagent::print::log"] },
    Module { name: "vswitchd", paths: &[""] },
];

#[derive(Clone, Copy)]
pub(crate) enum Destination {
    Console,
    Syslog,
    File,
}

/// A module's level for each [`Destination`].
pub(crate) type Levels = [LevelFilter; 3];

struct State {
    levels: [Levels; MODULES.len()],
    path: Option<PathBuf>,
    /// This is `None` after `vlog/close` too.
    file: Option<File>,
}

static STATE: Mutex<State> =
    Mutex::new(State { levels: [[LevelFilter::OFF; 3]; MODULES.len()], path: None, file: None });

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where one event goes.
struct Route {
    to_stderr: bool,
    to_file: bool,
}

impl Route {
    fn of(event: &Metadata<'_>) -> Self {
        let fit = |module: &Module| {
            let fitting = module.paths.iter().filter(|path| event.target().starts_with(**path));
            fitting.map(|path| path.len()).max()
        };
        let module = (0..MODULES.len()).max_by_key(|&index| fit(&MODULES[index]));
        let state = state();
        let [console, syslog, file] =
            state.levels[module.unwrap_or_default()].map(|level| *event.level() <= level);
        let has_file = state.path.is_some();
        Self { to_stderr: console || syslog || (file && !has_file), to_file: file && has_file }
    }
}

impl Write for Route {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.to_file
            && let Some(file) = &mut state().file
        {
            let _ = file.write_all(line);
        }
        if self.to_stderr {
            io::stderr().write_all(line)?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Router;

impl MakeWriter<'_> for Router {
    type Writer = Route;

    fn make_writer(&self) -> Route {
        Route { to_stderr: true, to_file: false }
    }

    fn make_writer_for(&self, event: &Metadata<'_>) -> Route {
        Route::of(event)
    }
}

/// Sends the log to standard error, one line to an event.
pub(crate) fn start(level: Level) {
    let field = debug_fn(|line, field, value| {
        let value = plain(&format!("{value:?}"));
        if field.name() == "message" {
            write!(line, "{value}")
        } else {
            write!(line, "{field}={value}")
        }
    });
    set_level(None, Some(Destination::Console), level.into());
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(Router)
        .with_target(false)
        .log_internal_errors(false)
        .fmt_fields(field.delimited(" "));
    // `tracing` asks this once for each place that logs, and again only after `set_level`.
    let is_wanted = filter_fn(|event| {
        let route = Route::of(event);
        route.to_stderr || route.to_file
    });
    tracing_subscriber::registry().with(lines).with(is_wanted).init();
}

pub(crate) fn levels() -> [Levels; MODULES.len()] {
    state().levels
}

/// Sets the level of the module with this name, or of all, for one destination or for all.
pub(crate) fn set_level(module: Option<&str>, only: Option<Destination>, level: LevelFilter) {
    for (each, levels) in MODULES.iter().zip(&mut state().levels) {
        match only {
            _ if module.is_some_and(|name| name != each.name) => {}
            Some(destination) => levels[destination as usize] = level,
            None => *levels = [level; 3],
        }
    }
    tracing::callsite::rebuild_interest_cache();
}

fn open(path: &Path) -> Result<File> {
    // Without O_NONBLOCK, opening a FIFO that nobody reads would hang.
    let file = File::options().append(true).create(true).custom_flags(libc::O_NONBLOCK).open(path);
    file.with_context(|| format!("cannot open the log file {}", path.display()))
}

/// Also appends the log to a file, at the level INFO.
pub(crate) fn add_file(path: &Path) -> Result<()> {
    let (file, path) = (open(path)?, std::path::absolute(path)?);
    let mut state = state();
    (state.file, state.path) = (Some(file), Some(path));
    drop(state);
    set_level(None, Some(Destination::File), LevelFilter::INFO);
    Ok(())
}

pub(crate) fn has_file() -> bool {
    state().path.is_some()
}

/// Opens the file by its name again, as a program that rotates logs asks for.
pub(crate) fn reopen_file() -> Result<()> {
    let mut state = state();
    state.file = state.path.as_deref().map(open).transpose()?;
    Ok(())
}

pub(crate) fn close_file() {
    state().file = None;
}
