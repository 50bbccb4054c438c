//! The hash map that the controller and the apps use.

/// A hash map with a fixed seed. Its iteration order is the same in every run, so a simulation
/// repeats exactly.
pub(crate) type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;

/// The most entries in any table that an app keeps, such as a table of learned MAC addresses.
pub(crate) const MAX_APP_ENTRIES: usize = 1 << 20;
