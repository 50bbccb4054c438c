//! Messages about rules: flow-mod, flow statistics and flow-removed.

use flowtable::{Field, Match, Priority};
use switch::{
    Action, Count, FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowSettings, Instructions, PortNo,
    RemovalReason, TableId,
};

use super::{
    Dialect, Fault, NICIRA, Out, Reader, Request, Warning, instruction, kind, match10, oxm,
};
use crate::Version::{self, V10, V12, V13, V14};

const ADD: u8 = 0;
const MODIFY: u8 = 1;
const MODIFY_STRICT: u8 = 2;
pub(crate) const DELETE: u8 = 3;
const DELETE_STRICT: u8 = 4;

const ALL_TABLES: u8 = 0xff;
const EMERGENCY: u16 = 1 << 2;
const NICIRA_FLOW_REMOVED: u32 = 14;

/// The fields with prerequisites that OpenFlow 1.0's own actions set, and Nicira's for MPLS.
const SET_WITHOUT_PREREQUISITES: [Field; 5] =
    [Field::Ipv4Src, Field::Ipv4Dst, Field::IpDscp, Field::MplsLabel, Field::MplsTc];

/// One table, or `None` for all.
pub(super) fn table(number: u8, fault: Fault) -> Result<Option<TableId>, Fault> {
    if number == ALL_TABLES { Ok(None) } else { TableId::new(number).map(Some).ok_or(fault) }
}

/// The fields that all three layouts of a flow-mod have.
struct Fields {
    command: u8,
    filter: FlowFilter,
    settings: FlowSettings,
    priority: Priority,
    buffer: Option<u32>,
    flags: u16,
}

impl Fields {
    /// Reads from the timeouts to the flags, which is the same in all.
    fn read(
        reader: &mut Reader<'_>,
        command: u8,
        cookie: u64,
        mut filter: FlowFilter,
    ) -> Result<Self, Fault> {
        let mut settings = FlowSettings::default();
        (settings.cookie, settings.idle_timeout, settings.hard_timeout) =
            (cookie, reader.u16()?, reader.u16()?);
        let (priority, buffer, out_port) =
            (Priority(reader.u16()?), reader.some_u32()?, reader.some_port()?);
        let out_group = if reader.version == V10 { None } else { reader.some_group()? };
        if command >= DELETE {
            (filter.out_port, filter.out_group) = (out_port, out_group);
        }
        Ok(Self { command, filter, settings, priority, buffer, flags: reader.u16()? })
    }

    /// Reads an OpenFlow 1.0 command, which may have a table in it, and what follows.
    fn read_old(reader: &mut Reader<'_>, dialect: Dialect, cookie: u64) -> Result<Self, Fault> {
        let ([upper, command], mut filter) = (reader.array()?, FlowFilter::default());
        if dialect.table_ids {
            filter.table = table(upper, Fault::FlowTableId)?;
        } else if upper != 0 {
            return Err(Fault::FlowCommand);
        }
        Self::read(reader, command, cookie, filter)
    }

    fn flags(&self, version: Version) -> Result<FlowFlags, Fault> {
        let known = match version {
            V10 if self.flags & EMERGENCY != 0 => {
                let timed = self.settings.idle_timeout | self.settings.hard_timeout != 0;
                return Err(if timed { Fault::EmergencyTimeout } else { Fault::TableFull });
            }
            V10 => 0b11,
            V12 => 0b111,
            _ => FlowFlags::all().bits(),
        };
        if self.flags & !known != 0 {
            return Err(Fault::FlowFlags);
        }
        // In OpenFlow 1.0 a rule that is replaced always loses its counters.
        let implied = if version == V10 && self.command == ADD {
            FlowFlags::RESET_COUNTS
        } else {
            FlowFlags::empty()
        };
        Ok(FlowFlags::from_bits_truncate(self.flags) | implied)
    }

