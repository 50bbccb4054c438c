//! `OFPT_FLOW_MOD` and `NXT_FLOW_MOD`.

use flowtable::{Field, Match, Priority};
use switch::{
    Action, FlowFilter, FlowFlags, FlowMod, FlowSettings, GroupId, Instructions, PortNo, TableId,
};

use super::error::OfpError::{self, *};
use super::header::OFPT_FLOW_MOD;
use super::protocol::Protocol;
use super::reader::{OFPTT_ALL, Reader};
use super::warning::Warning;
use super::writer::Writer;
use super::{action_in, instruction, match10, oxm};
use crate::Version::{self, V10, V11, V12, V14};

// `enum ofp_flow_mod_command`.
pub(crate) const OFPFC_ADD: u8 = 0;
pub(crate) const OFPFC_MODIFY: u8 = 1;
pub(crate) const OFPFC_MODIFY_STRICT: u8 = 2;
pub(crate) const OFPFC_DELETE: u8 = 3;
pub(crate) const OFPFC_DELETE_STRICT: u8 = 4;

// `enum ofp_flow_mod_flags`. `FlowFlags` has the same bits, with OpenFlow 1.3's OFPFF_NO_PKT_COUNTS
// and OFPFF_NO_BYT_COUNTS.
const OFPFF_SEND_FLOW_REM: u16 = 1;
const OFPFF_CHECK_OVERLAP: u16 = 1 << 1;
const OFPFF_RESET_COUNTS: u16 = 1 << 2;
/// OpenFlow 1.0's flag for the emergency flow table, which this switch does not have.
pub(crate) const OFPFF_EMERG: u16 = 1 << 2;
const FLAGS_V10: u16 = OFPFF_SEND_FLOW_REM | OFPFF_CHECK_OVERLAP;

pub(crate) const OFP_DEFAULT_PRIORITY: Priority = Priority(0x8000);

/// The fields that have prerequisites, and that OpenFlow 1.0's actions (or Nicira's for MPLS) may
/// set in a rule that lacks them. Such an action does nothing to a packet without the field.
const SET_WITHOUT_PREREQUISITES: [Field; 5] =
    [Field::Ipv4Src, Field::Ipv4Dst, Field::IpDscp, Field::MplsLabel, Field::MplsTc];

/// A flow-mod's fields as they were sent, including those that its command ignores.
pub(crate) struct FlowModMessage<'a> {
    /// One of `OFPFC_*`, if the message is valid.
    pub(crate) command: u8,
    pub(crate) filter: FlowFilter,
    /// The cookie, the timeouts and the importance.
    pub(crate) settings: FlowSettings,
    pub(crate) priority: Priority,
    pub(crate) buffer_id: Option<u32>,
    /// `OFPFF_*`.
    pub(crate) flags: u16,
    /// Whether it has an OpenFlow 1.0 match without wildcards, which has the highest priority
    /// (OpenFlow 1.0.0, 3.4).
    is_exact_v10: bool,
    /// The version whose rules for commands and flags apply. For `NXT_FLOW_MOD` it is always 1.0.
    pub(crate) semantics: Version,
    /// They are not decoded yet, because a delete ignores them.
    pub(crate) instructions: Reader<'a>,
}

