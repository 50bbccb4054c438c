//! `lacp/*`: what each link that runs LACP has agreed with its partner.

use pnet::util::MacAddr;
use switch::layer2::{LacpInfo, LacpStatus, Negotiation};

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("lacp/show", "[port]", 0..=1, |names, bridges| show(names, bridges, details)),
    Command::new("lacp/show-stats", "[port]", 0..=1, |names, bridges| {
        show(names, bridges, statistics)
    }),
];

fn show(arguments: &[&str], bridges: &Directory, print: fn(LacpStatus) -> String) -> Outcome {
    let services = bridges.all().into_iter().map(|(_, service)| service);
    let mut all = services.flat_map(|service| service.inspect(|agent| agent.switch().lacp()));
    match arguments.first() {
        Some(name) => Ok(print(all.find(|lacp| lacp.name == *name).ok_or("no such lacp object")?)),
        None => Ok(all.map(print).collect()),
    }
}

fn details(lacp: LacpStatus) -> String {
    let LacpStatus { name, settings, negotiation, key, members } = lacp;
    let mode = if settings.is_active { "active" } else { "passive" };
    let outcome = if negotiation == Negotiation::Negotiated { " negotiated" } else { "" };
    let mut lines = vec![
        format!("---- {name} ----"),
        format!("  status: {mode}{outcome}"),
        format!("  sys_id: {}", MacAddr::from(settings.system)),
        format!("  sys_priority: {}", settings.system_priority),
        format!("  aggregation key: {}", key.map_or("none".to_owned(), |key| key.to_string())),
        format!("  lacp_time: {}", if settings.is_fast { "fast" } else { "slow" }),
    ];
    for member in members {
        let status = format!("{:?}", member.status).to_lowercase();
        let attachment = if member.is_attached { "attached" } else { "detached" };
        lines.push(format!("\nmember: {}: {status} {attachment}", member.name));
        lines.push(format!("  port_id: {}", member.actor.port));
        lines.push(format!("  port_priority: {}", member.actor.port_priority));
        lines.push(format!("  may_enable: {}", member.may_enable));
        lines.extend(link_end("actor", member.actor));
        lines.extend(link_end("partner", member.partner));
    }
    lines.join("\n") + "\n"
}

fn link_end(end: &str, info: LacpInfo) -> [String; 6] {
    let state: String = info.state.iter_names().map(|(name, _)| format!(" {name}")).collect();
    [
        format!("\n  {end} sys_id: {}", MacAddr::from(info.system)),
        format!("  {end} sys_priority: {}", info.system_priority),
        format!("  {end} port_id: {}", info.port),
        format!("  {end} port_priority: {}", info.port_priority),
        format!("  {end} key: {}", info.key),
        format!("  {end} state:{}", state.to_lowercase()),
    ]
}

fn statistics(lacp: LacpStatus) -> String {
    let mut text = format!("---- {} statistics ----\n", lacp.name);
    for member in lacp.members {
        text += &format!("\nmember: {}:\n", member.name);
        for (name, count) in [
            ("TX PDUs", member.counters.sent),
            ("RX PDUs", member.counters.received),
            ("RX Bad PDUs", member.counters.malformed),
            ("RX Marker Request PDUs", member.counters.markers),
            ("Link Expired", member.counters.expired),
            ("Link Defaulted", member.counters.defaulted),
            ("Carrier Status Changed", member.counters.carrier_changes),
        ] {
            text += &format!("  {name}: {count}\n");
        }
    }
    text
}
