//! Batched lookups, which must give what single lookups give.

use flowtable::{Entry, FlowTable, Key, Priority, Rule, RuleId, Table, Usage};

/// The lengths to try: none, one, odd ones, and those around the sizes at which batches are divided.
pub(crate) const LENGTHS: [usize; 10] = [0, 1, 2, 3, 7, 31, 33, 64, 65, 131];

/// Returns the results of `table`'s batched lookup.
pub(crate) fn lookup<'t, T>(
    table: &'t impl FlowTable<T>,
    keys: &[Key],
) -> Vec<Option<&'t Rule<T>>> {
    // What the results held before must not matter.
    let mut found = vec![table.iter().next(); keys.len()];
    table.lookup_batch(&Vec::from_iter(keys), &mut found);
    found
}

/// Calls the backend directly, because a table never gives it more than 64 keys.
pub(crate) fn check_backend<T: Usage>(table: &Table<T>, keys: &[Key]) {
    let mut found = vec![Some(Entry::new(Priority(u16::MAX), 0, RuleId(0))); keys.len()];
    table.backend().lookup_batch(&Vec::from_iter(keys), &mut found);
    assert_eq!(found, Vec::from_iter(keys.iter().map(|key| table.backend().lookup(key))));
}