    fn finish(mut self, rest: Reader<'_>, warnings: &mut Vec<Warning>) -> Result<Request, Fault> {
        let old = rest.version == V10;
        self.filter.strict =
            matches!(self.command, MODIFY_STRICT | DELETE_STRICT).then_some(self.priority);
        match self.command {
            // A delete ignores the buffer, the flags and the instructions.
            DELETE | DELETE_STRICT => {
                if self.filter.out_port == Some(PortNo(0)) {
                    warnings.push(Warning::DeleteWithOutPortZero);
                }
                return Ok(Request::FlowMod(FlowMod::Delete(self.filter), None));
            }
            ADD | MODIFY | MODIFY_STRICT if old || self.filter.table.is_some() => {}
            ADD | MODIFY | MODIFY_STRICT => return Err(Fault::FlowTableId),
            _ => return Err(Fault::FlowCommand),
        }
        self.settings.flags = self.flags(rest.version)?;
        let Self { filter, mut settings, priority, .. } = self;
        let mut instructions = instruction::read(rest)?;
        if old {
            instructions.waive_prerequisites(&SET_WITHOUT_PREREQUISITES, &filter.matcher);
        }
        if sets_vlan_id_without_tag(&instructions, &filter.matcher) {
            warnings.push(Warning::VlanIdWithoutTag);
        }
        let command = if self.command == ADD {
            FlowMod::Add(
                filter.table.unwrap_or_default(),
                filter.matcher,
                priority,
                settings,
                instructions,
            )
        } else {
            // Only OpenFlow 1.0's modify sets the cookie, and adds the rule if it is missing.
            let cookie = Some(settings.cookie).filter(|&cookie| old && cookie != u64::MAX);
            settings.cookie = cookie.unwrap_or(0);
            let or_add = (old && filter.cookie_mask == 0).then_some((priority, settings));
            let reset_counts = settings.flags.contains(FlowFlags::RESET_COUNTS);
            FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add }
        };
        Ok(Request::FlowMod(command, self.buffer))
    }
}

/// Whether an applied set-field of the VLAN id may find no tag. Open vSwitch refuses such a rule,
/// but the specification gives the field no prerequisite.
fn sets_vlan_id_without_tag(instructions: &Instructions, matcher: &Match) -> bool {
    let first = instructions.apply.iter().flatten().find(|action| {
        use Action::*;
        matches!(action, SetField(Field::VlanVid, _) | PushVlan(_) | SetVlanVid(_) | SetVlanPcp(_))
    });
    matches!(first, Some(Action::SetField(..))) && !Field::VlanPcp.is_implied_by(matcher)
}

pub(super) fn read_mod(
    mut reader: Reader<'_>,
    dialect: Dialect,
    warnings: &mut Vec<Warning>,
) -> Result<Request, Fault> {
    if dialect.version == V10 {
        let (matcher, exact) = match10::read_with_warnings(&mut reader, warnings)?;
        let cookie = reader.u64()?;
        let mut fields = Fields::read_old(&mut reader, dialect, cookie)?;
        fields.filter.matcher = matcher;
        fields.priority = if exact { Priority(u16::MAX) } else { fields.priority };
        return fields.finish(reader, warnings);
    }
    let mut filter = FlowFilter::default();
    (filter.cookie, filter.cookie_mask) = (reader.u64()?, reader.u64()?);
    filter.table = table(reader.u8()?, Fault::FlowTableId)?;
    let command = reader.u8()?;
    let mut fields = Fields::read(&mut reader, command, filter.cookie, filter)?;
    let importance = reader.u16()?;
    fields.settings.importance = if dialect.version >= V14 { importance } else { 0 };
    if reader.len() < 8 {
        return Err(Fault::BadLen);
    }
    fields.filter.matcher = oxm::read_match(&mut reader)?;
    fields.finish(reader, warnings)
}

pub(super) fn read_nicira_mod(
    mut reader: Reader<'_>,
    dialect: Dialect,
    warnings: &mut Vec<Warning>,
) -> Result<Request, Fault> {
    let cookie = reader.u64()?;
    let mut fields = Fields::read_old(&mut reader, dialect, cookie)?;
    let (length, filter) = (reader.u16()?, &mut fields.filter);
    (filter.matcher, filter.cookie, filter.cookie_mask) =
        oxm::read_nicira_match(reader.skip(6)?, length.into())?;
    // The cookie in a match chooses among existing rules, which an add does not do.
    if fields.command == ADD && fields.filter.cookie_mask != 0 {
        return Err(Fault::NxmInvalid);
    }
    fields.finish(reader, warnings)
}

