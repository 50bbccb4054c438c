//! What `run`, `daemon` and `switch` share: their options, and starting the datapath.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::ValueEnum;
use switch::Assignment;
use switch::port::{Driver, Workers};

use crate::datapath::Datapath;
use crate::ovsdb::Defaults;
use crate::record::RecordOptions;
use crate::{metrics, report};

const DEFAULT_MAX_THREADS: usize = 8;

#[derive(Clone, Copy, ValueEnum)]
enum Io {
    /// A receive ring and batched sends
    Ring,
    /// pnet's channel, one frame at a time
    Pnet,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LinkMode {
    /// Through the veth pair
    Kernel,
    /// In memory, while the link has no qdisc, capture or address. The kernel's counters of such a link stand still
    Direct,
}

/// The options of every command that forwards frames.
#[derive(clap::Args)]
pub(super) struct ForwardingOptions {
    /// Choose a backend for some tables: [[BRIDGE:]TABLES=]BACKEND[,OPTION]...
    ///
    /// BACKEND is tuple (the default), tcam, hash or patricia. For example:
    ///   hash
    ///   0=tcam,capacity=2000,overflow=refuse
    ///   0=tcam,capacity=100,overflow=evict,policy=lru
    ///   s1:1-4=patricia,field=ipv4_dst,strict
    ///
    /// The policies are expiry (the default), lru, lfu, fifo, random, clock, sieve, s3-fifo, arc
    /// and tinylfu.
    #[arg(long = "table", value_name = "SPEC", verbatim_doc_comment)]
    pub(super) tables: Vec<Assignment>,

    /// Load an eviction policy from a Python file. A spec names it by the file's stem, as in
    /// --policy oldest.py --table 0=tcam,capacity=500,overflow=evict,policy=oldest
    #[arg(long = "policy", value_name = "FILE.py")]
    policies: Vec<PathBuf>,

    /// Keep up to N packets for controllers to refer to, in place of sending them whole
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(super) buffers: u32,

    /// How frames move to and from interfaces
    #[arg(long, value_enum, value_name = "DRIVER", default_value = "ring")]
    io: Io,

    /// How frames cross a veth pair whose two ends are both ports of this process
    #[arg(long, value_enum, value_name = "MODE", default_value = "kernel")]
    link_mode: LinkMode,

    /// The maximum number of forwarding threads. A further one is used only when the others are fully busy [default: one per core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Never let the first forwarding thread sleep: this uses a whole core, and lowers latency
    #[arg(long)]
    busy_poll: bool,

    /// Serve metrics to Prometheus: PORT on loopback, or IP:PORT
    #[arg(long, value_name = "ADDR", value_parser = crate::http::address)]
    metrics: Option<SocketAddr>,

    /// Also append the log to FILE, with connections and refused messages. `ovs-appctl vlog/set` changes what goes there
    #[arg(long, value_name = "FILE")]
    pub(super) log_file: Option<PathBuf>,

    /// Whether every interface is a dummy, so that no privilege is needed. Only `run` sets it.
    #[arg(skip)]
    pub(super) is_sandbox: bool,

    #[command(flatten)]
    record: RecordOptions,
}

impl ForwardingOptions {
    /// `switch` is the name of the only switch, if the process has no others.
    pub(super) async fn start(&self, switch: Option<&str>) -> Result<Datapath> {
        if !self.is_sandbox {
            switch::port::check_privilege()?;
        }
        if let Some(path) = &self.log_file {
            crate::log::add_file(path)?;
        }
        for warning in Assignment::warnings(&self.tables) {
            tracing::warn!("--table: {warning}");
        }
        super::python_policies::warn_of_unused(&self.policies, &self.tables);
        let driver = match self.io {
            Io::Ring => Driver::Ring,
            Io::Pnet => Driver::Pnet,
        };
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        if let Some(threads) = self.threads.filter(|threads| threads.get() > cores) {
            tracing::warn!("--threads {threads} is cut to {cores}, the number of usable cores");
        }
        let threads = self.threads.map_or(DEFAULT_MAX_THREADS, NonZeroUsize::get).min(cores);
        let poll_time = if self.busy_poll { Duration::MAX } else { Workers::LINGER };
        let mut workers =
            Workers::start(threads, poll_time).context("cannot start the forwarding threads")?;
        if self.link_mode == LinkMode::Direct {
            self.use_direct_links(&mut workers)?;
        }
        let named_bridges = self.tables.iter().filter_map(Assignment::bridge).map(String::from);
        let mut datapath = Datapath::new(driver, workers, named_bridges.collect())?;
        if let Some(address) = self.metrics {
            metrics::start(address, datapath.directory()).await?;
        }
        datapath.set_recorder(self.record.start(switch)?);
        Ok(datapath)
    }

    fn use_direct_links(&self, workers: &mut Workers) -> Result<()> {
        if self.is_sandbox {
            tracing::warn!(
                "--link-mode direct has no effect in a sandbox, which has no veth pairs"
            );
            return Ok(());
        }
        workers.use_direct_links().context("cannot use --link-mode direct")?;
        report::note(
            "the kernel's interface counters (ip -s link, ifconfig) stand still on direct links; \
             `ovs-ofctl dump-ports` stays exact, and `flowswitch top` shows each link's mode",
        );
        Ok(())
    }

    pub(super) fn defaults(&self, run_directory: &Path) -> Defaults {
        Defaults {
            run_directory: run_directory.to_owned(),
            tables: self.tables.clone(),
            buffers: self.buffers,
            is_sandbox: self.is_sandbox,
        }
    }
}
