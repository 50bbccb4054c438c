//! `qos/*`: an interface's queues and their counters.

use switch::port::QueueInfo;

use super::command::{Command, Outcome};
use super::ports::{self, DatapathPort};
use crate::datapath::{Directory, PortKind};

pub(super) const COMMANDS: &[Command] = &[
    Command::new("qos/show", "interface", 1..=1, show),
    Command::new("qos/show-types", "interface", 1..=1, show_types),
];

fn interface(name: &str, bridges: &Directory) -> Result<DatapathPort, String> {
    ports::all(bridges).remove(name).ok_or_else(|| "no such interface".to_owned())
}

/// Settings that were not given are left out.
fn describe(queue: &QueueInfo) -> String {
    let settings = &queue.settings;
    let values = [
        ("burst", Some(settings.burst).filter(|&burst| burst > 0)),
        ("min-rate", settings.min_rate),
        ("max-rate", settings.max_rate),
        ("priority", Some(settings.priority.into()).filter(|&priority| priority > 0)),
        ("tx_packets", Some(queue.sent.packets)),
        ("tx_bytes", Some(queue.sent.bytes)),
        ("tx_errors", Some(queue.drops)),
    ];
    let heading = if queue.id == 0 { "Default".to_owned() } else { format!("Queue {}", queue.id) };
    let lines =
        values.into_iter().filter_map(|(name, value)| Some(format!("  {name}: {}\n", value?)));
    format!("\n{heading}:\n{}", lines.collect::<String>())
}

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    let (name, port) = (arguments[0], interface(arguments[0], bridges)?);
    let (Some(qos), Some(service)) = (&port.config.qos, bridges.get(&port.bridge)) else {
        return Ok(format!("QoS not configured on {name}\n"));
    };
    let mut text = format!("QoS: {name} {}\n", port.config.qos_type);
    text.extend(qos.max_rate.map(|rate| format!("max-rate: {rate}\n")));
    for (_, queue) in service.inspect(|agent| agent.switch().queues(Some(port.info.number))) {
        text += &describe(&queue);
    }
    Ok(text)
}

fn show_types(arguments: &[&str], bridges: &Directory) -> Outcome {
    Ok(match interface(arguments[0], bridges)?.config.kind {
        PortKind::System | PortKind::Tap => ["linux-htb", "linux-hfsc", "linux-noop"]
            .map(|name| format!("QoS type: {name}\n"))
            .concat(),
        _ => format!("No QoS types supported for interface: {}\n", arguments[0]),
    })
}
