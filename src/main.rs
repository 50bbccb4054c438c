//! The `flowswitch` program: its command line, and the wiring of switches to the world.

mod commands;
mod compare;
mod datapath;
mod ovsdb;
mod report;

use std::process::ExitCode;

use clap::{ArgAction, Parser, Subcommand};
use tracing::Level;

/// A userspace OpenFlow switch with swappable flow tables.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    /// Log more: connections and refused messages, or with -vv everything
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
  flowswitch compare flows.txt";

#[derive(Subcommand)]
enum Command {
    Run(commands::run::Arguments),
    Switch(commands::switch::Arguments),
    Tables(commands::tables::Arguments),
    Compare(commands::compare::Arguments),
}

/// A switch that has lost a thread would look alive and forward nothing, so it stops instead.
fn abort_on_panic() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print(panic);
        std::process::abort();
    }));
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    abort_on_panic();
    let level = [Level::WARN, Level::INFO].get(usize::from(arguments.verbose));
    tracing_subscriber::fmt()
        .with_max_level(*level.unwrap_or(&Level::TRACE))
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let result = match arguments.command {
        Command::Run(arguments) => commands::block_on(arguments.execute()),
        Command::Switch(arguments) => commands::block_on(arguments.execute()),
        Command::Tables(arguments) => commands::block_on(arguments.execute()),
        Command::Compare(arguments) => arguments.execute(),
    };
    result.unwrap_or_else(|error| {
        report::note(format_args!("{error:#}"));
        ExitCode::FAILURE
    })
}
