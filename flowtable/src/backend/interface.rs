//! The interface between a table and its lookup structure.

use std::time::Duration;

use crate::{Entry, Field, Key, Match};

/// A lookup structure, or packet classifier. [`Table`](crate::Table) does the rest: it stores,
/// replaces and selects rules, and enforces capacity.
///
/// A backend never holds two entries with the same match and priority, and is only asked to
/// remove entries that it holds.
///
/// A backend may be built for rules of one *shape*, such as prefixes of one address. It must still
/// accept all other rules, and keeps them in a general *side table*.
///
/// A table gives a backend no rule with an [extension field](Field::is_extension). It keeps those
/// rules itself, and counts them as rules of the side table.
pub trait Backend: Send + Sync {
    /// The backend's name in a spec.
    fn name(&self) -> &'static str;

    /// Whether the backend takes matches with extension fields, as the built-in ones do.
    #[doc(hidden)]
    fn holds_extension_fields(&self) -> bool {
        false
    }

    /// Adds an entry. Every match must be accepted, in a side table if necessary.
    fn insert(&mut self, matcher: &Match, entry: Entry);

    /// Removes an entry. `matcher` is the match that the entry was inserted with.
    fn remove(&mut self, matcher: &Match, entry: Entry);

    /// Returns the greatest entry whose match accepts `key`.
    fn lookup(&self, key: &Key) -> Option<Entry>;

    /// Sets each item of `found` to what [`lookup`](Self::lookup) returns for the key at the same
    /// position. The two slices have the same length, which may be any.
    ///
    /// Override this if the backend can overlap the memory accesses of several lookups, or share
    /// other work between them.
    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        for (key, found) in keys.iter().zip(found) {
            *found = self.lookup(key);
        }
    }

    /// The number of bytes that the structure has allocated.
    fn memory(&self) -> usize;

    /// Whether `matcher` would be held without a side table. A `strict` table accepts no others.
    fn fits(&self, _matcher: &Match) -> bool {
        true
    }

    /// Whether [`fits`](Self::fits) is known to be always true. If so, a user who asks for
    /// `strict` is told that it has no effect.
    fn fits_every_match(&self) -> bool {
        false
    }

    /// How the rules that [fit](Self::fits) may use `field`. A `strict` table reports this to
    /// controllers in its table features.
    fn field_support(&self, _field: Field) -> FieldSupport {
        FieldSupport::Optional
    }

    /// The number of entries in the side table.
    fn side_rules(&self) -> usize {
        0
    }

    /// How many slots of the table's capacity `matcher` takes. The same match must always take the
    /// same number.
    fn slots(&self, _matcher: &Match) -> usize {
        1
    }

    /// The number of entries that have been moved so far to keep them in priority order.
    fn moves(&self) -> u64 {
        0
    }

    /// How long the emulated hardware would take to insert this entry now.
    fn insert_time(&self, _matcher: &Match, _entry: Entry) -> Duration {
        Duration::ZERO
    }

    /// What [`insert_time`](Self::insert_time) would be once the `evicted` entries were removed.
    fn insert_time_after(
        &self,
        _evicted: &[(&Match, Entry)],
        matcher: &Match,
        entry: Entry,
    ) -> Duration {
        self.insert_time(matcher, entry)
    }
}

/// How the rules of a table may use a field: OpenFlow's `OFPTFPT_MATCH` and `OFPTFPT_WILDCARDS`.
///
/// A field is required only of the rules that meet its prerequisites, so a table of five-tuples may
/// require both `tcp_dst` and `udp_dst`. A rule that matches everything, such as the table-miss
/// rule, may omit even the fields that are required.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldSupport {
    /// A rule may not match the field.
    Unsupported,
    /// A rule must match every bit of the field.
    RequiredExact,
    /// A rule must match the field, and may do so with a mask.
    RequiredMaskable,
    /// A rule may match the field with any mask, or omit it.
    Optional,
}
