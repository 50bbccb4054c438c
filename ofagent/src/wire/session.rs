//! Messages about the connection itself: hello, features, configuration and roles.

use switch::port::PortInfo;
use switch::{Dpid, Fragments, TableId};

use super::{Fault, HEADER, LONGEST, NICIRA, ONF, Out, Reader, Request, kind, port};
use crate::Version::{V10, V12, V13, V14};
use crate::{Role, Versions};

const VERSION_BITMAP: u16 = 1;

/// Some controllers go by the version in the header alone, so that is our highest.
pub(crate) fn put_hello(out: &mut Out<'_>, versions: Versions) {
    out.message(kind::HELLO, 0, |out| {
        if out.version > V10 {
            out.padded_item(VERSION_BITMAP, |out| _ = out.u32(versions.0));
        }
    });
}

/// The versions that a hello offers: its bitmap, or else all up to the one in its header.
pub(crate) fn read_hello(message: &[u8]) -> Versions {
    let mut elements = Reader::new(&message[HEADER..], V10);
    while let Ok((kind, mut body)) = elements.padded_item(Fault::BadLen) {
        if let (VERSION_BITMAP, Ok(bitmap @ 1..)) = (kind, body.u32()) {
            return Versions(bitmap);
        }
    }
    Versions(u32::MAX >> (31 - message[0].min(31)))
}

pub(crate) fn put_features(
    out: &mut Out<'_>,
    xid: u32,
    dpid: Dpid,
    buffers: u32,
    ports: &[PortInfo],
) {
    const FLOW_TABLE_PORT_QUEUE_STATS: u32 = 0b100_0111;
    const GROUP_STATS: u32 = 1 << 3;
    const ARP_MATCH_IP: u32 = 1 << 7;
    const ALL_OLD_ACTIONS: u32 = 0xfff;
    const BUNDLES: u32 = 1 << 9;
    let (capability, actions) = match out.version {
        V10 => (ARP_MATCH_IP, ALL_OLD_ACTIONS),
        V12 | V13 => (GROUP_STATS, 0),
        V14 => (GROUP_STATS | BUNDLES, 0),
    };
    let start = out.len();
    out.message(kind::FEATURES_REPLY, xid, |out| {
        out.u64(dpid.0).u32(buffers).u8(TableId::COUNT).zeros(3);
        out.u32(FLOW_TABLE_PORT_QUEUE_STATS | capability).u32(actions);
        let size = if out.version == V10 { 48 } else { 64 };
        let room = if out.version < V13 { (LONGEST - (out.len() - start)) / size } else { 0 };
        ports.iter().take(room).for_each(|info| port::put_description(out, info));
    });
}

/// The switch's configuration, as one connection sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    pub(crate) fragments: Fragments,
    /// Only before OpenFlow 1.3, which has the asynchronous configuration for it.
    pub(crate) invalid_ttl: Option<bool>,
    pub(crate) miss_send_len: u16,
}

/// Reassembly, which would be 2, is not supported; 3 is Nicira's.
const FRAGMENT_MODES: [(u16, Fragments); 3] =
    [(0, Fragments::Normal), (1, Fragments::Drop), (3, Fragments::MatchFirst)];
const INVALID_TTL_TO_CONTROLLER: u16 = 1 << 2;

pub(super) fn read_config(mut reader: Reader<'_>) -> Result<Config, Fault> {
    let (flags, miss_send_len) = (reader.u16()?, reader.u16()?);
    let invalid_ttl = reader.end(flags & INVALID_TTL_TO_CONTROLLER != 0)?;
    let mode = FRAGMENT_MODES.iter().find(|mode| mode.0 == flags & !INVALID_TTL_TO_CONTROLLER);
    // Later versions dropped the flag, but apps still set it, and they mean it.
    let invalid_ttl = Some(invalid_ttl).filter(|&wanted| wanted || reader.version < V13);
    Ok(Config { fragments: mode.ok_or(Fault::ConfigFlags)?.1, invalid_ttl, miss_send_len })
}

pub(crate) fn put_config(out: &mut Out<'_>, kind: u8, xid: u32, config: Config) {
    let mode =
        FRAGMENT_MODES.iter().find(|mode| mode.1 == config.fragments).map_or(0, |mode| mode.0);
    let ttl = if config.invalid_ttl == Some(true) && out.version < V13 {
        INVALID_TTL_TO_CONTROLLER
    } else {
        0
    };
    out.message(kind, xid, |out| _ = out.u16(mode | ttl).u16(config.miss_send_len));
}

/// In the order of Nicira's numbers. OpenFlow's are one higher, after "no change".
const ROLES: [Role; 3] = [Role::Equal, Role::Master, Role::Slave];
const NICIRA_ROLE_REPLY: u32 = 11;

fn role_number(role: Role) -> u32 {
    ROLES.iter().position(|&known| known == role).unwrap_or_default() as u32
}

pub(crate) fn role(number: u32) -> Result<Role, Fault> {
    ROLES.get(number as usize).copied().ok_or(Fault::BadRole)
}

pub(super) fn read_role(mut reader: Reader<'_>) -> Result<Request, Fault> {
    let (number, generation) = (reader.u32()?, reader.skip(4)?.u64()?);
    reader.end(Request::Role(number.checked_sub(1).map(role).transpose()?, generation))
}

pub(super) fn read_nicira_role(mut reader: Reader<'_>) -> Result<Request, Fault> {
    let role = role(reader.u32()?)?;
    reader.end(Request::NiciraRole(role))
}

/// A generation id that was never set reads as all ones.
fn put_role(out: &mut Out<'_>, role: Role, generation: Option<u64>) {
    out.u32(role_number(role) + 1).zeros(4).u64(generation.unwrap_or(u64::MAX));
}

pub(crate) fn put_role_reply(out: &mut Out<'_>, xid: u32, role: Role, generation: Option<u64>) {
    out.message(kind::ROLE_REPLY, xid, |out| put_role(out, role, generation));
}

/// Tells a master that it is now a slave. The reason, OFPCRR_MASTER_REQUEST, is zero and lies
/// where a reply has padding. In OpenFlow 1.3 the message is ONF's extension.
pub(crate) fn put_demotion(out: &mut Out<'_>, generation: Option<u64>) {
    const ONF_ROLE_STATUS: u32 = 1911;
    let body = |out: &mut Out<'_>| put_role(out, Role::Slave, generation);
    if out.version >= V14 {
        out.message(kind::ROLE_STATUS, 0, body)
    } else {
        out.experimenter(ONF, ONF_ROLE_STATUS, 0, body)
    }
}

pub(crate) fn put_nicira_role(out: &mut Out<'_>, xid: u32, role: Role) {
    out.experimenter(NICIRA, NICIRA_ROLE_REPLY, xid, |out| _ = out.u32(role_number(role)));
}
