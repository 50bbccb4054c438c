//! Flow monitors (`OFPMP_FLOW_MONITOR`): the requests for them, and the updates that they send.
//!
//! OpenFlow 1.0 to 1.2 have them as `NXST_FLOW_MONITOR`, and 1.3 as `ONFST_FLOW_MONITOR`. These
//! extensions have no "initial" event, so their event numbers (`NXFME_*`) are 1 lower.

use switch::{FlowFilter, FlowInfo, PortNo};

use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::writer::Writer;
use super::{instruction, oxm};
use crate::Version::{V13, V14};

bitflags::bitflags! {
    /// `enum ofp_flow_monitor_flags`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct MonitorFlags: u16 {
        /// `OFPFMF_INITIAL`.
        const INITIAL = 1;
        /// `OFPFMF_ADD`.
        const ADD = 1 << 1;
        /// `OFPFMF_REMOVED`.
        const REMOVED = 1 << 2;
        /// `OFPFMF_MODIFY`.
        const MODIFY = 1 << 3;
        /// `OFPFMF_INSTRUCTIONS`.
        const INSTRUCTIONS = 1 << 4;
        /// `OFPFMF_NO_ABBREV`.
        const NO_ABBREV = 1 << 5;
        /// `OFPFMF_ONLY_OWN`.
        const ONLY_OWN = 1 << 6;
    }
}

/// `enum ofp_flow_update_event`. The number of an event is also the position of the flag that asks
/// for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FlowUpdateEvent {
    /// `OFPFME_INITIAL`.
    Initial,
    /// `OFPFME_ADDED`.
    Added,
    /// `OFPFME_REMOVED`.
    Removed,
    /// `OFPFME_MODIFIED`.
    Modified,
}

const OFPFME_ABBREV: u16 = 4;

// `enum ofp_flow_monitor_command`.
const OFPFMC_ADD: u8 = 0;
const OFPFMC_MODIFY: u8 = 1;
const OFPFMC_DELETE: u8 = 2;

#[derive(Clone, Debug)]
pub(crate) struct FlowMonitor {
    pub(crate) flags: MonitorFlags,
    pub(crate) filter: FlowFilter,
}

impl MonitorFlags {
    /// Returns whether the changes that other connections make are left out. `ovs-ofctl monitor`
    /// sets `OFPFMF_ONLY_OWN` and never `OFPFMF_NO_ABBREV`, because Open vSwitch takes the first to
    /// mean the second. So `OFPFMF_ONLY_OWN` has the meaning that the specification gives it only
    /// if both are set.
    pub(crate) fn excludes_others(self) -> bool {
        self.contains(Self::ONLY_OWN | Self::NO_ABBREV)
    }

    /// Whether the connection's own changes are reported in full.
    pub(crate) fn reports_own_in_full(self) -> bool {
        self.intersects(Self::ONLY_OWN | Self::NO_ABBREV)
    }
}

impl FlowMonitor {
    pub(crate) fn wants(&self, event: FlowUpdateEvent, flow: &FlowInfo) -> bool {
        self.flags.bits() >> event as u16 & 1 != 0
            && (self.filter.accepts(flow) || self.accepted_before(flow))
    }

    /// Returns whether the filter accepted the rule before it was modified. A monitor of one port
    /// or group must be told that a rule no longer outputs there (OpenFlow 1.4.0, 7.3.5.17.1).
    fn accepted_before(&self, flow: &FlowInfo) -> bool {
        flow.earlier_instructions.as_ref().is_some_and(|instructions| {
            let mut earlier = flow.clone();
            earlier.instructions = instructions.clone();
            self.filter.accepts(&earlier)
        })
    }
}

/// A request to add, modify or delete the monitor with an id.
#[derive(Debug)]
pub(crate) enum MonitorMod {
    Add(u32, FlowMonitor),
    Modify(u32, FlowMonitor),
    Delete(u32),
}

impl MonitorMod {
    /// Returns whether the request sets `OFPFMF_ONLY_OWN` without `OFPFMF_NO_ABBREV`.
    pub(crate) fn has_only_own_alone(&self) -> bool {
        let (Self::Add(_, monitor) | Self::Modify(_, monitor)) = self else { return false };
        monitor.flags.contains(MonitorFlags::ONLY_OWN) && !monitor.flags.excludes_others()
    }
}

