//! `ofproto/list-tunnels`, `tnl/*` and `ovs/route/*`.
//!
//! Open vSwitch's userspace datapath keeps routes and neighbours of its own for its tunnels. Ours
//! use those of the machine, so these commands show the machine's, and change none.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use switch::port::{Link, Neighbour, Route, TunnelSettings, set_source_ports, source_ports};

use super::command::{Command, Outcome};
use super::ports;
use crate::datapath::{Directory, PortKind};
use crate::report::plain;

const ROUTE: &str = "ip_addr/prefix_len out_br_name [gw] [pkt_mark=mark]";

pub(super) const COMMANDS: &[Command] = &[
    Command::new("ofproto/list-tunnels", "", 0..=0, list_tunnels),
    Command::new("ovs/route/add", ROUTE, 2..=4, add_route),
    Command::new("ovs/route/del", "ip_addr/prefix_len [pkt_mark=mark]", 1..=2, refuse_route),
    Command::new("ovs/route/lookup", "ip_addr [pkt_mark=mark]", 1..=2, look_up_route),
    Command::new("ovs/route/show", "", 0..=0, show_routes),
    Command::new("tnl/arp/flush", "", 0..=0, refuse_neighbour),
    Command::new("tnl/arp/set", "BRIDGE IP MAC", 3..=3, refuse_neighbour),
    Command::new("tnl/arp/show", "", 0..=0, show_neighbours),
    Command::new("tnl/egress_port_range", "min max", 0..=2, egress_port_range),
    Command::new("tnl/neigh/flush", "", 0..=0, refuse_neighbour),
    Command::new("tnl/neigh/set", "BRIDGE IP MAC", 3..=3, refuse_neighbour),
    Command::new("tnl/neigh/show", "", 0..=0, show_neighbours),
    Command::new("tnl/ports/show", "", 0..=0, show_ports),
];

struct OpenTunnel {
    name: String,
    /// The number of its port in `dpif/show`.
    datapath_port: u32,
    settings: TunnelSettings,
}

fn open_tunnels(bridges: &Directory) -> Vec<OpenTunnel> {
    let tunnels = ports::all(bridges).into_iter().filter_map(|(name, port)| {
        let PortKind::Tunnel(settings) = port.config.kind else { return None };
        Some(OpenTunnel { name: plain(&name), datapath_port: port.number?, settings })
    });
    tunnels.collect()
}

fn describe(OpenTunnel { name, datapath_port, settings }: &OpenTunnel) -> String {
    let key = |key: Option<u32>| match key {
        None => "flow".to_owned(),
        Some(0) => "0".to_owned(),
        Some(key) => format!("{key:#x}"),
    };
    let local = match settings.local_from_flow {
        true => "flow".to_owned(),
        false => settings.local.unwrap_or(Ipv6Addr::UNSPECIFIED.into()).to_string(),
    };
    let remote = settings.fixed_remote().map_or("flow".to_owned(), |remote| remote.to_string());
    let mut terms = vec![
        format!("{local}->{remote}"),
        format!("key={}", key(settings.in_key)),
        format!("legacy_l2, dp port={datapath_port}"),
    ];
    if (settings.in_key, settings.has_in_key()) != (settings.out_key, settings.has_out_key()) {
        let out_key = if settings.has_out_key() { key(settings.out_key) } else { "none".into() };
        terms.push(format!("out_key={out_key}"));
    }
    terms.push(settings.ttl.map_or("ttl=inherit".to_owned(), |ttl| format!("ttl={ttl}")));
    let tos = settings.tos.map_or("tos=inherit".to_owned(), |tos| format!("tos={tos:#x}"));
    terms.extend((settings.tos != Some(0)).then_some(tos));
    terms.extend((!settings.dont_fragment).then(|| "df=false".to_owned()));
    terms.extend((settings.checksum == Some(true)).then(|| "csum=true".to_owned()));
    format!("port {datapath_port}: {name} ({}: {})\n", settings.type_name(), terms.join(", "))
}

fn list_tunnels(_: &[&str], bridges: &Directory) -> Outcome {
    Ok(open_tunnels(bridges).iter().map(describe).collect())
}

fn show_ports(_: &[&str], bridges: &Directory) -> Outcome {
    let mut users = BTreeMap::<_, Vec<_>>::new();
    for tunnel in open_tunnels(bridges) {
        users.entry(tunnel.settings.datapath_port_name()).or_default().push(tunnel.datapath_port);
    }
    let lines = users
        .iter()
        .map(|(name, ports)| format!("{name} ({}) ref_cnt={}\n", ports[0], ports.len()));
    Ok("Listening ports:\n".to_owned() + &lines.collect::<String>())
}