/// In OpenFlow 1.0, every rule is in the first table and no cookie is looked at.
pub(crate) fn put_mod(out: &mut Out<'_>, xid: u32, command: &FlowMod, buffer: Option<u32>) {
    let (all, mut settings) = (FlowFilter::default(), FlowSettings::default());
    let (number, filter, instructions) = match command {
        FlowMod::Add(.., given, instructions) => {
            settings = *given;
            (ADD, &all, Some(instructions))
        }
        FlowMod::Modify { filter, instructions, reset_counts, .. } => {
            settings.flags.set(FlowFlags::RESET_COUNTS, *reset_counts);
            (
                if filter.strict.is_some() { MODIFY_STRICT } else { MODIFY },
                filter,
                Some(instructions),
            )
        }
        FlowMod::Delete(filter) => {
            (if filter.strict.is_some() { DELETE_STRICT } else { DELETE }, filter, None)
        }
        _ => return,
    };
    let (table, matcher, priority, cookie) = match command {
        FlowMod::Add(table, matcher, priority, ..) => {
            (Some(*table), matcher, *priority, settings.cookie)
        }
        _ => (filter.table, &filter.matcher, filter.strict.unwrap_or_default(), filter.cookie),
    };
    let old = out.version == V10;
    out.message(kind::FLOW_MOD, xid, |out| {
        if old {
            match10::put(out, matcher);
            out.u64(cookie).u8(0);
        } else {
            out.u64(cookie).u64(filter.cookie_mask).u8(table.map_or(ALL_TABLES, TableId::get));
        }
        out.u8(number).u16(settings.idle_timeout).u16(settings.hard_timeout).u16(priority.0);
        out.some_u32(buffer).port(filter.out_port.unwrap_or(PortNo::ANY));
        if old {
            out.u16(settings.flags.bits() & 0b11);
        } else {
            out.some_u32(filter.out_group.map(|group| group.0)).u16(settings.flags.bits()).zeros(2);
            oxm::put_match(out, matcher);
        }
        instructions.inspect(|instructions| instruction::put(out, instructions, matcher));
    });
}

pub(crate) fn put_query(out: &mut Out<'_>, filter: &FlowFilter) {
    let (table, port) =
        (filter.table.map_or(ALL_TABLES, TableId::get), filter.out_port.unwrap_or(PortNo::ANY));
    if out.version == V10 {
        match10::put(out, &filter.matcher);
        out.u8(table).zeros(1).port(port);
    } else {
        out.u8(table).zeros(3).port(port).some_u32(filter.out_group.map(|group| group.0));
        oxm::put_match(out.zeros(4).u64(filter.cookie).u64(filter.cookie_mask), &filter.matcher);
    }
}

/// Reads a request for flow or aggregate statistics.
pub(super) fn read_query(reader: &mut Reader<'_>, nicira: bool) -> Result<FlowFilter, Fault> {
    let mut filter = FlowFilter::default();
    let number;
    if nicira {
        filter.out_port = reader.some_port()?;
        let length = reader.u16()?;
        number = reader.u8()?;
        (filter.matcher, filter.cookie, filter.cookie_mask) =
            oxm::read_nicira_match(reader.skip(3)?, length.into())?;
    } else if reader.version == V10 {
        (filter.matcher, number) = (match10::read(reader)?.0, reader.u8()?);
        filter.out_port = reader.skip(1)?.some_port()?;
    } else {
        number = reader.u8()?;
        (filter.out_port, filter.out_group) = (reader.skip(3)?.some_port()?, reader.some_group()?);
        (filter.cookie, filter.cookie_mask) = (reader.skip(4)?.u64()?, reader.u64()?);
        filter.matcher = oxm::read_match(reader)?;
    }
    filter.table = table(number, Fault::BadTableId)?;
    Ok(filter)
}

pub(crate) fn put_stats(out: &mut Out<'_>, flow: &FlowInfo, nicira: bool) {
    let FlowSettings { cookie, idle_timeout, hard_timeout, importance, flags, .. } = flow.settings;
    let version = out.version;
    out.sized(0, |out| {
        out.u16(0).u8(flow.table.get()).zeros(1);
        if version == V10 && !nicira {
            match10::put(out, &flow.matcher);
        }
        out.duration(flow.age).u16(flow.priority.0).u16(idle_timeout).u16(hard_timeout);
        let length_at = out.len();
        if nicira {
            // Ages are sent plus one, as zero means "unknown".
            let [idle, hard] =
                [flow.idle, flow.unrenewed].map(|age| (age.as_secs() + 1).min(0xffff) as u16);
            out.u16(0).u16(idle).u16(hard);
        } else {
            out.u16(if version >= V13 { flags.bits() } else { 0 });
            out.u16(if version >= V14 { importance } else { 0 }).zeros(2);
        }
        out.u64(cookie).count(flow.count);
        if nicira {
            oxm::put_nicira_match(out, &flow.matcher, length_at);
        } else if version > V10 {
            oxm::put_match(out, &flow.matcher);
        }
        instruction::put(out, &flow.instructions, &flow.matcher);
    });
}

