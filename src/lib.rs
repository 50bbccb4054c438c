//! The `flowswitch` program as a library: its command line, its OVSDB client, and the code that
//! starts and stops bridges.
//!
//! To build a `flowswitch` of your own, register what you add with the [`flowtable`] crate and then
//! call [`main`]. `examples/own_flowswitch` adds a backend and an eviction policy in that way.
//!
//! This program is the whole of `flowswitch`, and also takes `policy=newest` in a table spec:
//!
//! ```
//! use flowtable::{Candidates, EvictionPolicy, RuleId};
//!
//! /// Evicts the rule that was installed last.
//! struct Newest;
//!
//! impl EvictionPolicy for Newest {
//!     fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
//!         candidates.iter().max_by_key(|rule| rule.serial).map(|rule| rule.id)
//!     }
//! }
//!
//! flowtable::register_policy("newest", |_limits| Box::new(Newest))?;
//! let spec: flowtable::Spec = "tcam,capacity=100,overflow=evict,policy=newest".parse()?;
//! assert_eq!(spec.limits.capacity, Some(100));
//!
//! // A program's own `main` ends with this call.
//! let run_the_command_line: fn() -> std::process::ExitCode = flowswitch::main;
//! # Ok::<(), flowtable::SpecError>(())
//! ```

#![allow(rustdoc::broken_intra_doc_links, reason = "the comments of arguments are their help")]

mod appctl;
mod commands;
mod datapath;
mod http;
mod log;
mod metrics;
mod ovsdb;
mod record;
mod remote;
mod report;
mod rpc;
mod run;
mod run_directory;
mod runtime;
mod vswitchd;

use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, Parser, Subcommand};
use tracing::Level;

/// A userspace OpenFlow switch with swappable flow tables.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    /// Log more: connections and refused messages, or with -vv every OpenFlow message
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    verbose: u8,

    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  sudo flowswitch run -- mn --topo tree,2,3 --test pingall
  sudo flowswitch run --table 0=tcam,capacity=2000 -- python3 experiment.py
  sudo flowswitch switch --dpid 1 --port eth1 --port eth2 --controller tcp:127.0.0.1:6653
  flowswitch compare flows.txt
  flowswitch lab pbce --out results
  flowswitch replay trace.pcap --capacity 100,500 --policy lru,sieve";

#[derive(Subcommand)]
enum Command {
    Run(commands::run::Arguments),
    Exec(commands::exec::Arguments),
    Daemon(commands::daemon::Arguments),
    Switch(commands::switch::Arguments),
    Tables(commands::tables::Arguments),
    Compare(commands::compare::Arguments),
    Ctl(commands::ctl::Arguments),
    Trace(commands::trace::Arguments),
    Top(commands::top::Arguments),
    Controller(commands::controller::Arguments),
    Pbce(commands::pbce::Arguments),
    Lab(commands::lab::Arguments),
    Replay(Box<commands::replay::Arguments>),
    Report(commands::report::Arguments),
    /// Print the Python class that gives Mininet these switches, with no Open vSwitch package
    #[command(after_help = "\
Example:
  flowswitch mininet-class > flowswitch.py
  sudo mn --custom flowswitch.py --switch flowswitch --controller remote")]
    MininetClass,
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(flowswitch completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Makes a panic in any thread end the process. Otherwise a switch whose forwarding thread had
/// panicked would still answer its controller, and forward nothing.
fn abort_on_panic() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print(panic);
        std::process::abort();
    }));
}

fn print(file: &[u8]) -> anyhow::Result<ExitCode> {
    report::verbatim(String::from_utf8_lossy(file).trim_end()).map(|()| ExitCode::SUCCESS)
}

fn failure(error: anyhow::Error) -> ExitCode {
    report::note(format_args!("{error:#}"));
    ExitCode::FAILURE
}

/// Reads this process's arguments, runs the subcommand that they name, and returns its exit status.
pub fn main() -> ExitCode {
    let _policies = match commands::python_policies::PythonPolicies::load(Arguments::command()) {
        Ok(policies) => policies,
        Err(error) => return failure(error),
    };
    let arguments = Arguments::parse();
    abort_on_panic();
    // Users of a proxy or a controller want to see what it does. In an experiment that is routine.
    let usual = match arguments.command {
        Command::Lab(_) | Command::Report(_) => 0,
        Command::Pbce(_) | Command::Controller(_) => 2,
        _ => 1,
    };
    // Only the OpenFlow messages are logged at TRACE, and it takes at least -vv to see them.
    let level = match usual + usize::from(arguments.verbose) {
        0 => Level::ERROR,
        1 => Level::WARN,
        2 => Level::INFO,
        _ if arguments.verbose < 2 => Level::DEBUG,
        _ => Level::TRACE,
    };
    log::start(level);
    let result = match arguments.command {
        Command::Run(arguments) => runtime::block_on(arguments.execute()),
        Command::Exec(arguments) => runtime::block_on(arguments.execute()),
        Command::Switch(arguments) => runtime::block_on(arguments.execute()),
        Command::Tables(arguments) => runtime::block_on(arguments.execute()),
        Command::Compare(arguments) => arguments.execute(),
        Command::Daemon(arguments) => runtime::block_on(arguments.execute()),
        Command::Ctl(arguments) => runtime::block_on(arguments.execute()),
        Command::Trace(arguments) => runtime::block_on(arguments.execute()),
        Command::Top(arguments) => runtime::block_on(arguments.execute()),
        Command::Pbce(arguments) => runtime::block_on(arguments.execute()),
        Command::Controller(arguments) => runtime::block_on(arguments.execute()),
        Command::Lab(arguments) => arguments.execute(),
        Command::Replay(arguments) => arguments.execute(),
        Command::Report(arguments) => arguments.execute(),
        Command::MininetClass => print(include_bytes!("../mininet/flowswitch.py")),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "flowswitch", &mut script);
            print(&script)
        }
    };
    result.unwrap_or_else(failure)
}
