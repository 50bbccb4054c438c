//! The messages about the switch, its ports, its tables and a connection's settings, as text.

use switch::{Dpid, Vacancy};

use super::line::{self, Line};
use super::names::{FLOW_REMOVED_REASONS, PACKET_IN_REASONS, ROLE_STATUS_REASONS};
use crate::Version::V10;
use crate::text::show_port;
use crate::wire::async_config::SetAsync;
use crate::wire::error::OfpError::{self, *};
use crate::wire::reader::Reader;
use crate::wire::role::{self, RoleRequest};
use crate::wire::{handshake, port, table};
use crate::{Role, Versions};

const PORT_CONFIG_FLAGS: &[&str] =
    &["PORT_DOWN", "NO_STP", "NO_RECV", "NO_RECV_STP", "NO_FLOOD", "NO_FWD", "NO_PACKET_IN"];

pub(super) fn hello(line: &mut Line, message: &[u8]) {
    let Versions(bitmap) = handshake::read_hello(message);
    let offered = (1..32).filter(|number| bitmap >> number & 1 != 0);
    let numbers: Vec<_> = offered.map(|number| format!("{number:#04x}")).collect();
    line.word("version bitmap:").word(numbers.join(", "));
}

pub(super) fn features(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    let (dpid, buffers, tables) = (Dpid(body.u64()?), body.u32()?, body.u8()?);
    line.word(format_args!("dpid:{dpid} n_tables:{tables}, n_buffers:{buffers} capabilities:"));
    let fourth = if body.version == V10 { "STP" } else { "GROUP_STATS" };
    let names = [
        "FLOW_STATS",
        "TABLE_STATS",
        "PORT_STATS",
        fourth,
        "",
        "IP_REASM",
        "QUEUE_STATS",
        "ARP_MATCH_IP",
        "PORT_BLOCKED",
        "BUNDLES",
        "FLOW_MONITORING",
    ];
    line.flags(body.skip(3)?.u32()?, &names, "0");
    ports(line, body.skip(4)?)
}

/// Appends the number and the name of each port in a list of descriptions.
pub(super) fn ports(line: &mut Line, descriptions: &mut Reader<'_>) -> Result<(), OfpError> {
    for (position, port) in port::read_descriptions(descriptions)?.iter().enumerate() {
        line.word(if position == 0 { "ports:" } else { "" });
        line.word(format_args!("{}({})", show_port(port.number), port.name));
    }
    Ok(())
}

pub(super) fn switch_config(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    let (flags, miss_send_len) = (body.u16()?, body.u16()?);
    let mode = line::name_of(flags & 0b11, &["normal", "drop", "reassemble", "nx-match"]);
    line.word(format_args!("frags={mode}"));
    line.flags((flags & !0b11).into(), &["", "", "invalid_ttl_to_controller"], "");
    line.word(format_args!("miss_send_len={miss_send_len}"));
    Ok(())
}

pub(super) fn port_status(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    let (port, change) = port::read_status(body.clone())?;
    line.word(line::name_of(change as u8, &["ADD:", "DEL:", "MOD:"]));
    line.word(format_args!(
        "{}({}): addr:{}",
        show_port(port.number),
        port.name,
        port.address_text()
    ));
    line.word("config:").flags(port.config.bits(), PORT_CONFIG_FLAGS, "0").word("state:");
    if body.version == V10 {
        let state = body.skip(36)?.u32()?;
        line.flags(state & 1, &["LINK_DOWN"], if state == 0 { "0" } else { "" });
        line.word(["", "STP_LEARN", "STP_FORWARD", "STP_BLOCK"][state as usize >> 8 & 0b11]);
    } else {
        line.flags(body.skip(44)?.u32()?, &["LINK_DOWN", "BLOCKED", "LIVE"], "0");
    }
    Ok(())
}

pub(super) fn port_mod(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let request = port::read_mod(body, &mut Vec::new())?;
    let address = request.address.map(|byte| format!("{byte:02x}")).join(":");
    line.word(format_args!("port: {}: addr:{address}", show_port(request.number)));
    line.word("config:").flags((request.config & request.mask).bits(), PORT_CONFIG_FLAGS, "0");
    line.word("mask:").flags(request.mask.bits(), PORT_CONFIG_FLAGS, "0");
    Ok(())
}

pub(super) fn table_mod(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let request = table::read_mod(body, &mut Vec::new())?;
    let parts = [
        Some(
            request.table.map_or("table_id: ALL_TABLES".to_owned(), |id| format!("table_id={id}")),
        ),
        request.miss.map(|miss| format!("flow_miss_config={miss:?}").to_lowercase()),
        request.eviction.map(|is_on| format!("eviction={}", if is_on { "on" } else { "off" })),
        request.vacancy.map(|vacancy| match vacancy {
            Some(Vacancy { down, up }) => format!("vacancy=on vacancy:{down},{up}"),
            None => "vacancy=off".to_owned(),
        }),
    ];
    line.word(parts.into_iter().flatten().collect::<Vec<_>>().join(", "));
    Ok(())
}

pub(super) fn table_status(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    let reason = line::name_of(body.u8()?, &["", "", "", "VACANCY_DOWN", "VACANCY_UP"]);
    line.word(format_args!("reason={reason} table {}", body.skip(9)?.u8()?));
    Ok(())
}

/// `ovs-ofctl` calls a master "primary", and a slave "secondary".
fn role_name(role: Option<Role>) -> &'static str {
    match role {
        None => "role=nochange",
        Some(Role::Equal) => "role=equal",
        Some(Role::Master) => "role=primary",
        Some(Role::Slave) => "role=secondary",
    }
}

/// Appends a role request or a role reply.
pub(super) fn role(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    let RoleRequest { role, generation_id } = role::read(body)?;
    line.word(role_name(role));
    if role.is_some() && generation_id != u64::MAX {
        line.word(format_args!("generation_id={generation_id}"));
    }
    Ok(())
}

pub(super) fn nicira_role(line: &mut Line, body: Reader<'_>) -> Result<(), OfpError> {
    line.word(role_name(Some(role::read_nicira(body)?)));
    Ok(())
}

pub(super) fn role_status(line: &mut Line, mut body: Reader<'_>) -> Result<(), OfpError> {
    role(line, body.clone().sub_reader(16, OFPBRC_BAD_LEN)?)?;
    line.word(format_args!("reason={}", line::name_of(body.skip(4)?.u8()?, ROLE_STATUS_REASONS)));
    Ok(())
}

/// Appends the masks that a set-async or a get-async reply has.
pub(super) fn async_config(line: &mut Line, SetAsync(masks): SetAsync) {
    let types: [(&str, &[&str]); 6] = [
        ("PACKET_IN:", PACKET_IN_REASONS),
        ("PORT_STATUS:", &["add", "delete", "modify"]),
        ("FLOW_REMOVED:", FLOW_REMOVED_REASONS),
        ("ROLE_STATUS:", ROLE_STATUS_REASONS),
        ("TABLE_STATUS:", &["", "", "", "vacancy_down", "vacancy_up"]),
        ("REQUESTFORWARD:", &["group_mod_request", "meter_mod_request"]),
    ];
    for (heading, masks) in
        [("primary:", masks.map(|mask| mask.master)), ("secondary:", masks.map(|mask| mask.slave))]
    {
        line.word(heading);
        for ((name, reasons), mask) in types.into_iter().zip(masks) {
            if let Some(mask) = mask {
                line.word(name).flags(mask & ((1 << reasons.len()) - 1), reasons, "(off)");
            }
        }
    }
}
