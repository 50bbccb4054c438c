//! `OFPT_TABLE_MOD`, `OFPT_TABLE_STATUS`, and the statistics and descriptions of tables.

use flowtable::{FieldSupport, Overflow};
use switch::{Action, TableId, TableInfo, TableMiss, Vacancy};

use super::error::OfpError::{self, *};
use super::header::OFPT_TABLE_STATUS;
use super::reader::Reader;
use super::table_features::{OFPTC_EVICTION, OFPTC_VACANCY_EVENTS};
use super::warning::Warning;
use super::writer::Writer;
use super::{action_type, instruction, match10, match11};
use crate::Version::{V10, V11, V12, V13, V14, V15};
use crate::field_names::{FieldNames, WIRE_ORDER};

// `enum ofp_table_config` of OpenFlow 1.1 and 1.2. Later versions call the mask OFPTC_DEPRECATED_MASK.
const OFPTC_TABLE_MISS_CONTROLLER: u32 = 0;
const OFPTC_TABLE_MISS_CONTINUE: u32 = 1;
const OFPTC_TABLE_MISS_DROP: u32 = 2;
const OFPTC_TABLE_MISS_MASK: u32 = 3;

// `enum ofp_table_reason`.
pub(crate) const OFPTR_VACANCY_DOWN: u8 = 3;
pub(crate) const OFPTR_VACANCY_UP: u8 = 4;

// The types of a table-mod's properties.
const OFPTMPT_EVICTION: u16 = 2;
const OFPTMPT_VACANCY: u16 = 3;
/// `OFPTMPEF_OTHER`, `OFPTMPEF_IMPORTANCE` and `OFPTMPEF_LIFETIME`.
const ALL_EVICTION_FLAGS: u32 = 0b111;

/// `struct ofp_table_mod`. A setting is `None` in the versions that do not have it.
#[derive(Debug, Default)]
pub(crate) struct TableMod {
    /// `None` is `OFPTT_ALL`.
    pub(crate) table: Option<TableId>,
    pub(crate) miss: Option<TableMiss>,
    /// `OFPTC_EVICTION`.
    pub(crate) eviction: Option<bool>,
    /// The thresholds if `OFPTC_VACANCY_EVENTS` is set, and `Some(None)` if it is clear.
    pub(crate) vacancy: Option<Option<Vacancy>>,
}

pub(crate) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<TableMod, OfpError> {
    let mut result = TableMod { table: reader.table(OFPTMFC_BAD_TABLE)?, ..TableMod::default() };
    let config = reader.skip(3)?.u32()?;
    let known = if reader.version >= V14 {
        OFPTC_TABLE_MISS_MASK | OFPTC_EVICTION | OFPTC_VACANCY_EVENTS
    } else {
        reader.end(OFPTC_TABLE_MISS_MASK)?
    };
    if config & !known != 0 {
        return Err(OFPTMFC_BAD_CONFIG);
    }
    if reader.version <= V12 {
        result.miss = Some(match config {
            OFPTC_TABLE_MISS_CONTROLLER => TableMiss::Controller,
            OFPTC_TABLE_MISS_CONTINUE => TableMiss::Continue,
            OFPTC_TABLE_MISS_DROP => TableMiss::Drop,
            _ => return Err(OFPTMFC_BAD_CONFIG),
        });
    } else if matches!(
        config & OFPTC_TABLE_MISS_MASK,
        OFPTC_TABLE_MISS_CONTINUE | OFPTC_TABLE_MISS_DROP
    ) {
        warnings.push(Warning::TableMissConfig);
    }
    let mut thresholds = None;
    while !reader.is_empty() {
        match reader.property(OFPBPC_BAD_LEN)? {
            (OFPTMPT_EVICTION, mut body) => match body.u32()? {
                0 | ALL_EVICTION_FLAGS => body.end(())?,
                flags if flags & !ALL_EVICTION_FLAGS == 0 => {
                    warnings.push(body.end(Warning::EvictionFlags)?)
                }
                _ => return Err(OFPBPC_BAD_VALUE),
            },
            (OFPTMPT_VACANCY, mut body) => match body.array()? {
                [down, up, _, _] if down <= up && up <= 100 => {
                    thresholds = body.end(Some(Vacancy { down, up }))?
                }
                _ => return Err(OFPBPC_BAD_VALUE),
            },
            (tlv_type, _) => return Err(OfpError::for_property(tlv_type)),
        }
    }
    let wants_events = config & OFPTC_VACANCY_EVENTS != 0;
    match thresholds {
        Some(_) if !wants_events => warnings.push(Warning::VacancyWithoutEvents),
        None if wants_events => warnings.push(Warning::VacancyWithoutThresholds),
        _ => {}
    }
    if reader.version >= V14 {
        result.eviction = Some(config & OFPTC_EVICTION != 0);
        // The thresholds are optional (OpenFlow 1.4.0, 7.3.4.1). The default is Open vSwitch's.
        let thresholds = thresholds.unwrap_or(Vacancy { down: 0, up: 0 });
        result.vacancy = Some(wants_events.then_some(thresholds));
    }
    Ok(result)
}

