//! The asynchronous configuration: which unsolicited messages a controller gets.

use super::packet::INVALID_TTL;
use super::{Fault, Out, Reader, Warning, kind};
use crate::Version::{self, V10, V12, V13, V14};

/// The kinds of unsolicited message, in OpenFlow's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Topic {
    PacketIn,
    PortStatus,
    FlowRemoved,
    RoleStatus,
    TableStatus,
    RequestForward,
}

const TOPICS: usize = 6;
/// How many of them OpenFlow 1.3 has.
const OLD_TOPICS: usize = 3;

/// For each topic, the reasons that a version has.
fn reasons(version: Version) -> [u32; TOPICS] {
    match version {
        V14 => [0x3f, 0x7, 0x3f, 0x7, 0x18, 0x3],
        // The role status is ONF's extension here.
        V13 => [0x7, 0x7, 0xf, 0x7, 0, 0],
        V10 | V12 => [0x7, 0x7, 0xf, 0, 0, 0],
    }
}

/// For each topic, the reasons wanted as master or equal, and as slave.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subscriptions([[u32; 2]; TOPICS]);

/// New masks, where given.
#[derive(Debug, Default)]
pub(crate) struct Update([[Option<u32>; 2]; TOPICS]);

impl Subscriptions {
    pub(crate) fn standard(version: Version) -> Self {
        let [packets, ports, flows, roles, tables, _] = reasons(version);
        // A controller of an earlier version may not expect the extension.
        let roles = if version >= V14 { roles } else { 0 };
        Self([
            [packets & !(1 << INVALID_TTL), 0],
            [ports; 2],
            [flows, 0],
            [roles; 2],
            [tables, 0],
            [0; 2],
        ])
    }

    pub(crate) fn none() -> Self {
        Self(Default::default())
    }

    /// Subscribes to the role status, if the version has one.
    pub(crate) fn want_role_status(&mut self, version: Version) {
        let topic = Topic::RoleStatus as usize;
        self.0[topic] = [reasons(version)[topic]; 2];
    }

    pub(crate) fn wants(&self, topic: Topic, reason: u8, slave: bool) -> bool {
        self.0[topic as usize][usize::from(slave)] >> reason & 1 != 0
    }

    pub(crate) fn want_invalid_ttl(&mut self, wanted: bool) {
        let mask = &mut self.0[Topic::PacketIn as usize][0];
        *mask = *mask & !(1 << INVALID_TTL) | u32::from(wanted) << INVALID_TTL;
    }

    /// Bits that stand for no reason are dropped: controllers send all ones for "everything".
    pub(crate) fn apply(&mut self, update: &Update, version: Version) {
        for ((masks, new), known) in self.0.iter_mut().zip(update.0).zip(reasons(version)) {
            masks
                .iter_mut()
                .zip(new)
                .for_each(|(mask, new)| *mask = new.map_or(*mask, |new| new & known));
        }
    }

    pub(crate) fn put(&self, out: &mut Out<'_>, xid: u32) {
        out.message(kind::GET_ASYNC_REPLY, xid, |out| {
            for (topic, [master, slave]) in (0u16..).zip(self.0) {
                if out.version >= V14 {
                    out.item(2 * topic, |out| _ = out.u32(slave))
                        .item(2 * topic + 1, |out| _ = out.u32(master));
                } else if usize::from(topic) < OLD_TOPICS {
                    out.u32(master).u32(slave);
                }
            }
        });
    }
}

/// Reads OpenFlow 1.3's fixed form, which Nicira's extension has too.
pub(super) fn read_fixed(mut reader: Reader<'_>) -> Result<Update, Fault> {
    let mut update = Update::default();
    for mask in update.0[..OLD_TOPICS].iter_mut().flatten() {
        *mask = Some(reader.u32()?);
    }
    reader.end(update)
}

pub(super) fn read_properties(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Update, Fault> {
    let mut update = Update::default();
    while !reader.is_empty() {
        let (kind, mut body) = reader.padded_item(Fault::PropertyLen)?;
        let topic = usize::from(kind / 2);
        let masks = update.0.get_mut(topic).ok_or(match Fault::of_property(kind) {
            Fault::PropertyType => Fault::AsyncUnsupported,
            fault => fault,
        })?;
        let mask = body.u32()?;
        if mask != 0 && reasons(reader.version)[topic] == 0 {
            warnings.push(Warning::AsyncProperty(kind));
        }
        masks[usize::from(1 - kind % 2)] = body.end(Some(mask))?;
    }
    Ok(update)
}

/// Passes on another controller's group-mod or meter-mod, which look alike from OpenFlow 1.2 on.
pub(crate) fn put_forward(out: &mut Out<'_>, request: &[u8]) {
    let version = out.version;
    out.message(kind::REQUEST_FORWARD, 0, |out| _ = out.u8(version as u8).slice(&request[1..]));
}
