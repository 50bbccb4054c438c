//! `netdev-dummy/*`: ports without an interface, as Open vSwitch's sandbox has them.

use ofagent::trace::parse_received_packet;
use switch::port::{PortConfig, now};

use super::command::{Command, Outcome, bridge};
use super::ports::{self, DatapathPort};
use crate::datapath::{Directory, PortKind};

pub(super) const COMMANDS: &[Command] = &[
    Command::new(
        "netdev-dummy/receive",
        "name packet|flow [--len packet_len]...",
        2..=usize::MAX,
        receive,
    ),
    Command::new("netdev-dummy/set-admin-state", "[netdev] up|down", 1..=2, set_admin_state),
];

/// The dummy port with this name, or all of them.
fn dummies(name: Option<&str>, bridges: &Directory) -> Vec<DatapathPort> {
    let mut ports = ports::all(bridges);
    ports.retain(|each, port| {
        port.config.kind == PortKind::Dummy && name.is_none_or(|name| name == each)
    });
    ports.into_values().collect()
}

fn set_admin_state(arguments: &[&str], bridges: &Directory) -> Outcome {
    let (name, state) = (arguments.get(1).and(Some(arguments[0])), arguments[arguments.len() - 1]);
    let config = match &*state.to_ascii_lowercase() {
        "up" => PortConfig::empty(),
        "down" => PortConfig::DOWN,
        _ => return Err("Invalid Admin State".to_owned()),
    };
    let ports = dummies(name, bridges);
    if name.is_some() && ports.is_empty() {
        return Err("Unknown Dummy Interface".to_owned());
    }
    for port in ports {
        let change = |switch: &mut switch::Switch| {
            switch.configure_port(port.info.number, config, PortConfig::DOWN, now())
        };
        let result = bridge(&port.bridge, bridges)?.with_agent(|agent| agent.edit(now(), change));
        result.map_err(|error| error.to_string())?;
    }
    Ok("OK\n".to_owned())
}

/// If one packet is bad, none is received.
fn receive(arguments: &[&str], bridges: &Directory) -> Outcome {
    let port = dummies(Some(arguments[0]), bridges).pop().ok_or("no such dummy netdev")?;
    let (mut frames, mut rest) = (Vec::new(), &arguments[1..]);
    while let [packet, tail @ ..] = rest {
        let length;
        (length, rest) = match tail {
            ["--len", text, tail @ ..] => (
                Some(text.parse().map_err(|_| format!("--len needs a number, not {text:?}"))?),
                tail,
            ),
            _ => (None, tail),
        };
        frames.push(parse_received_packet(packet, length)?);
    }
    let service = bridge(&port.bridge, bridges)?;
    for frame in frames {
        service.receive_on_dummy(port.info.number, &frame);
    }
    Ok(String::new())
}
