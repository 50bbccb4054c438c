//! `bfd/*`: the BFD sessions of all bridges.

use ofagent::transport::Service;
use switch::bfd::{BfdStatus, Endpoint};
use switch::port::now;
use switch::{PortNo, Time};

use super::command::{Command, Outcome};
use crate::datapath::Directory;
use crate::report::plain;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("bfd/set-forwarding", "[interface] normal|false|true", 1..=2, set_forwarding),
    Command::new("bfd/show", "[interface]", 0..=1, show),
];

struct Session {
    service: Service,
    port: PortNo,
    name: String,
    status: BfdStatus,
}

/// The session of the interface with this name, or all sessions.
fn sessions(name: Option<&&str>, bridges: &Directory) -> Vec<Session> {
    let mut sessions = Vec::new();
    for (_, service) in bridges.all() {
        let ports = service.inspect(|agent| agent.switch().ports());
        for info in ports.into_iter().filter(|info| name.is_none_or(|&name| name == info.name)) {
            if let Some(status) = service.inspect(|agent| agent.switch().bfd_status(info.number)) {
                let service = service.clone();
                sessions.push(Session { service, port: info.number, name: info.name, status });
            }
        }
    }
    sessions
}

fn endpoint(side: &str, end: &Endpoint) -> String {
    let flags = Vec::from_iter(end.flags.iter_names().map(|(name, _)| name.to_lowercase()));
    let lines = [
        ("Flags", if flags.is_empty() { "none".to_owned() } else { flags.join(" ") }),
        ("Session State", end.state.name().to_owned()),
        ("Diagnostic", end.diagnostic.name().to_owned()),
        ("Discriminator", format!("{:#x}", end.discriminator)),
        ("Minimum TX Interval", format!("{}ms", end.intervals.tx.as_millis())),
        ("Minimum RX Interval", format!("{}ms", end.intervals.rx.as_millis())),
    ];
    lines.map(|(name, value)| format!("  {side} {name}: {value}\n")).concat()
}

fn details(status: &BfdStatus, now: Time) -> String {
    let offset = |time: Time| {
        let milliseconds =
            time.since(now).as_millis() as i128 - now.since(time).as_millis() as i128;
        format!("now {milliseconds:+}ms")
    };
    let lines = [
        ("Forwarding", status.is_forwarding.to_string()),
        ("Detect Multiplier", status.local.mult.to_string()),
        ("Concatenated Path Down", status.cpath_down.to_string()),
        ("TX Interval", format!("Approx {}ms", status.tx_interval.as_millis())),
        ("RX Interval", format!("Approx {}ms", status.rx_interval.as_millis())),
        ("Detect Time", offset(status.detect_time)),
        ("Next TX Time", offset(status.next_tx)),
        ("Last TX Time", offset(status.last_tx)),
    ];
    format!(
        "{}\n{}\n{}  Remote Detect Multiplier: {}\n",
        lines.map(|(name, value)| format!("  {name}: {value}\n")).concat(),
        endpoint("Local", &status.local),
        endpoint("Remote", &status.remote),
        status.remote.mult
    )
}

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    let sessions = sessions(arguments.first(), bridges);
    if !arguments.is_empty() {
        return Ok(details(&sessions.first().ok_or("no such bfd object")?.status, now()));
    }
    let with_title = |session: &Session| {
        format!("---- {} ----\n{}", plain(&session.name), details(&session.status, now()))
    };
    Ok(sessions.iter().map(with_title).collect())
}

fn set_forwarding(arguments: &[&str], bridges: &Directory) -> Outcome {
    let (name, choice) = arguments.split_at(arguments.len() - 1);
    let forwarding = match &*choice[0].to_ascii_lowercase() {
        "normal" => None,
        word => Some(word.parse().map_err(|_| "unknown fault string")?),
    };
    let sessions = sessions(name.first(), bridges);
    if sessions.is_empty() && !name.is_empty() {
        return Err("no such BFD object".to_owned());
    }
    for Session { service, port, .. } in sessions {
        service.with_agent(|agent| {
            agent.edit(now(), |switch| switch.force_bfd_forwarding(port, forwarding, now()))
        });
    }
    Ok("OK\n".to_owned())
}
