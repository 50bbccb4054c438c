//! How `OFPP_NORMAL` forwards IP multicast while snooping is enabled (RFC 4541, 2.1).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use flowtable::Field;

use super::context::Context;
use super::transmit;
use crate::TraceLine;
use crate::bridging::PacketVlan;
use crate::bridging::snooping::{Membership, Message, Protocol, SnoopingTable};
use crate::frame::{Packet, ether_type, protocol};
use crate::port::Port;

const IGMP: u8 = 2;
const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

/// The destination address of an IP packet.
pub(super) fn group_of(packet: &mut Packet<'_>) -> Option<IpAddr> {
    ip_address(packet, Field::Ipv4Dst, Field::Ipv6Dst)
}

fn ip_address(packet: &mut Packet<'_>, ipv4: Field, ipv6: Field) -> Option<IpAddr> {
    let key = packet.key();
    match key.get(Field::EthType) as u16 {
        ether_type::IPV4 => Some(Ipv4Addr::from_bits(key.get(ipv4) as u32).into()),
        ether_type::IPV6 => Some(Ipv6Addr::from_bits(key.get(ipv6)).into()),
        _ => None,
    }
}

pub(super) fn forward(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    table: &SnoopingTable,
    group: IpAddr,
    vlan: PacketVlan,
) {
    let protocol = match (group, packet.key().get(Field::IpProto) as u8) {
        (IpAddr::V4(_), IGMP) => Some(Protocol::Igmp),
        (IpAddr::V6(_), protocol::ICMPV6) => Some(Protocol::Mld),
        _ => None,
    };
    let message = protocol.and_then(|protocol| Message::parse(protocol, packet.transport_bytes()?));
    if let Some(message) = &message
        && context.has_side_effects()
        && let Some(port) = context.pipeline.port(packet.in_port())
        && !port.bridging.settings.floods_multicast
    {
        learn(context, packet, table, message, port, vlan.id);
    }
    let is_link_local = match group {
        IpAddr::V4(group) => group.octets()[..3] == [224, 0, 0],
        IpAddr::V6(group) => group == ALL_NODES,
    };
    let reason_to_flood = match message {
        Some(Message::Report(_)) => return send_report(context, packet, table, vlan),
        _ if protocol == Some(Protocol::Igmp) => "multicast traffic, flooding",
        Some(Message::Query) => "MLD query, flooding",
        None if is_link_local => "RFC4541: section 2.1.2, item 2, flooding",
        None => {
            let members = table.members(vlan.id, group, context.now);
            if members.is_empty() && table.settings.floods_unregistered {
                "unregistered multicast, flooding"
            } else {
                let routers = table.routers(vlan.id, context.now);
                return send_to_some(context, packet, vlan, |port| match port.info.number {
                    number if members.binary_search(&number).is_ok() => Some(GROUP_PORT),
                    number if routers.contains(&number) => Some(ROUTER_PORT),
                    _ => port.bridging.settings.floods_multicast.then_some(FLOOD_PORT),
                });
            }
        }
    };
    context.trace_remark(reason_to_flood);
    context.has_flooded = true;
    transmit::flood_vlan(context, packet, vlan);
}

/// What a trace says of a port that is to get a packet, and of one that it came from.
#[derive(Clone, Copy)]
struct Remarks {
    sent: &'static str,
    is_ingress: &'static str,
}

const GROUP_PORT: Remarks = Remarks {
    sent: "forwarding to mcast group port",
    is_ingress: "mcast group port is input port, dropping",
};
const ROUTER_PORT: Remarks = Remarks {
    sent: "forwarding to mcast router port",
    is_ingress: "mcast router port is input port, dropping",
};
const FLOOD_PORT: Remarks = Remarks {
    sent: "forwarding to mcast flood port",
    is_ingress: "mcast flood port is input port, dropping",
};
const REPORT_PORT: Remarks = Remarks {
    sent: "forwarding report to mcast flagged port",
    is_ingress: "mcast port is input port, dropping the Report",
};

/// Hosts do not get reports. One that heard another's would keep its own back, and its port would
/// then not be known to have a member.
fn send_report(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    table: &SnoopingTable,
    vlan: PacketVlan,
) {
    let routers = table.routers(vlan.id, context.now);
    send_to_some(context, packet, vlan, |port| match routers.contains(&port.info.number) {
        true => Some(ROUTER_PORT),
        false => port.bridging.settings.floods_reports.then_some(REPORT_PORT),
    });
}

/// Sends one copy to each port of `vlan` for which `select` gives a reason.
fn send_to_some(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    vlan: PacketVlan,
    select: impl Fn(&Port) -> Option<Remarks>,
) {
    for port in transmit::ports_in_vlan(context.pipeline, vlan) {
        match select(port) {
            Some(remarks) if transmit::is_ingress(context, packet, port) => {
                context.trace_remark(remarks.is_ingress)
            }
            Some(remarks) => {
                context.trace_remark(remarks.sent);
                transmit::send_in_vlan(context, packet, port, vlan);
            }
            None => {}
        }
    }
}

fn learn(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    table: &SnoopingTable,
    message: &Message,
    port: &Port,
    vlan: u16,
) {
    let (bridge, now) = (&context.pipeline.bridge, context.now);
    let number = bridge.number_of(port);
    let source = ip_address(packet, Field::Ipv4Src, Field::Ipv6Src);
    let mut remark = |event: std::fmt::Arguments<'_>| {
        context.trace_line(TraceLine::Detail, || {
            format!("multicast snooping {event} on port {} in VLAN {vlan}", bridge.name_of(port))
        })
    };
    if !packet.has_valid_control_checksum() {
        let name = if source.is_some_and(|source| source.is_ipv4()) { "IGMP" } else { "MLD" };
        return remark(format_args!("received bad {name} checksum"));
    }
    let Message::Report(memberships) = message else {
        // A query without a source address comes from another switch, and not from a router.
        if let Some(source) = source.filter(|source| !source.is_unspecified())
            && table.add_router(vlan, number, now)
        {
            remark(format_args!("query from {source} is"));
        }
        return;
    };
    let is_router_port = table.routers(vlan, now).contains(&number);
    for &membership in memberships {
        match membership {
            // A router's port gets every group anyway.
            Membership::Join(group) if !is_router_port && table.join(vlan, group, number, now) => {
                remark(format_args!("learned that {group} is"))
            }
            // A port that gets reports leads to another switch, which may have other members.
            Membership::Leave(group)
                if !port.bridging.settings.floods_reports && table.leave(vlan, group, number) =>
            {
                remark(format_args!("leaving {group} is"))
            }
            Membership::Join(_) | Membership::Leave(_) => {}
        }
    }
}
