//! Finds an entry of the table by its field, its id or one of its names.

use std::collections::HashMap;
use std::sync::LazyLock;

use flowtable::Field;
use switch::Operand;

use super::entry::{FieldNames, OxmId};
use super::table::{FIELDS, VIEWS};

/// The number of values of `oxm_field`.
const OXM_NUMBERS: usize = 128;

/// The entry of each field, by the field's position in [`Field::ALL`]. Computing it is what stops
/// the build when a field has no entry.
static BY_FIELD: [&FieldNames; Field::ALL.len()] = {
    let mut entries = [&FIELDS[0]; Field::ALL.len()];
    let mut index = 0;
    while index < FIELDS.len() {
        let entry = &FIELDS[index];
        assert!(entry.oxm.is_some() || entry.nxm.is_some(), "an entry needs an OXM or NXM id");
        entries[entry.field as usize] = entry;
        index += 1;
    }
    index = 0;
    while index < entries.len() {
        if entries[index].field as usize != index {
            panic!("{}", Field::ALL[index].name()); // This field needs an entry in table.rs.
        }
        index += 1;
    }
    assert!(FIELDS.len() == entries.len(), "a field has two entries");
    entries
};

/// The entry of each `OFPXMT_OFB_*` number.
const BY_BASIC_NUMBER: &[Option<&FieldNames>; OXM_NUMBERS] = &{
    let mut entries = [None; OXM_NUMBERS];
    let mut index = 0;
    while index < FIELDS.len() {
        if let Some(oxm) = FIELDS[index].oxm {
            assert!(entries[oxm.id.number()].is_none(), "two entries have the same OXM id");
            entries[oxm.id.number()] = Some(&FIELDS[index]);
        }
        index += 1;
    }
    entries
};

/// The fields in the order in which a match is encoded: the basic fields by their numbers, and
/// then the others. That puts each field after its prerequisites, as OpenFlow requires.
pub(crate) const WIRE_ORDER: &[FieldNames] = &{
    let mut entries = [FIELDS[0]; FIELDS.len()];
    let (mut filled, mut index) = (0, 0);
    while index < OXM_NUMBERS {
        if let Some(entry) = BY_BASIC_NUMBER[index] {
            entries[filled] = *entry;
            filled += 1;
        }
        index += 1;
    }
    index = 0;
    while index < FIELDS.len() {
        if FIELDS[index].oxm.is_none() {
            entries[filled] = FIELDS[index];
            filled += 1;
        }
        index += 1;
    }
    entries
};

/// The entry of each name, in lower case.
static BY_NAME: LazyLock<HashMap<String, &FieldNames>> = LazyLock::new(|| {
    let mut entries = HashMap::new();
    for entry in all() {
        for name in own_names(entry) {
            entries.insert(name.to_ascii_lowercase(), entry);
        }
    }
    for entry in FIELDS {
        for name in [entry.field.name(), entry.match_name] {
            entries.entry(name.to_owned()).or_insert(entry);
        }
    }
    entries
});

fn all() -> impl Iterator<Item = &'static FieldNames> {
    VIEWS.iter().chain(FIELDS)
}

/// The names that no other entry may have.
fn own_names(entry: &FieldNames) -> impl Iterator<Item = &'static str> {
    let of_ids = entry.ids().map(|id| id.name);
    [entry.name].into_iter().chain(entry.aliases.iter().copied()).chain(of_ids)
}

impl FieldNames {
    pub(crate) fn of_field(field: Field) -> &'static Self {
        BY_FIELD[field as usize]
    }

    pub(crate) fn of_operand(operand: Operand) -> &'static Self {
        let view = VIEWS.iter().find(|view| view.operand == operand);
        view.unwrap_or_else(|| Self::of_field(operand.field()))
    }

    pub(crate) fn with_id(id: OxmId) -> Option<&'static Self> {
        let has_id = |entry: &&Self| entry.ids().any(|own| own.id == id);
        BY_BASIC_NUMBER[id.number()].filter(has_id).or_else(|| all().find(has_id))
    }

    /// The entry with this name, which must be in lower case.
    pub(crate) fn with_name(name: &str) -> Option<&'static Self> {
        BY_NAME.get(name).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_id_and_name_finds_its_own_entry() {
        let operand = |found: Option<&FieldNames>| found.map(|entry| entry.operand);
        for entry in all() {
            assert_eq!(FieldNames::of_operand(entry.operand).name, entry.name);
            assert_eq!(entry.operand.field(), entry.field);
            for id in entry.ids() {
                assert_eq!(operand(FieldNames::with_id(id.id)), Some(entry.operand), "{}", id.name);
            }
            for name in own_names(entry) {
                let found = FieldNames::with_name(&name.to_ascii_lowercase());
                assert_eq!(operand(found), Some(entry.operand), "{name}");
            }
        }
    }

    #[test]
    fn a_name_means_the_same_in_flow_text_and_in_a_table_spec() {
        for (name, entry) in BY_NAME.iter() {
            assert!(Field::from_name(name).is_none_or(|field| field == entry.field), "{name}");
        }
    }
}
