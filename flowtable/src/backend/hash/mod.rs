//! Exact match: one hash table, one probe.
//!
//! The table has a *shape*, the mask that its rules have. Other rules go to the side table.
//!
//! - With `fields=a+b`, the shape is those fields in full, and their prerequisites.
//! - Without, it is the mask that most rules have. The first rule sets it, and a mask in the
//!   side table takes over once it has an eighth more rules, a margin that prevents thrashing.
//!   Each later update then carries a few rules across, so that none pauses for long; until
//!   all are across, lookups search the old table too.
//!
//! A `strict` table has no side table from which a mask could take over. So without `fields`,
//! its first rule sets the shape until the table is empty again. A rule that matches everything
//! fits any shape, and sets none.
//!
//! # Costs
//!
//! A lookup is one probe, plus a `tuple` lookup if there are side rules. Updates are O(1),
//! amortised over the doublings of the table. A bucket takes 13 bytes, and 8 for each word of
//! the key that the shape uses.

mod exact;

use std::collections::BTreeMap;

use exact::Exact;

use super::side_table::Side;
use crate::field::Words;
use crate::{Backend, Entry, Field, FieldSupport, Key, Match, SpecError, SpecOptions};

/// How many rules of the old shape an update carries to the side table.
const CARRIED: usize = 128;

#[derive(Default)]
struct Hash {
    main: Option<Exact>,
    /// The shape was given, and never changes.
    fixed: bool,
    /// The fields of the given shape, or else of the first rule, with their masks. They are the
    /// fields of every rule as long as the table is `strict`.
    fields: BTreeMap<Field, u128>,
    side: Side,
    /// The table of the former shape, while it is being emptied.
    retiring: Option<Box<Exact>>,
    /// Whether the side table still has rules of the present shape.
    gathering: bool,
    /// Where the search of the side table has got to, for masks and for rules.
    mask_cursor: usize,
    rule_cursor: usize,
}

pub(super) fn build(options: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    let Some(given) = options.fields("fields")? else { return Ok(Box::<Hash>::default()) };
    let fields = with_prerequisites(&given);
    let mut pairs = fields.keys().flat_map(|&a| fields.keys().map(move |&b| (a, b)));
    if let Some((a, b)) = pairs.find(|&(a, b)| !a.can_coexist_with(b)) {
        options.warnings.push(format!(
            "no packet has both {a} and {b}, so no rule can match all that option fields names \
             (leave one of them out)"
        ));
    }
    let mut mask = Key::default();
    for (&field, bits) in &fields {
        mask.set(field, mask.get(field) | bits);
    }
    let main = Some(Exact::new(mask.array()));
    Ok(Box::new(Hash { main, fixed: true, fields, ..Hash::default() }))
}

/// Returns the `given` fields and those that they require, each with the bits that are matched.
fn with_prerequisites(given: &[Field]) -> BTreeMap<Field, u128> {
    let mut fields = BTreeMap::new();
    for &field in given {
        let first = Some((field, field.full_mask()));
        for (field, bits) in std::iter::successors(first, |(field, _)| field.required_field()) {
            *fields.entry(field).or_default() |= bits;
        }
    }
    fields
}

impl Hash {
    /// Does a bounded share of the work of following the rules. `added` is a new rule's mask.
    fn adapt(&mut self, added: Option<&Words>) {
        if self.fixed {
            return;
        }
        if self.retiring.is_none() && !self.gathering {
            self.main.take_if(|main| main.len() == 0);
            let held = self.main.as_ref().map_or(0, Exact::len);
            let (side, margin) = (&self.side.table, held + held / 8);
            if side.len() <= margin {
                return;
            }
            let added = added.copied().filter(|mask| side.count(mask) > margin);
            let rival = added.or_else(|| side.common_mask(margin, &mut self.mask_cursor));
            let Some(mask) = rival else { return };
            self.retiring = self.main.replace(Exact::new(&mask)).map(Box::new);
        }
        self.carry();
    }

    fn carry(&mut self) {
        let Some(main) = &mut self.main else { return };
        let side = &mut self.side.table;
        for (pattern, entry) in side.some_with(main.mask(), &mut self.rule_cursor) {
            side.take(&pattern, entry);
            main.insert(&pattern.values, entry);
        }
        self.gathering = side.count(main.mask()) > 0;
        if let Some(old) = &mut self.retiring {
            old.drain(CARRIED, |pattern, entry| side.add(pattern, entry));
        }
        self.retiring.take_if(|old| old.len() == 0);
    }

    #[inline(never)]
    fn lookup_everywhere(&self, key: &Key) -> Option<Entry> {
        let tables = self.main.iter().chain(self.retiring.as_deref());
        let best = tables.fold(None, |best, table| table.get(key, &best));
        self.side.finish(key, best.unwrap_or(Entry::NONE))
    }
}

impl Backend for Hash {
    fn name(&self) -> &'static str {
        "hash"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        if self.main.is_none() {
            self.fields = matcher.fields().map(|(field, _, mask)| (field, mask)).collect();
        }
        let pattern = matcher.spread();
        match &mut self.main {
            Some(main) if *main.mask() == pattern.mask => main.insert(&pattern.values, entry),
            _ => self.side.insert(&pattern, entry),
        }
        self.adapt(Some(&pattern.mask));
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let pattern = matcher.spread();
        let mut tables = self.main.iter_mut().chain(self.retiring.as_deref_mut());
        if !tables
            .any(|table| *table.mask() == pattern.mask && table.remove(&pattern.values, entry))
        {
            self.side.remove(&pattern, entry);
        }
        self.adapt(None);
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        match &self.main {
            Some(main) if self.retiring.is_none() && self.side.table.is_empty() => {
                main.get(key, self.side.default_entry())
            }
            _ => self.lookup_everywhere(key),
        }
    }

    fn memory(&self) -> usize {
        let tables = self.main.iter().chain(self.retiring.as_deref());
        tables.map(Exact::memory).sum::<usize>() + self.side.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        matcher.is_any()
            || self.main.as_ref().is_none_or(|main| *main.mask() == matcher.spread().mask)
    }

    fn field_support(&self, field: Field) -> FieldSupport {
        match self.fields.get(&field) {
            _ if self.main.is_none() => FieldSupport::Optional,
            Some(&mask) if mask == field.full_mask() => FieldSupport::RequiredExact,
            Some(_) => FieldSupport::RequiredMaskable,
            None => FieldSupport::Unsupported,
        }
    }

    fn side_rules(&self) -> usize {
        self.side.table.len() + self.retiring.as_deref().map_or(0, Exact::len)
    }
}
