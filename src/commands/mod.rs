//! The subcommands, one to a file, and what several of them share.

pub(crate) mod compare;
pub(crate) mod controller;
pub(crate) mod ctl;
pub(crate) mod daemon;
pub(crate) mod lab;
pub(crate) mod pbce;
pub(crate) mod run;
pub(crate) mod switch;
pub(crate) mod tables;
pub(crate) mod top;
pub(crate) mod trace;

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use ::switch::Assignment;
use ::switch::port::{Driver, Workers};
use anyhow::{Context, Result};
use clap::ValueEnum;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::datapath::Datapath;
use crate::metrics;
use crate::ovsdb::Defaults;

/// Runs the control side, which takes one thread for all switches.
pub(crate) fn block_on(command: impl Future<Output = Result<ExitCode>>) -> Result<ExitCode> {
    // Hundreds of threads may open ports side by side, and are of no use afterwards.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .thread_keep_alive(Duration::from_secs(1))
        .enable_all()
        .build();
    let runtime = runtime.context("cannot start")?;
    let result = tokio::task::LocalSet::new().block_on(&runtime, command);
    // A controller's name may still be being looked up, and nobody needs the answer.
    runtime.shutdown_background();
    result
}

#[derive(Clone, Copy, ValueEnum)]
enum Io {
    /// A receive ring and batched sends
    Ring,
    /// pnet's channel, one frame at a time
    Pnet,
}

/// The options of every command that forwards frames.
#[derive(clap::Args)]
struct Forwarding {
    /// Choose a backend for some tables: [[BRIDGE:]TABLES=]BACKEND[,OPTION]...
    ///
    /// BACKEND is tuple (the default), tcam, hash or patricia. For example:
    ///   hash
    ///   0=tcam,capacity=2000,overflow=refuse
    ///   0=tcam,capacity=100,overflow=evict,policy=lru
    ///   s1:1-4=patricia,field=ipv4_dst,strict
    #[arg(long = "table", value_name = "SPEC", verbatim_doc_comment)]
    tables: Vec<Assignment>,

    /// Keep up to N packets for controllers to refer to, in place of sending them whole
    #[arg(long, value_name = "N", default_value_t = 0)]
    buffers: u32,

    /// How frames move to and from interfaces
    #[arg(long, value_enum, value_name = "DRIVER", default_value = "ring")]
    io: Io,

    /// The most forwarding threads. One does all until it is fully busy [default: one per core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Never let the first forwarding thread sleep: it takes a core, and a lone frame is faster
    #[arg(long)]
    busy_poll: bool,

    /// Serve figures to Prometheus: PORT on loopback, or IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = crate::http::address)]
    metrics: Option<SocketAddr>,
}

impl Forwarding {
    async fn start(&self) -> Result<Datapath> {
        ::switch::port::check_privilege()?;
        let driver = match self.io {
            Io::Ring => Driver::Ring,
            Io::Pnet => Driver::Pnet,
        };
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let (threads, linger) = (
            self.threads.map_or(8, NonZeroUsize::get).min(cores),
            if self.busy_poll { Duration::MAX } else { Workers::LINGER },
        );
        let datapath = Datapath::new(
            driver,
            Workers::start(threads, linger).context("cannot start the forwarding threads")?,
        )?;
        if let Some(address) = self.metrics {
            metrics::start(address, datapath.directory()).await?;
        }
        Ok(datapath)
    }

    fn defaults(&self, run_directory: &Path) -> Defaults {
        Defaults {
            run_directory: run_directory.to_owned(),
            tables: self.tables.clone(),
            buffers: self.buffers,
        }
    }
}

/// The signals that ask a switch to stop.
struct Ending([Signal; 2]);

impl Ending {
    fn listen() -> Result<Self> {
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn signalled(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

/// Every port and connection takes a descriptor, and the usual soft limit is 1,024.
fn allow_many_files() {
    use nix::sys::resource::Resource::RLIMIT_NOFILE;
    use nix::sys::resource::{getrlimit, setrlimit};
    let raised =
        getrlimit(RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(RLIMIT_NOFILE, most, most));
    if let Err(error) = raised {
        tracing::info!("cannot raise the limit on open files: {error}");
    }
}
