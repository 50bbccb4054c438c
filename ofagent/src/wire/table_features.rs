//! `OFPMP_TABLE_FEATURES`. The reply is made from the same lists that the decoders use, so it
//! names exactly what they accept, except for the match fields that a `strict` table would refuse.

use std::cell::OnceCell;

use bytes::BytesMut;
use flowtable::{Field, FieldSupport};
use switch::{Action, TableId, TableInfo};

use super::error::OfpError::{self, *};
use super::instruction::{self, OFPIT_GOTO_TABLE};
use super::reader::Reader;
use super::writer::Writer;
use super::{action_type, oxm};
use crate::Version::{self, V14, V15};
use crate::field_names::WIRE_ORDER;

pub(super) const OFPTC_EVICTION: u32 = 1 << 2;
pub(super) const OFPTC_VACANCY_EVENTS: u32 = 1 << 3;

// OpenFlow 1.5's `enum ofp_table_features_command`, and `enum ofp_table_feature_flag`.
const OFPTFC_REPLACE: u8 = 0;
const OFPTFC_MODIFY: u8 = 1;
const OFPTFF_INGRESS_TABLE: u32 = 1;

const OFP_MAX_TABLE_NAME_LEN: usize = 32;
/// Where the fields that follow the name start in `struct ofp_table_features`, and their length.
const LIMITS_OFFSET: usize = 40;
const LIMITS_LEN: usize = 24;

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
        out.u16(0).u8(table.id.get()).u8(OFPTFC_REPLACE);
        out.u32(if version >= V15 { OFPTFF_INGRESS_TABLE } else { 0 });
        out.text(table.name.as_deref().unwrap_or_default(), OFP_MAX_TABLE_NAME_LEN);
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

/// One table of a request that sets features.
#[derive(Debug)]
pub(crate) struct FeaturesRequest {
    pub(crate) table: TableId,
    /// It is empty if the table is to have no name.
    pub(crate) name: String,
    /// Whether the request must list every table that is to remain (`OFPTFC_REPLACE`).
    pub(crate) replaces_all: bool,
    /// The fields that follow the name, and the properties.
    features: Vec<u8>,
}

impl FeaturesRequest {
    /// Reads the tables of a request. One that cannot be decoded is no change that the switch would
    /// make, so it gets the same error as those.
    pub(super) fn read_all(body: &mut Reader<'_>) -> Result<Vec<Self>, OfpError> {
        let mut requests = Vec::new();
        while !body.is_empty() {
            let length = body.clone().sub_reader(2, OFPTFFC_EPERM)?.u16()?;
            let mut entry = body.sub_reader(length.into(), OFPTFFC_EPERM)?;
            let table = TableId::new(entry.skip(2)?.u8()?).ok_or(OFPTFFC_EPERM)?;
            let replaces_all = match entry.u8()? {
                _ if entry.version < V15 => true,
                OFPTFC_REPLACE => true,
                OFPTFC_MODIFY => false,
                _ => return Err(OFPTFFC_EPERM),
            };
            let name = String::from_utf8_lossy(entry.skip(4)?.take(OFP_MAX_TABLE_NAME_LEN)?);
            let name = name.split('\0').next().unwrap_or_default().to_owned();
            requests.push(Self { table, name, replaces_all, features: entry.rest().to_vec() });
        }
        Ok(requests)
    }

    /// Returns whether it repeats all of the table's features but the name. An `OFPTFC_MODIFY` may
    /// leave out the properties.
    pub(crate) fn keeps_features_of(&self, table: &TableInfo, version: Version) -> bool {
        let mut bytes = BytesMut::new();
        put_features(&mut Writer::new(&mut bytes, version), table, &OnceCell::new());
        let current = &bytes[LIMITS_OFFSET..];
        self.features == current || (!self.replaces_all && self.features == current[..LIMITS_LEN])
    }

    /// Returns whether it has the table's name, as far as a message can hold that.
    pub(crate) fn has_name_of(&self, table: &TableInfo) -> bool {
        let name = table.name.as_deref().unwrap_or_default();
        let end = (0..OFP_MAX_TABLE_NAME_LEN).rfind(|&end| name.is_char_boundary(end));
        name[..end.unwrap_or(0)] == self.name
    }
}