fn egress_port_range(arguments: &[&str], _: &Directory) -> Outcome {
    let port = |text: &str| {
        let number = text.parse().ok().filter(|&port: &u16| port > 0);
        number.ok_or_else(|| format!("{text:?} is not a port from 1 to 65535"))
    };
    match *arguments {
        [] => {
            let (first, last) = source_ports().into_inner();
            Ok(format!("Tunnel UDP source port range: {first}-{last}\n"))
        }
        [min, max] => {
            set_source_ports([port(min)?, port(max)?]);
            Ok("OK\n".to_owned())
        }
        _ => Err("give both the first and the last port".to_owned()),
    }
}

fn interface_name(index: u32) -> String {
    Link::by_index(index).map_or_else(|_| index.to_string(), |link| plain(&link.name))
}

fn routes() -> Result<Vec<Route>, String> {
    Route::all().map_err(|error| format!("cannot read the machine's routes: {error}"))
}

fn or_unspecified(address: Option<IpAddr>) -> IpAddr {
    address.unwrap_or(Ipv6Addr::UNSPECIFIED.into())
}

fn show_routes(_: &[&str], _: &Directory) -> Outcome {
    let mut text = "Route Table:\n".to_owned();
    for Route { destination, prefix_length, interface, gateway, source, is_local } in routes()? {
        // Every interface has a route to IPv6's link-local prefix, and a lookup finds only one.
        let taken = Route::to(gateway.unwrap_or(destination), 0).ok();
        let source =
            source.or(taken.filter(|own| own.interface == interface).and_then(|own| own.source));
        text += &format!(
            "Cached: {destination}/{prefix_length} dev {}{} SRC {}{}\n",
            interface_name(interface),
            gateway.map_or(String::new(), |gateway| format!(" GW {gateway}")),
            or_unspecified(source),
            if is_local { " local" } else { "" }
        );
    }
    Ok(text)
}

fn look_up_route(arguments: &[&str], _: &Directory) -> Outcome {
    let address = arguments[0].parse().map_err(|_| "Invalid parameters")?;
    let mark =
        arguments.get(1).map_or(Some(0), |text| text.strip_prefix("pkt_mark=")?.parse().ok());
    let route = Route::to(address, mark.ok_or("Invalid pkt_mark")?).map_err(|_| "Not found")?;
    let [source, gateway] = [route.source, route.gateway].map(or_unspecified);
    Ok(format!("src {source}\ngateway {gateway}\ndev {}\n", interface_name(route.interface)))
}

/// Whether `route` is the one for `prefix`, which may have host bits, as in `10.0.0.1/24`.
fn has_prefix(route: &Route, prefix: &str) -> Option<bool> {
    let (address, length) = prefix.split_once('/')?;
    let differing = match (address.parse().ok()?, route.destination) {
        (IpAddr::V4(own), IpAddr::V4(other)) => u128::from(own.to_bits() ^ other.to_bits()) << 96,
        (IpAddr::V6(own), IpAddr::V6(other)) => own.to_bits() ^ other.to_bits(),
        _ => return None,
    };
    let length: u8 = length.parse().ok()?;
    Some(length == route.prefix_length && differing.leading_zeros() >= length.into())
}

/// Scripts for Open vSwitch add the route that the machine has anyway, so that is accepted.
fn add_route(arguments: &[&str], bridges: &Directory) -> Outcome {
    let is_the_same = |route: &Route| {
        let gateway = route.gateway.map(|gateway| gateway.to_string());
        has_prefix(route, arguments[0]) == Some(true)
            && interface_name(route.interface) == arguments[1]
            && arguments[2..].iter().copied().eq(gateway.as_deref())
    };
    match routes()?.iter().any(is_the_same) {
        true => Ok("OK\n".to_owned()),
        false => refuse_route(arguments, bridges),
    }
}

fn refuse_route(_: &[&str], _: &Directory) -> Outcome {
    Err("tunnels use the machine's own routes, so change them with `ip route`".to_owned())
}

fn show_neighbours(_: &[&str], _: &Directory) -> Outcome {
    let neighbours = Neighbour::all()
        .map_err(|error| format!("cannot read the machine's neighbours: {error}"))?;
    let mut text = format!("{:46}{:20}Bridge\n{}\n", "IP", "MAC", "=".repeat(74));
    for Neighbour { ip, address, interface } in neighbours {
        let address = address.map(|byte| format!("{byte:02x}")).join(":");
        text += &format!("{ip:46}{address}   {}\n", interface_name(interface));
    }
    Ok(text)
}

fn refuse_neighbour(_: &[&str], _: &Directory) -> Outcome {
    Err("tunnels use the machine's own neighbours, so change them with `ip neighbour`".to_owned())
}
