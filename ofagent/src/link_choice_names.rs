//! The names in flow text of the arguments of `multipath` and `bundle`. Each one's position in its
//! list is its number on the wire.

use switch::{BundleAlgorithm, HashFields, MultipathAlgorithm};

pub(crate) type Choices<T> = &'static [(&'static str, T)];

/// `enum nx_hash_fields`.
pub(crate) const HASH_FIELDS: Choices<HashFields> = &[
    ("eth_src", HashFields::EthSrc),
    ("symmetric_l4", HashFields::SymmetricL4),
    ("symmetric_l3l4", HashFields::SymmetricL3L4),
    ("symmetric_l3l4+udp", HashFields::SymmetricL3L4Udp),
    ("nw_src", HashFields::NwSrc),
    ("nw_dst", HashFields::NwDst),
    ("symmetric_l3", HashFields::SymmetricL3),
];

/// `enum nx_mp_algorithm`.
pub(crate) const MULTIPATH_ALGORITHMS: Choices<MultipathAlgorithm> = &[
    ("modulo_n", MultipathAlgorithm::ModuloN),
    ("hash_threshold", MultipathAlgorithm::HashThreshold),
    ("hrw", MultipathAlgorithm::Hrw),
    ("iter_hash", MultipathAlgorithm::IterHash),
];

/// `enum nx_bd_algorithm`.
pub(crate) const BUNDLE_ALGORITHMS: Choices<BundleAlgorithm> =
    &[("active_backup", BundleAlgorithm::ActiveBackup), ("hrw", BundleAlgorithm::Hrw)];

pub(crate) fn number_of<T: PartialEq>(choices: Choices<T>, choice: T) -> u16 {
    choices.iter().position(|(_, known)| *known == choice).unwrap_or(0) as u16
}

pub(crate) fn name_of<T: PartialEq>(choices: Choices<T>, choice: T) -> &'static str {
    choices[usize::from(number_of(choices, choice))].0
}