impl<'a> FlowModMessage<'a> {
    /// Reads the body of an `OFPT_FLOW_MOD`.
    pub(crate) fn read(
        mut reader: Reader<'a>,
        protocol: Protocol,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, OfpError> {
        if protocol.version == V10 {
            let match10::Match10 { matcher, is_exact } =
                match10::read_with_warnings(&mut reader, warnings)?;
            let mut message = Self::read_from_cookie_v10(reader, protocol)?;
            (message.filter.matcher, message.is_exact_v10) = (matcher, is_exact);
            return Ok(message);
        }
        let mut filter = FlowFilter::default();
        (filter.cookie, filter.cookie_mask) = (reader.u64()?, reader.u64()?);
        filter.table = reader.table(OFPFMFC_BAD_TABLE_ID)?;
        let command = reader.u8()?;
        let mut message = Self::read_from_timeouts(reader, command, filter.cookie, filter)?;
        let rest = &mut message.instructions;
        let importance = rest.u16()?;
        message.settings.importance = if protocol.version >= V14 { importance } else { 0 };
        if rest.len() < 8 {
            return Err(OFPBRC_BAD_LEN);
        }
        message.filter.matcher = oxm::read_match_with_warnings(rest, warnings)?;
        Ok(message)
    }

    /// Reads the body of an `NXT_FLOW_MOD`. Its fixed fields are those of OpenFlow 1.0, and its
    /// instructions are those of the connection's version.
    pub(crate) fn read_nicira(
        mut reader: Reader<'a>,
        protocol: Protocol,
    ) -> Result<Self, OfpError> {
        reader.version = V10;
        let mut message = Self::read_from_cookie_v10(reader, protocol)?;
        let (rest, filter) = (&mut message.instructions, &mut message.filter);
        rest.version = protocol.version;
        let length = rest.u16()?;
        oxm::read_nicira_match(rest.skip(6)?, length.into())?.store_in(filter);
        // NXM_NX_COOKIE in the match selects existing rules, which an add does not do.
        if message.command == OFPFC_ADD && filter.cookie_mask != 0 {
            return Err(NXBRC_NXM_INVALID);
        }
        Ok(message)
    }

    /// Reads OpenFlow 1.0's fields from the cookie to the flags.
    fn read_from_cookie_v10(mut reader: Reader<'a>, protocol: Protocol) -> Result<Self, OfpError> {
        let (cookie, mut filter) = (reader.u64()?, FlowFilter::default());
        if protocol.flow_mod_table_id {
            filter.table = reader.table(OFPFMFC_BAD_TABLE_ID)?;
        } else if reader.u8()? != 0 {
            return Err(OFPFMFC_BAD_COMMAND);
        }
        let command = reader.u8()?;
        Self::read_from_timeouts(reader, command, cookie, filter)
    }

    /// Reads the fields from the timeouts to the flags, which all three layouts share.
    fn read_from_timeouts(
        mut reader: Reader<'a>,
        command: u8,
        cookie: u64,
        mut filter: FlowFilter,
    ) -> Result<Self, OfpError> {
        let mut settings = FlowSettings::default();
        settings.cookie = cookie;
        (settings.idle_timeout, settings.hard_timeout) = (reader.u16()?, reader.u16()?);
        let (priority, buffer_id) = (Priority(reader.u16()?), reader.optional_u32()?);
        filter.out_port = reader.optional_port()?;
        filter.out_group = if reader.version == V10 { None } else { reader.optional_group()? };
        Ok(Self {
            command,
            filter,
            settings,
            priority,
            buffer_id,
            flags: reader.u16()?,
            is_exact_v10: false,
            semantics: reader.version,
            instructions: reader,
        })
    }

    /// Returns the buffered packet to send through the tables afterwards. A delete sends none
    /// (OpenFlow 1.3.5, 7.3.4.1).
    pub(super) fn buffer_to_send(&self) -> Option<u32> {
        self.buffer_id.filter(|_| self.command < OFPFC_DELETE)
    }

    fn checked_flags(&self, version: Version) -> Result<FlowFlags, OfpError> {
        let known = match version {
            V10 if self.flags & OFPFF_EMERG != 0 => {
                let has_timeout = self.settings.idle_timeout | self.settings.hard_timeout != 0;
                return Err(if has_timeout {
                    OFPFMFC_BAD_EMERG_TIMEOUT
                } else {
                    OFPFMFC_TABLE_FULL
                });
            }
            V10 | V11 => FLAGS_V10,
            V12 => FLAGS_V10 | OFPFF_RESET_COUNTS,
            _ => FlowFlags::all().bits(),
        };
        // A request with a reserved bit is refused (OpenFlow 1.3.5, 7.1.3).
        if self.flags & !known != 0 {
            return Err(OFPFMFC_BAD_FLAGS);
        }
        // Before OpenFlow 1.2, an add that replaces a rule always resets its counters (1.0.0, 4.6).
        let implied =
            if version <= V11 && self.command == OFPFC_ADD { OFPFF_RESET_COUNTS } else { 0 };
        Ok(FlowFlags::from_bits_truncate(self.flags | implied))
    }

    /// Names the fields that the sender has filled in, and that a delete or a modify ignores.
    fn warn_of_ignored_fields(&self, version: Version, warnings: &mut Vec<Warning>) {
        let is_modify = matches!(self.command, OFPFC_MODIFY | OFPFC_MODIFY_STRICT);
        // Before OpenFlow 1.2, a modify uses all its fields when it finds no rule, and so adds one.
        if self.command == OFPFC_ADD || (is_modify && version <= V11) {
            return;
        }
        // Libraries fill in one of these three when the app gives no priority.
        let has_priority =
            ![Priority(0), OFP_DEFAULT_PRIORITY, Priority(u16::MAX)].contains(&self.priority);
        if has_priority && matches!(self.command, OFPFC_MODIFY | OFPFC_DELETE) {
            warnings.push(Warning::PriorityWithoutStrict);
        }
        let FlowSettings { idle_timeout, hard_timeout, importance, .. } = self.settings;
        if is_modify {
            if idle_timeout | hard_timeout | importance | (self.flags & !OFPFF_RESET_COUNTS) != 0 {
                warnings.push(Warning::ModifyKeepsSettings);
            }
        } else if self.filter.out_port == Some(PortNo(0)) {
            warnings.push(Warning::DeleteWithOutPortZero);
        } else if self.filter.out_group == Some(GroupId(0)) {
            warnings.push(Warning::DeleteWithOutGroupZero);
        }
    }

    /// Checks the message, and converts it to the command that the switch carries out.
    pub(super) fn into_flow_mod(
        mut self,
        warnings: &mut Vec<Warning>,
    ) -> Result<FlowMod, OfpError> {
        let version = self.semantics;
        self.warn_of_ignored_fields(version, warnings);
        let priority = if self.is_exact_v10 { Priority(u16::MAX) } else { self.priority };
        self.filter.strict =
            matches!(self.command, OFPFC_MODIFY_STRICT | OFPFC_DELETE_STRICT).then_some(priority);
        match self.command {
            // A delete ignores the instructions. Its flags are checked, because one with OFPFF_EMERG
            // is not meant for the normal rules.
            OFPFC_DELETE | OFPFC_DELETE_STRICT => {
                self.checked_flags(version)?;
                return Ok(FlowMod::Delete(self.filter));
            }
            OFPFC_ADD | OFPFC_MODIFY | OFPFC_MODIFY_STRICT => {}
            _ => return Err(OFPFMFC_BAD_COMMAND),
        }
        // Only a delete may name OFPTT_ALL (OpenFlow 1.3.5, 6.4).
        if version > V10 && self.filter.table.is_none() {
            return Err(OFPFMFC_BAD_TABLE_ID);
        }
        self.settings.flags = self.checked_flags(version)?;
        let Self { mut filter, mut settings, .. } = self;
        // Only a delete selects rules by where they output (OpenFlow 1.3.5, 6.4).
        (filter.out_port, filter.out_group) = (None, None);
        let mut instructions = instruction::read(self.instructions)?;
        if version == V10 {
            instructions.waive_prerequisites(&SET_WITHOUT_PREREQUISITES, &filter.matcher);
        }
        if sets_vlan_id_without_tag(&instructions, &filter.matcher) {
            warnings.push(Warning::VlanIdWithoutTag);
        }
        if matches_vlan_id_without_present(&filter.matcher) {
            warnings.push(Warning::VlanIdWithoutPresent);
        }
        let written = instructions.write.iter().flatten();
        action_in::warn_of_impossible_ports(
            instructions.apply.iter().flatten().chain(written.clone()),
            warnings,
        );
        if written.filter(|action| matches!(action, Action::Output(..))).count() > 1 {
            warnings.push(Warning::SeveralOutputsInActionSet);
        }
        if self.command == OFPFC_ADD {
            let table = filter.table.unwrap_or_default();
            return Ok(FlowMod::Add(table, filter.matcher, priority, settings, instructions));
        }
        // Only OpenFlow 1.0's modify sets the cookie (OpenFlow 1.0.0, 5.3.3). In 1.0 and 1.1, it adds
        // the rule if it is missing (1.0.0, 4.6).
        let given = Some(settings.cookie).filter(|&cookie| cookie != u64::MAX);
        let cookie = given.filter(|_| version == V10);
        settings.cookie = given.unwrap_or(0);
        let or_add = (version <= V11 && filter.cookie_mask == 0).then_some((priority, settings));
        let reset_counts = settings.flags.contains(FlowFlags::RESET_COUNTS);
        Ok(FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add })
    }
}