/// Reads one entry of OpenFlow 1.3, and says whether its match and instructions were understood.
pub(crate) fn read_stats(mut entry: Reader<'_>) -> Result<(FlowInfo, bool), Fault> {
    let mut flow = FlowInfo::default();
    flow.table = TableId::new(entry.skip(2)?.u8()?).ok_or(Fault::BadTableId)?;
    (flow.age, flow.priority) = (entry.skip(1)?.duration()?, Priority(entry.u16()?));
    (flow.settings.idle_timeout, flow.settings.hard_timeout) = (entry.u16()?, entry.u16()?);
    flow.settings.flags = FlowFlags::from_bits_truncate(entry.u16()?);
    (flow.settings.cookie, flow.count) = (entry.skip(4)?.u64()?, entry.count()?);
    let (Ok(matcher), Ok(instructions)) = (oxm::read_match(&mut entry), instruction::read(entry))
    else {
        return Ok((flow, false));
    };
    (flow.matcher, flow.instructions) = (matcher, instructions.into());
    Ok((flow, true))
}

pub(crate) fn put_aggregate(out: &mut Out<'_>, count: Count, flows: usize) {
    out.count(count).size(flows).zeros(4);
}

/// A reason that the version does not have counts as a deletion.
pub(crate) fn reason_code(reason: RemovalReason, version: Version) -> u8 {
    match reason {
        RemovalReason::IdleTimeout => 0,
        RemovalReason::HardTimeout => 1,
        RemovalReason::GroupDelete if version >= V12 => 3,
        RemovalReason::MeterDelete if version >= V14 => 4,
        RemovalReason::Eviction if version >= V14 => 5,
        _ => 2,
    }
}

pub(crate) fn put_removed(out: &mut Out<'_>, flow: &FlowInfo, reason: u8, nicira: bool) {
    let middle = |out: &mut Out<'_>, table: u8, last: u16| {
        out.u64(flow.settings.cookie).u16(flow.priority.0).u8(reason).u8(table);
        out.duration(flow.age).u16(flow.settings.idle_timeout).u16(last).count(flow.count);
    };
    match out.version {
        V10 if nicira => out.experimenter(NICIRA, NICIRA_FLOW_REMOVED, 0, |out| {
            middle(out, flow.table.get() + 1, 0);
            oxm::put_nicira_match(out, &flow.matcher, out.len() - 18);
        }),
        V10 => out.message(kind::FLOW_REMOVED, 0, |out| {
            match10::put(out, &flow.matcher);
            middle(out, 0, 0);
        }),
        _ => out.message(kind::FLOW_REMOVED, 0, |out| {
            middle(out, flow.table.get(), flow.settings.hard_timeout);
            oxm::put_match(out, &flow.matcher);
        }),
    }
}

pub(crate) fn read_removed(mut body: Reader<'_>) -> Result<(FlowInfo, RemovalReason), Fault> {
    use RemovalReason::*;
    let (mut flow, old) = (FlowInfo::default(), body.version == V10);
    if old {
        flow.matcher = match10::read(&mut body)?.0;
    }
    (flow.settings.cookie, flow.priority) = (body.u64()?, Priority(body.u16()?));
    let (code, table) = (body.u8()?, body.u8()?);
    (flow.age, flow.settings.idle_timeout, flow.settings.hard_timeout) =
        (body.duration()?, body.u16()?, body.u16()?);
    flow.count = body.count()?;
    if !old {
        flow.table = TableId::new(table).ok_or(Fault::BadTableId)?;
        flow.matcher = oxm::read_match(&mut body)?;
    }
    let reason = [IdleTimeout, HardTimeout, Delete, GroupDelete].get(usize::from(code)).copied();
    Ok((flow, reason.unwrap_or(Delete)))
}
