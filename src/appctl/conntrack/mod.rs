//! `dpctl/*`: the commands of the connection tracker (`man 8 ovs-vswitchd`).
//!
//! All bridges share one table, so the name of a datapath is allowed and selects nothing.

mod arguments;
mod dump;
mod flush;
mod fragments;
mod limits;

use super::command::Command;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("dpctl/dump-conntrack", "[-m] [-s] [dp] [zone=N]", 0..=4, dump::connections),
    Command::new(
        "dpctl/flush-conntrack",
        "[dp] [zone=N] [ct-orig-tuple] [ct-reply-tuple]",
        0..=4,
        flush::flush,
    ),
    Command::new("dpctl/ct-stats-show", "[dp] [zone=N]", 0..=3, dump::statistics),
    Command::new("dpctl/ct-bkts", "[dp] [gt=N]", 0..=2, dump::buckets),
    Command::new("dpctl/ct-set-maxconns", "[dp] maxconns", 1..=2, limits::set_maximum),
    Command::new("dpctl/ct-get-maxconns", "[dp]", 0..=1, limits::maximum),
    Command::new("dpctl/ct-get-nconns", "[dp]", 0..=1, limits::count),
    Command::new("dpctl/ct-enable-tcp-seq-chk", "[dp]", 0..=1, limits::enable_sequence_checks),
    Command::new("dpctl/ct-disable-tcp-seq-chk", "[dp]", 0..=1, limits::disable_sequence_checks),
    Command::new("dpctl/ct-get-tcp-seq-chk", "[dp]", 0..=1, limits::sequence_checks),
    Command::new(
        "dpctl/ct-set-limits",
        "[dp] [default=L] [zone=N,limit=L]...",
        1..=usize::MAX,
        limits::set_zone_limits,
    ),
    Command::new("dpctl/ct-del-limits", "[dp] zone=N1[,N2]...", 1..=2, limits::delete_zone_limits),
    Command::new("dpctl/ct-get-limits", "[dp] [zone=N1[,N2]...]", 0..=2, limits::zone_limits),
    Command::new("dpctl/ipf-set-enabled", "[dp] v4|v6", 1..=2, fragments::enable),
    Command::new("dpctl/ipf-set-disabled", "[dp] v4|v6", 1..=2, fragments::disable),
    Command::new(
        "dpctl/ipf-set-min-frag",
        "[dp] v4|v6 minfragment",
        2..=3,
        fragments::set_min_size,
    ),
    Command::new("dpctl/ipf-set-max-nfrags", "[dp] maxfrags", 1..=2, fragments::set_max_fragments),
    Command::new("dpctl/ipf-get-status", "[dp]", 0..=2, fragments::status),
];
