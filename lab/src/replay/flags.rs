//! The flags of `flowswitch replay`.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use ofagent::transport::Target;

use super::rule_match::RuleMatch;
use crate::settings::TimeSpan;
use crate::trace::TraceOptions;

/// The most slots that a table may be given.
const MAX_CAPACITY: u64 = 1_000_000_000;

#[derive(clap::Args)]
pub struct Flags {
    /// A pcap, pcapng or CSV file, which may be gzipped; - for standard input; or a flow model: its JSON file, or model:agh_2015
    pub(super) trace: PathBuf,

    /// The sizes of table to try, in rules, such as 100,500,2k
    #[arg(long, value_name = "N,...", value_delimiter = ',', value_parser = capacity)]
    pub(super) capacity: Vec<usize>,

    /// What a full table does [default: lru]
    ///
    /// It evicts by one of these policies: lru, fifo, lfu, random, clock, sieve, s3-fifo, arc, tinylfu, expiry, optimal, or a Python file such as mine.py. Or it does not evict: refuse, spill
    #[arg(long, value_name = "POLICY,...", value_delimiter = ',')]
    pub(super) policy: Vec<String>,

    /// What a missed packet's rule matches: five-tuple, ip-pair, dst-ip, a prefix such as dst-ip/24, or FIELD+FIELD
    #[arg(long = "match", value_name = "MATCH", default_value = "five-tuple")]
    pub(super) rule_match: RuleMatch,

    /// Remove a rule that has matched no packet for this long, such as 10s or 500ms
    #[arg(long, value_name = "T", value_parser = time)]
    pub(super) idle_timeout: Option<Duration>,

    /// Remove a rule this long after it was installed
    #[arg(long, value_name = "T", value_parser = time)]
    pub(super) hard_timeout: Option<Duration>,

    /// The time from a miss until its flow-mod reaches the table, such as 5ms. Packets that come before their rule miss too
    #[arg(long, value_name = "T", value_parser = time)]
    pub(super) controller_delay: Option<Duration>,

    /// The backend and its options, such as tcam,insert-delay=1ms [default: tuple]
    #[arg(long, value_name = "SPEC")]
    pub(super) table: Option<String>,

    /// The seed for a flow model, and for the policy random [default: 1]
    #[arg(long, value_name = "N")]
    pub(super) seed: Option<u64>,

    /// Leave the optimum out of the report, which saves a second pass and a temporary file
    #[arg(long)]
    pub(super) no_optimum: bool,

    /// Write CSV files, SVG plots, results.json and report.html into this directory
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Print the results as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten, next_help_heading = "With a real controller")]
    pub(super) real: ControllerFlags,

    #[command(flatten)]
    pub(super) trace_options: TraceOptions,
}

#[derive(clap::Args)]
pub(super) struct ControllerFlags {
    /// Send misses to this controller, and apply what it sends: tcp:HOST:PORT or unix:PATH
    #[arg(long, value_name = "TARGET")]
    pub(super) controller: Option<Target>,

    /// Simulated time goes on when the controller has been quiet for this long [default: 2ms]
    #[arg(long, value_name = "T", value_parser = real_time, requires = "controller")]
    pub(super) quiet_period: Option<Duration>,

    /// The real time that the controller gets to set the switch up, before the first packet [default: 500ms]
    #[arg(long, value_name = "T", value_parser = real_time, requires = "controller")]
    pub(super) setup_time: Option<Duration>,

    /// The switch's number of ports, which the trace's hosts get in turn [default: 48]
    #[arg(long, value_name = "N", requires = "controller")]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=1000))]
    pub(super) ports: Option<u32>,

    /// The datapath id of the first run's switch. Each later run takes the next [default: 1]
    #[arg(long, value_name = "HEX", requires = "controller", value_parser = crate::settings::dpid)]
    pub(super) dpid: Option<switch::Dpid>,
}

pub(super) fn capacity(text: &str) -> Result<usize, String> {
    let text = text.trim();
    let (digits, factor) = match text.split_at_checked(text.len().saturating_sub(1)) {
        Some((digits, "k" | "K")) => (digits, 1_000),
        Some((digits, "M")) => (digits, 1_000_000),
        _ => (text, 1),
    };
    let slots = digits.parse::<u64>().ok().and_then(|number| number.checked_mul(factor));
    slots.filter(|slots| (1..=MAX_CAPACITY).contains(slots)).map(|slots| slots as usize).ok_or_else(
        || {
            format!(
                "it needs whole numbers from 1 to {MAX_CAPACITY}, with commas only between them"
            )
        },
    )
}

/// A number without a unit is in seconds, as OpenFlow's timeouts are.
fn time(text: &str) -> Result<Duration, String> {
    let is_bare = !text.is_empty() && text.chars().all(|c| c.is_ascii_digit() || c == '.');
    let text = if is_bare { format!("{text}s") } else { text.to_owned() };
    TimeSpan::from_str(&text).map(|span| span.0)
}

fn real_time(text: &str) -> Result<Duration, String> {
    Some(time(text)?)
        .filter(|&time| time <= Duration::from_secs(600))
        .ok_or_else(|| "it may be up to 10 minutes".to_owned())
}
