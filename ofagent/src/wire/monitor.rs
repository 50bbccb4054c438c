//! Flow monitors: requests for them, and the updates that they send.
//!
//! Before OpenFlow 1.4 they are Nicira's extension (in 1.0) and ONF's copy of it (in 1.3).

use switch::{FlowFilter, FlowInfo};

use super::{Fault, Out, Reader, flow, instruction, oxm};
use crate::Version::{V10, V14};

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct MonitorFlags: u16 {
        const INITIAL = 1;
        const ADDED = 1 << 1;
        const REMOVED = 1 << 2;
        const MODIFIED = 1 << 3;
        const INSTRUCTIONS = 1 << 4;
        const NO_ABBREVIATION = 1 << 5;
        const ONLY_OWN = 1 << 6;
    }
}

/// The values are those on the wire, and the positions of the flags that ask for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    Initial,
    Added,
    Removed,
    Modified,
}

const ABBREVIATED: u16 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Monitor {
    pub(crate) flags: MonitorFlags,
    pub(crate) filter: FlowFilter,
}

impl MonitorFlags {
    /// Whether changes that other connections make are left out. `ovs-ofctl monitor` sets
    /// OFPFMF_ONLY_OWN, which Open vSwitch takes for OFPFMF_NO_ABBREV, and it never sets both.
    /// So the flag has the specification's meaning only together with that one.
    pub(crate) fn excludes_others(self) -> bool {
        self.contains(Self::ONLY_OWN | Self::NO_ABBREVIATION)
    }

    /// Whether the connection's own changes are reported in full.
    pub(crate) fn reports_own_in_full(self) -> bool {
        self.intersects(Self::ONLY_OWN | Self::NO_ABBREVIATION)
    }
}

impl Monitor {
    pub(crate) fn wants(&self, event: Event, flow: &FlowInfo) -> bool {
        self.flags.bits() >> event as u16 & 1 != 0
            && (self.filter.accepts(flow) || self.accepted_before(flow))
    }

    /// Whether the filter accepted the rule before it was changed. A monitor of one port or group
    /// must hear that a rule no longer outputs there.
    fn accepted_before(&self, flow: &FlowInfo) -> bool {
        flow.earlier_instructions.as_ref().is_some_and(|instructions| {
            let mut earlier = flow.clone();
            earlier.instructions = instructions.clone();
            self.filter.accepts(&earlier)
        })
    }
}

#[derive(Debug)]
pub(crate) enum MonitorMod {
    Add(u32, Monitor),
    Modify(u32, Monitor),
    Delete(u32),
}

impl MonitorMod {
    /// Whether it sets OFPFMF_ONLY_OWN, and will hear of others' changes all the same.
    pub(crate) fn has_only_own_alone(&self) -> bool {
        let (Self::Add(_, monitor) | Self::Modify(_, monitor)) = self else { return false };
        monitor.flags.contains(MonitorFlags::ONLY_OWN) && !monitor.flags.excludes_others()
    }
}

fn read_extension(reader: &mut Reader<'_>) -> Result<MonitorMod, Fault> {
    let (id, mut filter) = (reader.u32()?, FlowFilter::default());
    let flags = MonitorFlags::from_bits(reader.u16()?)
        .filter(|flags| !flags.contains(MonitorFlags::ONLY_OWN))
        .ok_or(Fault::MonitorFlags)?;
    if reader.version == V10 {
        let length;
        (filter.out_port, length) = (reader.some_port()?, reader.u16()?);
        filter.table = flow::table(reader.u8()?, Fault::MonitorTable)?;
        (filter.matcher, filter.cookie, filter.cookie_mask) =
            oxm::read_nicira_match(reader.skip(5)?, length.into())?;
    } else {
        filter.out_port = reader.skip(2)?.some_port()?;
        filter.table = flow::table(reader.u8()?, Fault::MonitorTable)?;
        filter.matcher = oxm::read_match(reader.skip(3)?)?;
    }
    Ok(MonitorMod::Add(id, Monitor { flags, filter }))
}

pub(super) fn read(reader: &mut Reader<'_>) -> Result<Vec<MonitorMod>, Fault> {
    let mut changes = Vec::new();
    while !reader.is_empty() {
        if reader.version < V14 {
            changes.push(read_extension(reader)?);
            continue;
        }
        let (id, mut filter) = (reader.u32()?, FlowFilter::default());
        (filter.out_port, filter.out_group) = (reader.some_port()?, reader.some_group()?);
        let flags = MonitorFlags::from_bits(reader.u16()?).ok_or(Fault::MonitorFlags)?;
        filter.table = flow::table(reader.u8()?, Fault::MonitorTable)?;
        let command = reader.u8()?;
        filter.matcher = oxm::read_match(reader)?;
        changes.push(match command {
            0 => MonitorMod::Add(id, Monitor { flags, filter }),
            1 => MonitorMod::Modify(id, Monitor { flags, filter }),
            2 => MonitorMod::Delete(id),
            _ => return Err(Fault::MonitorCommand),
        });
    }
    Ok(changes)
}

pub(crate) fn put_update(
    out: &mut Out<'_>,
    event: Event,
    flow: &FlowInfo,
    reason: u8,
    flags: MonitorFlags,
) {
    let settings = flow.settings;
    out.sized(0, |out| {
        let (old, timeouts) = (out.version < V14, [settings.idle_timeout, settings.hard_timeout]);
        if old {
            out.u16(0)
                .u16((event as u16).saturating_sub(1))
                .u16(reason.into())
                .u16(flow.priority.0);
        } else {
            out.u16(0).u16(event as u16).u8(flow.table.get()).u8(reason);
        }
        let length_at = out.u16(timeouts[0]).u16(timeouts[1]).len();
        if old {
            out.u16(0).u8(flow.table.get()).zeros(1)
        } else {
            out.u16(flow.priority.0).zeros(4)
        };
        let start = out.u64(settings.cookie).len();
        if out.version == V10 {
            oxm::put_nicira_match(out, &flow.matcher, length_at)
        } else {
            oxm::put_match(out, &flow.matcher)
        }
        if old && out.version > V10 {
            out.patch_u16(length_at, out.len() - start);
        }
        if flags.contains(MonitorFlags::INSTRUCTIONS) && (old || event != Event::Removed) {
            instruction::put(out, &flow.instructions, &flow.matcher);
        }
    });
}

/// Tells a controller of a change that its own request `xid` made.
pub(crate) fn put_abbreviation(out: &mut Out<'_>, xid: u32) {
    let event = ABBREVIATED - u16::from(out.version < V14);
    out.u16(8).u16(event).u32(xid);
}
