//! Messages about tables: table-mod, statistics, descriptions and vacancy reports.

use flowtable::{FieldSupport, Overflow};
use switch::{Action, Miss, TableId, TableInfo, Vacancy};

use super::oxm::{ROWS, Row};
pub(crate) use super::table_features::put_features;
use super::table_features::{OFPTC_EVICTION, OFPTC_VACANCY_EVENTS, wildcards10};
use super::{Fault, Out, Reader, Warning, action_in, flow, instruction, kind};
use crate::Version::{V10, V12, V13, V14};

const MISS_BITS: u32 = 0b11;
const EVICTION_PROPERTY: u16 = 2;
const VACANCY_PROPERTY: u16 = 3;
/// What eviction may go by: other things, importance, lifetime.
const EVICTION_CRITERIA: u32 = 0b111;

/// Each part is `None` in the versions that do not have it.
#[derive(Debug, Default)]
pub(crate) struct TableMod {
    /// `None` for all tables.
    pub(crate) table: Option<TableId>,
    pub(crate) miss: Option<Miss>,
    pub(crate) eviction: Option<bool>,
    pub(crate) vacancy: Option<Option<Vacancy>>,
}

pub(super) fn read_mod(
    mut reader: Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<TableMod, Fault> {
    let mut result =
        TableMod { table: flow::table(reader.u8()?, Fault::TableModTable)?, ..TableMod::default() };
    let config = reader.skip(3)?.u32()?;
    let known = if reader.version >= V14 {
        MISS_BITS | OFPTC_EVICTION | OFPTC_VACANCY_EVENTS
    } else {
        reader.end(MISS_BITS)?
    };
    if config & !known != 0 {
        return Err(Fault::TableModConfig);
    }
    if reader.version == V12 {
        let choices = [Miss::Controller, Miss::Continue, Miss::Drop];
        result.miss = Some(*choices.get(config as usize).ok_or(Fault::TableModConfig)?);
    } else if matches!(config & MISS_BITS, 1 | 2) {
        // These were "continue" and "drop". Both bits together are OFPTC_DEPRECATED_MASK.
        warnings.push(Warning::TableMissConfig);
    }
    let mut thresholds = None;
    while !reader.is_empty() {
        match reader.padded_item(Fault::PropertyLen)? {
            (EVICTION_PROPERTY, mut body) => match body.u32()? {
                0 | EVICTION_CRITERIA => body.end(())?,
                criteria if criteria & !EVICTION_CRITERIA == 0 => {
                    warnings.push(body.end(Warning::EvictionFlags)?)
                }
                _ => return Err(Fault::PropertyValue),
            },
            (VACANCY_PROPERTY, mut body) => match body.array()? {
                [down, up, _, _] if down <= up && up <= 100 => {
                    thresholds = body.end(Some(Vacancy { down, up }))?
                }
                _ => return Err(Fault::PropertyValue),
            },
            (kind, _) => return Err(Fault::of_property(kind)),
        }
    }
    if reader.version >= V14 {
        result.eviction = Some(config & OFPTC_EVICTION != 0);
        result.vacancy = Some(
            (config & OFPTC_VACANCY_EVENTS != 0)
                .then(|| thresholds.ok_or(Fault::TableModConfig))
                .transpose()?,
        );
    }
    Ok(result)
}

pub(crate) fn put_stats(out: &mut Out<'_>, table: &TableInfo) {
    let name = table.name.as_deref().unwrap_or_default();
    out.u8(table.id.get());
    match out.version {
        V10 => out.zeros(3).text(name, 32).u32(wildcards10(table)).size(table.max_rules),
        V12 => {
            let fields = |wanted: &dyn Fn(&Row) -> bool| {
                ROWS.iter()
                    .filter(|row| wanted(row))
                    .filter_map(|row| row.basic_number(V12))
                    .fold(0, |bits, n| bits | 1 << n)
            };
            let matchable =
                fields(&|row| table.field_support(row.field) != FieldSupport::Unsupported);
            let wildcards = fields(&|row| table.field_support(row.field) == FieldSupport::Optional);
            let settable = fields(&|row| Action::can_set(row.field));
            let actions = action_in::supported(V12);
            let instructions = instruction::supported(V12).fold(0, |bits, kind| bits | 1 << kind);
            let miss = [Miss::Continue, Miss::Drop]
                .iter()
                .position(|&miss| miss == table.miss)
                .map_or(0, |n| n + 1);
            out.zeros(7)
                .text(name, 32)
                .u64(matchable)
                .u64(wildcards)
                .u32(actions)
                .u32(actions)
                .u64(settable)
                .u64(settable);
            out.u64(u64::MAX).u64(u64::MAX).u32(instructions).size(miss).size(table.max_rules)
        }
        V13 | V14 => out.zeros(3),
    };
    out.size(table.stats.rules).u64(table.lookups).u64(table.hits);
}

pub(crate) fn put_description(out: &mut Out<'_>, table: &TableInfo) {
    let evicts = table.spec.limits.overflow == Overflow::Evict;
    let config =
        if evicts { OFPTC_EVICTION } else { 0 } | table.vacancy.map_or(0, |_| OFPTC_VACANCY_EVENTS);
    out.sized(0, |out| {
        out.u16(0).u8(table.id.get()).zeros(1).u32(config);
        out.padded_item(EVICTION_PROPERTY, |out| _ = out.u32(EVICTION_CRITERIA));
        if let Some(Vacancy { down, up }) = table.vacancy {
            out.padded_item(VACANCY_PROPERTY, |out| {
                _ = out.u8(down).u8(up).u8(table.free_percent).zeros(1)
            });
        }
    });
}

pub(crate) fn put_status(out: &mut Out<'_>, table: &TableInfo, reason: u8) {
    out.message(kind::TABLE_STATUS, 0, |out| put_description(out.u8(reason).zeros(7), table));
}
