//! The `hash` backend: exact matching with one hash table.
//!
//! The table has a *shape*, which is the mask that all its rules have. Rules with any other mask go
//! to the side table.
//!
//! - With `fields=a+b`, the shape is those fields without wildcards, and their prerequisites.
//! - Without `fields`, the shape is the mask that most rules have. The first rule sets it. A mask
//!   in the side table replaces it when it has an eighth more rules, and that margin keeps two
//!   masks from replacing each other again and again. Each later update then migrates a few rules,
//!   so that no update takes long. Until all have been migrated, lookups search the previous table
//!   too.
//!
//! A `strict` table has no rules in the side table. So without `fields`, its first rule sets the
//! shape until the table is empty again. A rule that matches everything fits any shape, and does
//! not set it.
//!
//! # Costs
//!
//! A lookup is one hash probe, plus a `tuple` lookup if the side table has rules. An update takes
//! O(1), amortised over the doublings of the table. A bucket takes 13 bytes, plus 8 for each word
//! of the key that the shape uses.

mod exact;

use std::collections::BTreeMap;

use exact::ExactTable;

use super::extension::with_extension;
use super::side_table::SideTable;
use crate::field::Words;
use crate::prerequisite::with_prerequisites;
use crate::{Backend, Entry, Field, FieldSupport, Key, Match, SpecError, SpecOptions};

/// How many rules of the previous shape one update migrates to the side table.
const MIGRATED_PER_UPDATE: usize = 128;

#[derive(Default)]
struct HashBackend {
    main: Option<ExactTable>,
    /// Whether the spec gave the shape, which then never changes.
    has_fixed_shape: bool,
    /// The fields of the given shape, or else of the first rule, with their masks. They are the
    /// fields of every rule as long as the table is `strict`.
    fields: BTreeMap<Field, u128>,
    side: SideTable,
    /// The table of the previous shape, while its rules are being migrated.
    previous: Option<Box<ExactTable>>,
    /// Whether the side table still has rules of the present shape.
    side_has_present_shape: bool,
    /// Where the search of the side table for a more common mask continues.
    mask_cursor: usize,
    /// Where the search of the side table for rules of the present shape continues.
    rule_cursor: usize,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    let Some(given) = options.fields("fields")? else {
        return Ok(with_extension(HashBackend::default()));
    };
    if let Some(field) = given.iter().find(|field| field.is_extension()) {
        return Err(SpecError(format!(
            "a hash table cannot hash {field} (leave it out of option fields, and rules that \
             match it go to the side table)"
        )));
    }
    let fields = with_prerequisites(&given);
    let mut pairs = fields.keys().flat_map(|&a| fields.keys().map(move |&b| (a, b)));
    if let Some((a, b)) = pairs.find(|&(a, b)| !a.can_coexist_with(b)) {
        options.warnings.push(format!(
            "no packet has both {a} and {b}, so no rule can match all the fields of option \
             fields (leave one of them out)"
        ));
    }
    let mut mask = Key::default();
    for (&field, bits) in &fields {
        mask.set(field, mask.get(field) | bits);
    }
    let main = Some(ExactTable::new(mask.array()));
    Ok(with_extension(HashBackend {
        main,
        has_fixed_shape: true,
        fields,
        ..HashBackend::default()
    }))
}

impl HashBackend {
    /// Changes the shape if another mask has become more common, and migrates a bounded number of
    /// rules. `added` is the mask of the rule that has just been inserted, if there is one.
    fn adapt_shape(&mut self, added: Option<&Words>) {
        if self.has_fixed_shape {
            return;
        }
        if self.previous.is_none() && !self.side_has_present_shape {
            self.main.take_if(|main| main.len() == 0);
            let main_rules = self.main.as_ref().map_or(0, ExactTable::len);
            let (side, threshold) = (&self.side.table, main_rules + main_rules / 8);
            if side.len() <= threshold {
                return;
            }
            let added = added.copied().filter(|mask| side.count(mask) > threshold);
            let more_common = added.or_else(|| side.common_mask(threshold, &mut self.mask_cursor));
            let Some(mask) = more_common else { return };
            self.previous = self.main.replace(ExactTable::new(&mask)).map(Box::new);
        }
        self.migrate_rules();
    }

