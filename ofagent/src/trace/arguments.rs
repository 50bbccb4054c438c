//! The arguments of `ofproto/trace`: options, a bridge and a flow or a datapath flow, and a packet.

use std::collections::VecDeque;

use flowtable::{Field, Match};
use switch::port::PortInfo;
use switch::{PortNo, Snapshot};

use super::conntrack;
use super::network::Network;
use crate::text::{PacketText, hex_bytes, is_datapath_flow};

const ETHERNET_HEADER_BYTES: usize = 14;
/// The longest frame that a packet-out can carry is a little shorter than this.
const MAX_FRAME_BYTES: usize = 65_535;

pub(super) struct Arguments {
    pub(super) bridge: String,
    pub(super) fields: Match,
    pub(super) packet: Snapshot,
    /// Whether a packet was given or `--generate` was, so that the trace has side effects.
    pub(super) is_real_packet: bool,
    pub(super) options: Options,
}

#[derive(Default)]
pub(super) struct Options {
    generates: bool,
    payload: Option<Vec<u8>>,
    pub(super) uses_names: bool,
    pub(super) needs_consistency: bool,
    /// The states of `--ct-next`, in order.
    pub(super) ct_states: VecDeque<u8>,
}

/// Takes the options out of `arguments`, and returns them and the others.
fn split_options<'a>(arguments: &[&'a str]) -> Result<(Options, Vec<&'a str>), String> {
    let (mut options, mut others, mut rest) = (Options::default(), Vec::new(), arguments.iter());
    while let Some(&argument) = rest.next() {
        let mut value = || {
            rest.next().copied().ok_or_else(|| format!("Missing argument for option {argument}"))
        };
        match argument {
            "-generate" | "--generate" => options.generates = true,
            "-names" | "--names" => options.uses_names = true,
            "-consistent" | "--consistent" => options.needs_consistency = true,
            "--ct-next" => options.ct_states.push_back(conntrack::parse_state(value()?)?),
            "--l7" => options.payload = Some(packet_data(value()?)?),
            "--l7-len" => {
                let text = value()?;
                let length: usize =
                    text.parse().map_err(|_| format!("--l7-len needs a number, not {text:?}"))?;
                if length > Snapshot::MAX_PAYLOAD {
                    return Err(format!("{text}: too much L7 data"));
                }
                options.payload = Some(Snapshot::counting_payload(length));
            }
            _ if argument.starts_with('-') => return Err(format!("{argument}: unknown option")),
            _ if others.len() == 3 => return Err("too many arguments".to_owned()),
            _ => others.push(argument),
        }
    }
    Ok((options, others))
}

fn packet_data(text: &str) -> Result<Vec<u8>, String> {
    hex_bytes(&text.replace(':', "")).map_err(|_| "Trailing garbage in packet data".to_owned())
}

fn frame(text: &str) -> Result<Vec<u8>, String> {
    match packet_data(text)? {
        bytes if bytes.len() < ETHERNET_HEADER_BYTES => {
            Err("Packet data too short for Ethernet".to_owned())
        }
        bytes if bytes.len() > MAX_FRAME_BYTES => {
            Err(format!("Packet data too long: a frame has at most {MAX_FRAME_BYTES} bytes"))
        }
        bytes => Ok(bytes),
    }
}

pub(super) fn port_named(ports: &[PortInfo], name: &str) -> Option<PortNo> {
    ports.iter().find(|port| port.name == name).map(|port| port.number)
}

/// Returns the bridge that a datapath flow's `in_port` belongs to, and the flow.
fn datapath_flow(text: &str, network: &dyn Network) -> Result<(String, PacketText), String> {
    let mut flow = PacketText::from_datapath_flow(text).map_err(|error| error.to_string())?;
    let port = flow.datapath_port.take().ok_or("the datapath flow has no in_port")?;
    let found = network.datapath_port(&port);
    let found = found.ok_or_else(|| format!("no OpenFlow port for datapath port {port}"))?;
    flow.fields.set(Field::InPort, found.port.0.into(), u128::MAX);
    Ok((found.bridge, flow))
}

fn bridge_flow(bridge: &str, text: &str, network: &dyn Network) -> Result<PacketText, String> {
    let ports = network.ports(bridge).ok_or_else(|| format!("{bridge}: unknown bridge"))?;
    PacketText::from_flow(text, &mut |name| port_named(&ports, name))
        .map_err(|error| format!("Bad openflow flow syntax: {text}: {error}"))
}

fn compose(fields: &Match, payload: Option<Vec<u8>>) -> Result<Snapshot, String> {
    let payload = payload.unwrap_or_else(|| Snapshot::counting_payload(Snapshot::DEFAULT_PAYLOAD));
    Snapshot::compose(fields, &payload).map_err(|_| format!("{}: too much L7 data", payload.len()))
}

impl Arguments {
    pub(super) fn parse(arguments: &[&str], network: &dyn Network) -> Result<Self, String> {
        let (mut options, mut words) = split_options(arguments)?;
        let given = match words[..] {
            [_, _, _] if options.generates => {
                return Err("give either a packet or --generate, not both".to_owned());
            }
            [_, _, last] => Some(frame(last)?),
            [_, last] if !options.generates => frame(last).ok(),
            _ => None,
        };
        words.truncate(words.len() - usize::from(given.is_some()));
        if given.is_some() && options.payload.is_some() {
            return Err("--l7 and --l7-len are for a generated packet, not a given one".to_owned());
        }
        let (bridge, flow) = match words[..] {
            [text] if is_datapath_flow(text) => datapath_flow(text, network)?,
            [text] => {
                return Err(format!("syntax error at {text} (or the bridge name was omitted)"));
            }
            [name, text] if is_datapath_flow(text) => match network.is_datapath(name) {
                true => datapath_flow(text, network)?,
                false => return Err("Cannot find the datapath".to_owned()),
            },
            [bridge, text] => (bridge.to_owned(), bridge_flow(bridge, text, network)?),
            _ => return Err("Syntax error".to_owned()),
        };
        let mut packet = match &given {
            Some(frame) => {
                Snapshot::parse(&flow.fields, frame).map_err(|error| error.to_string())?
            }
            None => compose(&flow.fields, options.payload.take())?,
        };
        packet.queue = flow.queue;
        let is_real_packet = options.generates || given.is_some();
        Ok(Self { bridge, fields: flow.fields, packet, is_real_packet, options })
    }
}

/// Parses a packet of `netdev-dummy/receive`: a frame in hexadecimal, a datapath flow or a flow.
/// The frame for a flow has `length` bytes, if that is given.
pub fn parse_received_packet(text: &str, length: Option<usize>) -> Result<Vec<u8>, String> {
    if let Ok(frame) = frame(text) {
        return Ok(frame);
    }
    let flow = match is_datapath_flow(text) {
        true => PacketText::from_datapath_flow(text),
        false => PacketText::from_flow(text, &mut |_| Some(PortNo::ANY)),
    };
    let fields = flow.map_err(|error| error.to_string())?.fields;
    let Some(length) = length else { return Ok(compose(&fields, None)?.bytes().to_vec()) };
    let headers = compose(&fields, Some(Vec::new()))?.bytes().len();
    let payload = length.checked_sub(headers).filter(|&rest| rest <= Snapshot::MAX_PAYLOAD);
    let payload = payload.ok_or_else(|| {
        format!("--len must be from {headers} to {} for this flow", headers + Snapshot::MAX_PAYLOAD)
    })?;
    let mut bytes = compose(&fields, Some(Snapshot::counting_payload(payload)))?.bytes().to_vec();
    bytes.resize(length, 0);
    Ok(bytes)
}