/// Writes a `struct ofp_table_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, table: &TableInfo) {
    let name = table.name.as_deref().unwrap_or_default();
    let instructions = instruction::supported(V12).fold(0, |bits, tlv_type| bits | 1 << tlv_type);
    let miss = match table.miss {
        TableMiss::Continue => OFPTC_TABLE_MISS_CONTINUE,
        TableMiss::Drop => OFPTC_TABLE_MISS_DROP,
        _ => OFPTC_TABLE_MISS_CONTROLLER,
    };
    out.u8(table.id.get());
    match out.version {
        V10 => {
            let wildcards = match10::wildcards_where(|field| {
                table.field_support(field) != FieldSupport::RequiredExact
            });
            out.zeros(3).text(name, 32).u32(wildcards).size(table.max_rules)
        }
        V11 => {
            let without =
                |excluded| match11::fields_where(|it| table.field_support(it) != excluded);
            let actions = action_type::supported(V11);
            out.zeros(7).text(name, 32);
            out.u32(without(FieldSupport::RequiredExact)).u32(without(FieldSupport::Unsupported));
            out.u32(instructions).u32(actions).u32(actions).u32(miss).size(table.max_rules)
        }
        V12 => {
            let fields = |wanted: &dyn Fn(&FieldNames) -> bool| {
                WIRE_ORDER
                    .iter()
                    .filter(|names| wanted(names))
                    .filter_map(|names| names.basic_number(V12))
                    .fold(0, |bits, n| bits | 1 << n)
            };
            let matchable =
                fields(&|names| table.field_support(names.field) != FieldSupport::Unsupported);
            let wildcards =
                fields(&|names| table.field_support(names.field) == FieldSupport::Optional);
            let settable = fields(&|names| Action::can_set(names.field));
            let actions = action_type::supported(V12);
            out.zeros(7)
                .text(name, 32)
                .u64(matchable)
                .u64(wildcards)
                .u32(actions)
                .u32(actions)
                .u64(settable)
                .u64(settable);
            out.u64(u64::MAX).u64(u64::MAX).u32(instructions).u32(miss).size(table.max_rules)
        }
        V13 | V14 | V15 => out.zeros(3),
    };
    out.size(table.stats.rules).u64(table.lookups).u64(table.hits);
}

/// Writes a `struct ofp_table_desc`.
pub(crate) fn put_description(out: &mut Writer<'_>, table: &TableInfo) {
    let evicts = table.spec.limits.overflow == Overflow::Evict;
    let config =
        if evicts { OFPTC_EVICTION } else { 0 } | table.vacancy.map_or(0, |_| OFPTC_VACANCY_EVENTS);
    out.with_length(0, |out| {
        out.u16(0).u8(table.id.get()).zeros(1).u32(config);
        out.property(OFPTMPT_EVICTION, |out| _ = out.u32(ALL_EVICTION_FLAGS));
        if let Some(Vacancy { down, up }) = table.vacancy {
            out.property(OFPTMPT_VACANCY, |out| {
                _ = out.u8(down).u8(up).u8(table.free_percent).zeros(1)
            });
        }
    });
}

/// Writes a table status. `reason` is one of `OFPTR_*`.
pub(crate) fn put_status(out: &mut Writer<'_>, table: &TableInfo, reason: u8) {
    out.message(OFPT_TABLE_STATUS, 0, |out| put_description(out.u8(reason).zeros(7), table));
}