    /// Moves a few rules of the present shape out of the side table, and a few of the previous
    /// shape into it.
    fn migrate_rules(&mut self) {
        let Some(main) = &mut self.main else { return };
        let side = &mut self.side.table;
        for (matcher, entry) in side.scan_for_mask(main.mask(), &mut self.rule_cursor) {
            side.remove_dense(&matcher, entry);
            main.insert(&matcher.values, entry);
        }
        self.side_has_present_shape = side.count(main.mask()) > 0;
        if let Some(old) = &mut self.previous {
            old.drain(MIGRATED_PER_UPDATE, |matcher, entry| side.insert_dense(matcher, entry));
        }
        self.previous.take_if(|old| old.len() == 0);
    }

    /// Returns the mask that a rule of the table's shape has for `field`, if it can have the field.
    ///
    /// The shape is a mask of the key, in which some fields share their bits. So a table that is
    /// made for `tcp_dst` also holds rules on `udp_dst`, and one for `ipv4_dst` those on `arp_tpa`.
    fn mask_of(&self, field: Field) -> Option<u128> {
        let mask_of_bits = |field: Field| {
            self.fields.iter().find(|(f, _)| f.has_same_bits_as(field)).map(|(_, &mask)| mask)
        };
        let has_counterpart = |own: &Field| {
            Field::ALL.iter().any(|f| f.has_same_bits_as(*own) && f.can_coexist_with(field))
        };
        mask_of_bits(field).filter(|_| {
            with_prerequisites(&[field]).into_keys().all(|f| mask_of_bits(f).is_some())
                && self.fields.keys().all(has_counterpart)
        })
    }

    #[inline(never)]
    fn lookup_in_all_tables(&self, key: &Key) -> Option<Entry> {
        let tables = self.main.iter().chain(self.previous.as_deref());
        let best = tables.fold(None, |best, table| table.get(key, &best));
        self.side.finish_lookup(key, best.unwrap_or(Entry::NONE))
    }
}

impl Backend for HashBackend {
    fn name(&self) -> &'static str {
        "hash"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        if self.main.is_none() {
            self.fields = matcher.fields().map(|(field, _, mask)| (field, mask)).collect();
        }
        let matcher = matcher.to_dense();
        match &mut self.main {
            Some(main) if *main.mask() == matcher.mask => main.insert(&matcher.values, entry),
            _ => self.side.insert(&matcher, entry),
        }
        self.adapt_shape(Some(&matcher.mask));
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let matcher = matcher.to_dense();
        let mut tables = self.main.iter_mut().chain(self.previous.as_deref_mut());
        if !tables
            .any(|table| *table.mask() == matcher.mask && table.remove(&matcher.values, entry))
        {
            self.side.remove(&matcher, entry);
        }
        self.adapt_shape(None);
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        match &self.main {
            Some(main) if self.previous.is_none() && self.side.table.is_empty() => {
                main.get(key, self.side.default_entry())
            }
            _ => self.lookup_in_all_tables(key),
        }
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        match &self.main {
            Some(main) => main.get_batch(keys, found),
            None => found.fill(None),
        }
        if let Some(previous) = &self.previous {
            for (key, found) in keys.iter().zip(&mut *found) {
                *found = previous.get(key, found);
            }
        }
        self.side.finish_batch(keys, found);
    }

    fn memory(&self) -> usize {
        let tables = self.main.iter().chain(self.previous.as_deref());
        tables.map(ExactTable::memory).sum::<usize>() + self.side.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        matcher.is_any()
            || self.main.as_ref().is_none_or(|main| *main.mask() == matcher.to_dense().mask)
    }

    fn field_support(&self, field: Field) -> FieldSupport {
        match self.mask_of(field) {
            _ if self.main.is_none() => FieldSupport::Optional,
            Some(mask) if mask == field.full_mask() => FieldSupport::RequiredExact,
            Some(_) => FieldSupport::RequiredMaskable,
            None => FieldSupport::Unsupported,
        }
    }

    fn side_rules(&self) -> usize {
        self.side.table.len() + self.previous.as_deref().map_or(0, ExactTable::len)
    }
}
