//! Shows how far a long replay has come, and notices Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use signal_hook::consts::SIGINT;

use crate::terminal;

const STEPS: u64 = 1000;
/// A replay that is done within this time shows no progress.
const QUIET_TIME: Duration = Duration::from_millis(500);

/// Whether the user has asked for the results so far.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Makes the first Ctrl-C end the reading of the trace, and the second end the process.
    pub fn on_ctrl_c() -> std::io::Result<Self> {
        let interrupt = Self::default();
        signal_hook::flag::register_conditional_default(SIGINT, interrupt.0.clone())?;
        signal_hook::flag::register(SIGINT, interrupt.0.clone())?;
        Ok(interrupt)
    }

    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub(super) struct Progress {
    bar: ProgressBar,
    label: String,
    lines: terminal::ProgressLines,
}

impl Progress {
    pub(super) fn new(label: &str) -> Self {
        let bar = ProgressBar::new(STEPS).with_finish(ProgressFinish::AndClear);
        Self { bar, label: terminal::plain(label), lines: Default::default() }
    }

    /// `fraction` is `None` if the length of the trace is unknown, as on standard input.
    pub(super) fn show(&mut self, packets: u64, fraction: Option<f64>) {
        let elapsed = self.bar.elapsed();
        if elapsed < QUIET_TIME {
            return;
        }
        let message = format!("{}: {} packets", self.label, HumanCount(packets));
        if !self.bar.is_hidden() {
            let template = match fraction {
                Some(_) => "{msg} {bar:30} {percent}% ({elapsed}, {eta} left)",
                None => "{msg} ({elapsed})",
            };
            let style = ProgressStyle::with_template(template);
            self.bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
            self.bar.set_position((fraction.unwrap_or(0.0) * STEPS as f64) as u64);
            self.bar.set_message(message);
        } else if self.lines.is_due(elapsed) {
            let percent = fraction.map(|fraction| format!(", {:.0}%", fraction * 100.0));
            terminal::note(message + &percent.unwrap_or_default());
        }
    }
}
