//! The built-in lookup structures, and the list that gives them their names.

mod cpu;
pub(crate) mod extension;
mod hash;
mod interface;
mod mask;
mod mask_index;
mod patricia;
pub(crate) mod prefetch;
mod side_table;
mod tcam;
mod tuple;

pub use interface::{Backend, FieldSupport};
pub(crate) use mask::widen_hash;
pub(crate) use mask_index::MaskIndex;
pub(crate) use tuple::Tuple;

use crate::{SpecError, SpecOptions};

/// Makes an empty backend, and takes from the spec the options that the backend knows.
type Build = fn(&mut SpecOptions) -> Result<Box<dyn Backend>, SpecError>;

/// A line here gives a backend its name in specs, and adds it to the tests against the oracle, to
/// the benchmarks and to `flowswitch compare`.
pub(crate) const BACKENDS: &[(&str, Build)] = &[
    ("tcam", tcam::build),
    ("hash", hash::build),
    ("patricia", patricia::build),
    ("tuple", tuple::build),
];
