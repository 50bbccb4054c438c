//! The reply to `OFPMP_TABLE_FEATURES`. It is made from the same lists that the decoders use, so it
//! names exactly what they accept, except for the match fields that a `strict` table would refuse.

use std::cell::OnceCell;

use flowtable::{Field, FieldSupport};
use switch::{Action, TableId, TableInfo};

use super::instruction::{self, OFPIT_GOTO_TABLE};
use super::writer::Writer;
use super::{action_type, oxm};
use crate::Version::V14;
use crate::field_names::WIRE_ORDER;

pub(super) const OFPTC_EVICTION: u32 = 1 << 2;
pub(super) const OFPTC_VACANCY_EVENTS: u32 = 1 << 3;

const OFPTFPT_INSTRUCTIONS: u16 = 0;
const OFPTFPT_NEXT_TABLES: u16 = 2;
const OFPTFPT_WRITE_ACTIONS: u16 = 4;
const OFPTFPT_APPLY_ACTIONS: u16 = 6;
const OFPTFPT_MATCH: u16 = 8;
const OFPTFPT_WILDCARDS: u16 = 10;
const OFPTFPT_WRITE_SETFIELD: u16 = 12;
const OFPTFPT_APPLY_SETFIELD: u16 = 14;

/// Writes a property and its `_MISS` counterpart, which has the next number. The specification lets
/// the second be omitted if it is the same, but Floodlight would then treat it as empty.
fn put_with_miss(out: &mut Writer<'_>, tlv_type: u16, body: impl Fn(&mut Writer<'_>)) {
    out.property(tlv_type, &body).property(tlv_type + 1, &body);
}

/// Whether a field appears in a property's list, and whether with the OXM `hasmask` bit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Listing {
    Omitted,
    Exact,
    Maskable,
}

fn put_fields(out: &mut Writer<'_>, listing: impl Fn(Field) -> Listing) {
    let version = out.version;
    for names in WIRE_ORDER.iter().filter(|names| names.basic_number(version).is_some()) {
        let listing = listing(names.field);
        if listing != Listing::Omitted {
            let has_mask = listing == Listing::Maskable && names.maskable;
            let header = if has_mask { oxm::masked_header } else { oxm::exact_header };
            out.u32(header(names, version));
        }
    }
}

/// Writes one table of a reply. The lists of actions and fields are the same for all tables that
/// are not `strict`, so `usual_lists` keeps their bytes for the reply's other tables.
pub(crate) fn put_features(
    out: &mut Writer<'_>,
    table: &TableInfo,
    usual_lists: &OnceCell<Vec<u8>>,
) {
    let version = out.version;
    let later = table.id.get() + 1..TableId::COUNT;
    out.with_length(0, |out| {
        out.u16(0).u8(table.id.get()).zeros(5).text(table.name.as_deref().unwrap_or_default(), 32);
        out.u64(u64::MAX).u64(u64::MAX).u32(if version >= V14 {
            OFPTC_EVICTION | OFPTC_VACANCY_EVENTS
        } else {
            0
        });
        out.size(table.max_rules);
        put_with_miss(out, OFPTFPT_INSTRUCTIONS, |out| {
            let usable = instruction::supported(version)
                .filter(|&tlv_type| tlv_type != OFPIT_GOTO_TABLE || !later.is_empty());
            for tlv_type in usable {
                out.u16(tlv_type).u16(4);
            }
        });
        put_with_miss(out, OFPTFPT_NEXT_TABLES, |out| {
            for number in later.clone() {
                out.u8(number);
            }
        });
        if table.spec.limits.strict {
            return put_actions_and_fields(out, table);
        }
        let lists = usual_lists.get_or_init(|| {
            let start = out.len();
            put_actions_and_fields(out, table);
            out.cut(start)
        });
        out.slice(lists);
    });
}

fn put_actions_and_fields(out: &mut Writer<'_>, table: &TableInfo) {
    let version = out.version;
    for tlv_type in [OFPTFPT_WRITE_ACTIONS, OFPTFPT_APPLY_ACTIONS] {
        let actions =
            (0..32).filter(move |action| action_type::supported(version) >> action & 1 != 0);
        put_with_miss(out, tlv_type, |out| {
            for action in actions.clone() {
                out.u16(action).u16(4);
            }
        });
    }
    out.property(OFPTFPT_MATCH, |out| {
        put_fields(out, |field| match table.field_support(field) {
            FieldSupport::Unsupported => Listing::Omitted,
            FieldSupport::RequiredExact => Listing::Exact,
            _ => Listing::Maskable,
        })
    });
    out.property(OFPTFPT_WILDCARDS, |out| {
        put_fields(out, |field| match table.field_support(field) {
            FieldSupport::Optional => Listing::Exact,
            _ => Listing::Omitted,
        })
    });
    let settable = |field| if Action::can_set(field) { Listing::Exact } else { Listing::Omitted };
    for tlv_type in [OFPTFPT_WRITE_SETFIELD, OFPTFPT_APPLY_SETFIELD] {
        put_with_miss(out, tlv_type, |out| put_fields(out, settable));
    }
}