/// Reads a request in Nicira's or ONF's layout, which can only add a monitor.
fn read_extension(reader: &mut Reader<'_>) -> Result<MonitorMod, OfpError> {
    let (id, mut filter) = (reader.u32()?, FlowFilter::default());
    let flags = MonitorFlags::from_bits(reader.u16()?)
        .filter(|flags| !flags.contains(MonitorFlags::ONLY_OWN))
        .ok_or(OFPMOFC_BAD_FLAGS)?;
    if reader.version < V13 {
        let (port, length) = (PortNo::from_u16(reader.u16()?), reader.u16()?);
        filter.out_port = Some(port).filter(|&port| port != PortNo::ANY);
        filter.table = reader.table(OFPMOFC_BAD_TABLE_ID)?;
        oxm::read_nicira_match(reader.skip(5)?, length.into())?.store_in(&mut filter);
    } else {
        filter.out_port = reader.skip(2)?.optional_port()?;
        filter.table = reader.table(OFPMOFC_BAD_TABLE_ID)?;
        filter.matcher = oxm::read_match(reader.skip(3)?)?;
    }
    Ok(MonitorMod::Add(id, FlowMonitor { flags, filter }))
}

pub(super) fn read(reader: &mut Reader<'_>) -> Result<Vec<MonitorMod>, OfpError> {
    let mut changes = Vec::new();
    while !reader.is_empty() {
        if reader.version < V14 {
            changes.push(read_extension(reader)?);
            continue;
        }
        let (id, mut filter) = (reader.u32()?, FlowFilter::default());
        (filter.out_port, filter.out_group) = (reader.optional_port()?, reader.optional_group()?);
        // A delete ignores the flags (OpenFlow 1.4.0, 7.3.5.17.1).
        let flags = MonitorFlags::from_bits(reader.u16()?).ok_or(OFPMOFC_BAD_FLAGS);
        filter.table = reader.table(OFPMOFC_BAD_TABLE_ID)?;
        let command = reader.u8()?;
        filter.matcher = oxm::read_match(reader)?;
        changes.push(match command {
            OFPFMC_ADD => MonitorMod::Add(id, FlowMonitor { flags: flags?, filter }),
            OFPFMC_MODIFY => MonitorMod::Modify(id, FlowMonitor { flags: flags?, filter }),
            OFPFMC_DELETE => MonitorMod::Delete(id),
            _ => return Err(OFPMOFC_BAD_COMMAND),
        });
    }
    Ok(changes)
}

/// Writes a `struct ofp_flow_update_full`. `reason` is an `OFPRR_*` if the rule was removed.
pub(crate) fn put_update(
    out: &mut Writer<'_>,
    event: FlowUpdateEvent,
    flow: &FlowInfo,
    reason: u8,
    flags: MonitorFlags,
) {
    let settings = flow.settings;
    out.with_length(0, |out| {
        let is_extension = out.version < V14;
        if is_extension {
            out.u16(0)
                .u16((event as u16).saturating_sub(1))
                .u16(reason.into())
                .u16(flow.priority.0);
        } else {
            out.u16(0).u16(event as u16).u8(flow.table.get()).u8(reason);
        }
        let length_at = out.u16(settings.idle_timeout).u16(settings.hard_timeout).len();
        if is_extension {
            out.u16(0).u8(flow.table.get()).zeros(1)
        } else {
            out.u16(flow.priority.0).zeros(4)
        };
        let start = out.u64(settings.cookie).len();
        if out.version < V13 {
            oxm::put_nicira_match(out, &flow.matcher, length_at)
        } else {
            oxm::put_match(out, &flow.matcher)
        }
        if out.version == V13 {
            out.patch_u16(length_at, out.len() - start);
        }
        if flags.contains(MonitorFlags::INSTRUCTIONS)
            && (is_extension || event != FlowUpdateEvent::Removed)
        {
            let put =
                if out.version < V13 { instruction::put_as_actions } else { instruction::put };
            put(out, &flow.instructions, &flow.matcher);
        }
    });
}

/// Writes a `struct ofp_flow_update_abbrev`, for a change that the controller's own request `xid`
/// made.
pub(crate) fn put_abbreviation(out: &mut Writer<'_>, xid: u32) {
    let event = OFPFME_ABBREV - u16::from(out.version < V14);
    out.u16(8).u16(event).u32(xid);
}
