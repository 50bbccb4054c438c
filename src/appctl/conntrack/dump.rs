//! `dump-conntrack`, `ct-stats-show` and `ct-bkts`.

use std::collections::BTreeMap;
use std::fmt::Write;

use switch::CtAlg;
use switch::conntrack::{Entry, TcpInfo, TcpPeerInfo, TcpState, Tuple};
use switch::port::now;

use super::arguments::Arguments;
use crate::appctl::command::Outcome;
use crate::datapath::Directory;

/// The IP protocols that have a name, in the order of `ct-stats-show`.
const PROTOCOLS: [(u8, &str); 8] = [
    (6, "tcp"),
    (17, "udp"),
    (136, "udplite"),
    (132, "sctp"),
    (1, "icmp"),
    (58, "icmpv6"),
    (33, "dccp"),
    (2, "igmp"),
];

/// The states that a whole connection is shown with, in the order of `ct-stats-show`.
const STATES: [&str; 6] =
    ["SYN_SENT", "ESTABLISHED", "CLOSE_WAIT", "FIN_WAIT_1", "LAST_ACK", "TIME_WAIT"];

/// The tracker has a state for each end. This gives the one state that Linux's tracker would have,
/// which is what tutorials show.
fn connection_state(tcp: &TcpInfo) -> &'static str {
    use TcpState::*;
    let (first, second) = (tcp.original.state, tcp.reply.state);
    match (first.max(second), first.min(second)) {
        (TimeWait, _) | (FinWait2, FinWait2) => "TIME_WAIT",
        (_, Closing) => "LAST_ACK",
        (FinWait2, _) => "CLOSE_WAIT",
        (Closing, _) => "FIN_WAIT_1",
        (Established, _) => "ESTABLISHED",
        _ => "SYN_SENT",
    }
}

fn protocol_name(protocol: u8) -> Option<&'static str> {
    PROTOCOLS.iter().find(|(known, _)| *known == protocol).map(|&(_, name)| name)
}

fn show_tuple(tuple: &Tuple) -> String {
    let Tuple { src, dst, src_port, dst_port, icmp_id, icmp_type, icmp_code, .. } = tuple;
    if matches!(protocol_name(tuple.protocol), Some("icmp" | "icmpv6")) {
        format!("(src={src},dst={dst},id={icmp_id},type={icmp_type},code={icmp_code})")
    } else {
        format!("(src={src},dst={dst},sport={src_port},dport={dst_port})")
    }
}

fn show_both_ends(tcp: &TcpInfo) -> String {
    let ends = [&tcp.original, &tcp.reply];
    let flags = |end: &TcpPeerInfo| match (end.window_scale, end.is_liberal) {
        (Some(_), true) => "WINDOW_SCALE|BE_LIBERAL",
        (Some(_), false) => "WINDOW_SCALE",
        (None, true) => "BE_LIBERAL",
        (None, false) => "0",
    };
    let pair = |name: &str, [original, reply]: [String; 2]| {
        format!("{name}_orig={original},{name}_reply={reply}")
    };
    let scales = ends.map(|end| end.window_scale.unwrap_or(0));
    let mut parts = vec![pair("state", ends.map(|end| end.state.name().to_owned()))];
    parts.extend((scales != [0, 0]).then(|| pair("wscale", scales.map(|each| each.to_string()))));
    parts.push(pair("flags", ends.map(|end| flags(end).to_owned())));
    parts.join(",")
}

fn show_entry(entry: &Entry, options: &Arguments<'_>) -> String {
    let (more, protocol) = (options.wants_more, entry.original.protocol);
    let state = |tcp| {
        if more { show_both_ends(tcp) } else { format!("state={}", connection_state(tcp)) }
    };
    let parts = [
        Some(protocol_name(protocol).map_or_else(|| protocol.to_string(), str::to_owned)),
        Some(format!("orig={},reply={}", show_tuple(&entry.original), show_tuple(&entry.reply))),
        // Only the kernel's tracker has an id and a status.
        more.then(|| "id=0".to_owned()),
        (entry.zone != 0).then(|| format!("zone={}", entry.zone)),
        more.then(|| "status=0".to_owned()),
        options.wants_statistics.then(|| format!("timeout={}", entry.timeout.as_secs())),
        (entry.mark != 0).then(|| format!("mark={}", entry.mark)),
        (entry.label != 0).then(|| format!("labels={:#x}", entry.label)),
        entry.tcp.as_ref().map(|tcp| format!("protoinfo=({})", state(tcp))),
        entry.alg.map(|alg| format!("helper={}", if alg == CtAlg::Ftp { "ftp" } else { "tftp" })),
        entry
            .parent
            .as_ref()
            .filter(|_| more)
            .map(|parent| format!("parent={}", show_tuple(parent))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(",") + "\n"
}

/// The entries of the zone that `zone=` names, or of all zones.
fn entries(arguments: &mut Arguments<'_>) -> Result<Vec<Entry>, String> {
    let zone = arguments.take_number("zone")?;
    let mut entries = arguments.end()?.entries(now());
    entries.retain(|entry| zone.is_none_or(|zone| zone == entry.zone));
    Ok(entries)
}

pub(super) fn connections(arguments: &[&str], bridges: &Directory) -> Outcome {
    let mut arguments = Arguments::parse(arguments, bridges)?;
    let entries = entries(&mut arguments)?;
    Ok(entries.iter().map(|entry| show_entry(entry, &arguments)).collect())
}

pub(super) fn statistics(arguments: &[&str], bridges: &Directory) -> Outcome {
    let mut arguments = Arguments::parse(arguments, bridges)?;
    let wants_states = arguments.wants_more || arguments.words.contains(&"verbose");
    arguments.words.retain(|word| *word != "verbose");
    let entries = entries(&mut arguments)?;
    let mut counts = BTreeMap::<&str, usize>::new();
    for entry in &entries {
        let protocol = protocol_name(entry.original.protocol).unwrap_or("other");
        for name in [protocol].into_iter().chain(entry.tcp.as_ref().map(connection_state)) {
            *counts.entry(name).or_default() += 1;
        }
    }
    let counted = |name: &'static str| Some((name, counts.get(name)?));
    let mut text = format!("Connections Stats:\n    Total: {}\n", entries.len());
    for (name, count) in PROTOCOLS.iter().filter_map(|&(_, name)| counted(name)) {
        let _ = writeln!(text, "  {}: {count}", name.to_uppercase());
        if name == "tcp" && wants_states {
            text += "    Conn per TCP states:\n";
            for (state, count) in STATES.into_iter().filter_map(counted) {
                let _ = writeln!(text, "\t  [{state}]={count}");
            }
        }
    }
    text.extend(counts.get("other").map(|count| format!("  Other: {count}\n")));
    Ok(text)
}

/// Open vSwitch 3.1 reports its whole table as one bucket, and so do we.
pub(super) fn buckets(arguments: &[&str], bridges: &Directory) -> Outcome {
    let mut arguments = Arguments::parse(arguments, bridges)?;
    let threshold = arguments.take_number("gt")?.unwrap_or(0);
    let count = arguments.end()?.count(now());
    let mut text = format!("Total Buckets: 1\nCurrent Connections: {count}\n\n");
    if count > 0 {
        let rule = format!("+{:-<11}+{:-<41}+", "", "");
        let cell = if count > threshold.into() { count.to_string() } else { ".".to_owned() };
        let _ = writeln!(text, "{rule}\n|  Buckets  |{:^41}|\n{rule}", "Connections per Buckets");
        let _ = writeln!(text, "   0..  7   | {cell:>5}\n");
    }
    Ok(text)
}