/// Whether a match asks for a VLAN id and for no tag, which no packet satisfies. A tagged packet
/// has `OFPVID_PRESENT` in the field (OpenFlow 1.3.5, 7.2.3.8).
fn matches_vlan_id_without_present(matcher: &Match) -> bool {
    matcher.get(Field::VlanVid).is_some_and(|(id, mask)| {
        id != 0 && id & Field::VLAN_PRESENT == 0 && mask & Field::VLAN_PRESENT != 0
    })
}

/// Whether an applied set-field of the VLAN id may find no tag. Open vSwitch refuses such a rule,
/// but the specification gives the field no prerequisite.
fn sets_vlan_id_without_tag(instructions: &Instructions, matcher: &Match) -> bool {
    let first = instructions.apply.iter().flatten().find(|action| {
        use Action::*;
        matches!(action, SetField(Field::VlanVid, _) | PushVlan(_) | SetVlanVid(_) | SetVlanPcp(_))
    });
    matches!(first, Some(Action::SetField(..))) && !Field::VlanPcp.prerequisites_met_by(matcher)
}

/// Writes an `OFPT_FLOW_MOD`. OpenFlow 1.0 has no fields for the table and for the cookie mask, so
/// those are left out there.
pub(crate) fn put(out: &mut Writer<'_>, xid: u32, command: &FlowMod, buffer: Option<u32>) {
    let (all, mut settings) = (FlowFilter::default(), FlowSettings::default());
    let (number, filter, instructions) = match command {
        FlowMod::Add(.., given, instructions) => {
            settings = *given;
            (OFPFC_ADD, &all, Some(instructions))
        }
        FlowMod::Modify { filter, instructions, reset_counts, .. } => {
            settings.flags.set(FlowFlags::RESET_COUNTS, *reset_counts);
            (
                if filter.strict.is_some() { OFPFC_MODIFY_STRICT } else { OFPFC_MODIFY },
                filter,
                Some(instructions),
            )
        }
        FlowMod::Delete(filter) => {
            (if filter.strict.is_some() { OFPFC_DELETE_STRICT } else { OFPFC_DELETE }, filter, None)
        }
        _ => return,
    };
    let (table, matcher, priority, cookie) = match command {
        FlowMod::Add(table, matcher, priority, ..) => {
            (Some(*table), matcher, *priority, settings.cookie)
        }
        _ => (filter.table, &filter.matcher, filter.strict.unwrap_or_default(), filter.cookie),
    };
    let is_v10 = out.version == V10;
    out.message(OFPT_FLOW_MOD, xid, |out| {
        if is_v10 {
            match10::put(out, matcher);
            out.u64(cookie).u8(0);
        } else {
            out.u64(cookie).u64(filter.cookie_mask).u8(table.map_or(OFPTT_ALL, TableId::get));
        }
        out.u8(number).u16(settings.idle_timeout).u16(settings.hard_timeout).u16(priority.0);
        out.optional_u32(buffer).port(filter.out_port.unwrap_or(PortNo::ANY));
        if is_v10 {
            out.u16(settings.flags.bits() & FLAGS_V10);
        } else {
            let flags = settings.flags.bits() & if out.version == V11 { FLAGS_V10 } else { !0 };
            out.optional_u32(filter.out_group.map(|group| group.0)).u16(flags).zeros(2);
            oxm::put_match(out, matcher);
        }
        if let Some(instructions) = instructions {
            instruction::put(out, instructions, matcher);
        }
    });
}
