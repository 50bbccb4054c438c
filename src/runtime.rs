//! What a long-running command needs of its process: a tokio runtime, stop signals and descriptors.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Runs the control side, which takes one thread for all switches.
pub(crate) fn block_on(command: impl Future<Output = Result<ExitCode>>) -> Result<ExitCode> {
    // Hundreds of threads may open ports side by side, and they are not needed afterwards.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .thread_keep_alive(Duration::from_secs(1))
        .enable_all()
        .build();
    let runtime = runtime.context("cannot start the tokio runtime")?;
    let result = tokio::task::LocalSet::new().block_on(&runtime, command);
    // The lookup of a controller's host name may still be running, and its result is not needed.
    runtime.shutdown_background();
    result
}

/// SIGINT and SIGTERM.
pub(crate) struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
}

impl StopSignals {
    pub(crate) fn listen() -> Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
        })
    }

    pub(crate) async fn received(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
        }
    }
}

/// Every port and connection takes a file descriptor, and the usual soft limit is 1,024.
pub(crate) fn raise_open_file_limit() {
    use nix::sys::resource::Resource::RLIMIT_NOFILE;
    use nix::sys::resource::{getrlimit, setrlimit};
    let raised =
        getrlimit(RLIMIT_NOFILE).and_then(|(_, hard)| setrlimit(RLIMIT_NOFILE, hard, hard));
    if let Err(error) = raised {
        tracing::info!("cannot raise the limit on open files: {error}");
    }
}
