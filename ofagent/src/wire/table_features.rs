//! Table features, drawn from the same tables that the codecs use.

use switch::{Action, TableId, TableInfo};

use super::oxm::{ROWS, Row};
use super::table::{EVICTION, VACANCY_EVENTS};
use super::{Out, action_in, instruction};
use crate::Version::V14;

const INSTRUCTIONS: u16 = 0;
const NEXT_TABLES: u16 = 2;
const WRITE_ACTIONS: u16 = 4;
const APPLY_ACTIONS: u16 = 6;
const MATCH: u16 = 8;
const WILDCARDS: u16 = 10;
const WRITE_SET_FIELD: u16 = 12;
const APPLY_SET_FIELD: u16 = 14;

/// Writes a property and, under the next number, the same for the table-miss rule. That one
/// could be left out, but Floodlight would take it for empty.
fn put_twice(out: &mut Out<'_>, kind: u16, body: impl Fn(&mut Out<'_>)) {
    out.padded_item(kind, &body).padded_item(kind + 1, &body);
}

fn put_fields(out: &mut Out<'_>, with_masks: bool, wanted: fn(&Row) -> bool) {
    let version = out.version;
    for row in ROWS.iter().filter(|row| row.basic_number(version).is_some() && wanted(row)) {
        out.u32(row.header(version, with_masks && row.maskable));
    }
}

pub(crate) fn put_features(out: &mut Out<'_>, table: &TableInfo) {
    let version = out.version;
    let later = table.id.get() + 1..TableId::COUNT;
    out.sized(0, |out| {
        out.u16(0).u8(table.id.get()).zeros(5).text(table.name.as_deref().unwrap_or_default(), 32);
        out.u64(u64::MAX).u64(u64::MAX).u32(if version >= V14 {
            EVICTION | VACANCY_EVENTS
        } else {
            0
        });
        out.size(table.max_rules);
        put_twice(out, INSTRUCTIONS, |out| {
            let usable = instruction::supported(version)
                .filter(|&kind| kind != instruction::GOTO_TABLE || !later.is_empty());
            usable.for_each(|kind| _ = out.u16(kind).u16(4));
        });
        put_twice(out, NEXT_TABLES, |out| later.clone().for_each(|number| _ = out.u8(number)));
        for kind in [WRITE_ACTIONS, APPLY_ACTIONS] {
            let actions =
                (0..32).filter(move |action| action_in::supported(version) >> action & 1 != 0);
            put_twice(out, kind, |out| {
                actions.clone().for_each(|action| _ = out.u16(action).u16(4))
            });
        }
        out.padded_item(MATCH, |out| put_fields(out, true, |_| true));
        out.padded_item(WILDCARDS, |out| put_fields(out, false, |_| true));
        for kind in [WRITE_SET_FIELD, APPLY_SET_FIELD] {
            put_twice(out, kind, |out| put_fields(out, false, |row| Action::can_set(row.field)));
        }
    });
}
