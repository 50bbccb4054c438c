//! The table that maps Geneve options to the fields `tun_metadata0` to `tun_metadata7`. Open
//! vSwitch calls it the TLV table, and a controller changes it with `NXT_TLV_TABLE_MOD`.

use flowtable::{Field, Key, Match};
use smallvec::SmallVec;

/// The options of one packet, as they are on the wire.
pub(super) type GeneveOptions = SmallVec<[u8; 32]>;

/// The bit of an option's type that says that a receiver must understand it.
const CRITICAL: u8 = 0x80;

/// One Geneve option (RFC 8926, section 3.5).
pub(super) struct GeneveOption<'a> {
    pub(super) class: u16,
    pub(super) kind: u8,
    pub(super) data: &'a [u8],
}

impl GeneveOption<'_> {
    pub(super) fn is_critical(&self) -> bool {
        self.kind & CRITICAL != 0
    }

    /// The last 16 bytes of the data, as a number.
    pub(super) fn value(&self) -> u128 {
        self.data.iter().fold(0, |value, &byte| value << 8 | u128::from(byte))
    }
}

/// Iterates over options. The last item is `None` if an option is cut short.
pub(super) struct Options<'a>(pub(super) &'a [u8]);

impl<'a> Iterator for Options<'a> {
    type Item = Option<GeneveOption<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let bytes = Some(std::mem::take(&mut self.0)).filter(|bytes| !bytes.is_empty())?;
        Some(bytes.split_first_chunk::<4>().and_then(|(&[class @ .., kind, words], rest)| {
            let (data, rest) = rest.split_at_checked(usize::from(words & 0x1f) * 4)?;
            self.0 = rest;
            Some(GeneveOption { class: u16::from_be_bytes(class), kind, data })
        }))
    }
}

/// `struct nx_tlv_map`: a Geneve option, and the field that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TlvMapping {
    /// The option's class.
    pub class: u16,
    /// The option's type. Its highest bit says that the option is critical.
    pub kind: u8,
    /// The length of the option's data in bytes.
    pub length: u8,
    /// The N of `tun_metadataN`.
    pub index: u16,
}

/// `NXT_TLV_TABLE_MOD`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TlvTableMod {
    /// `NXTTMC_ADD`.
    Add(Vec<TlvMapping>),
    /// `NXTTMC_DELETE`. Only the index of each mapping counts.
    Delete(Vec<TlvMapping>),
    /// `NXTTMC_CLEAR`.
    Clear,
}

/// Why a [`TlvTableMod`] was refused. It has then changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TlvError {
    /// `NXTTMFC_BAD_OPT_LEN`.
    #[error("a Geneve option can be mapped only if it has 0, 4, 8, 12 or 16 bytes")]
    BadLength,
    /// `NXTTMFC_BAD_FIELD_IDX`.
    #[error("Geneve options can be mapped only to tun_metadata0 to tun_metadata7")]
    BadIndex,
    /// `NXTTMFC_ALREADY_MAPPED`.
    #[error("the field is mapped already (delete that mapping first)")]
    AlreadyMapped,
    /// `NXTTMFC_DUP_ENTRY`.
    #[error("the option is mapped to another field already")]
    Duplicate,
    /// `NXTTMFC_INVALID_TLV_DEL`.
    #[error("a rule or a group uses the field (delete it first)")]
    InUse,
}

/// The mappings of one switch, sorted by their index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TlvTable(Vec<TlvMapping>);

impl TlvMapping {
    fn field(self) -> Field {
        Field::TUN_METADATA[usize::from(self.index)]
    }
}

impl TlvTable {
    /// The number of fields.
    pub const FIELDS: usize = Field::TUN_METADATA.len();
    /// The most bytes that a field holds.
    pub const MAX_LENGTH: usize = 16;

    /// The mappings, in the order of their fields.
    pub fn mappings(&self) -> &[TlvMapping] {
        &self.0
    }

    /// Returns the table that `command` makes of this one.
    pub fn changed_by(&self, command: &TlvTableMod) -> Result<Self, TlvError> {
        let (TlvTableMod::Add(named) | TlvTableMod::Delete(named)) = command else {
            return Ok(Self::default());
        };
        let mut mappings = self.0.clone();
        for new in named {
            if new.length % 4 != 0 || usize::from(new.length) > Self::MAX_LENGTH {
                return Err(TlvError::BadLength);
            } else if usize::from(new.index) >= Self::FIELDS {
                return Err(TlvError::BadIndex);
            } else if matches!(command, TlvTableMod::Delete(_)) {
                mappings.retain(|old| old.index != new.index);
            } else if mappings.iter().any(|old| old.index == new.index) {
                return Err(TlvError::AlreadyMapped);
            } else if mappings.iter().any(|old| (old.class, old.kind) == (new.class, new.kind)) {
                return Err(TlvError::Duplicate);
            } else {
                mappings.push(*new);
            }
        }
        mappings.sort_by_key(|mapping| mapping.index);
        Ok(Self(mappings))
    }

    /// Whether a rule may use the bits `used` of `field`. Only a `tun_metadata` field can fail this:
    /// it must be mapped to an option that has those bits.
    pub(crate) fn allows(&self, field: Field, used: u128) -> bool {
        let has_bits = |mapping: &TlvMapping| {
            mapping.field() == field && used.unbounded_shr(u32::from(mapping.length) * 8) == 0
        };
        field.tun_metadata_index().is_none() || self.0.iter().any(has_bits)
    }

    /// Whether each `tun_metadata` field of `matcher` is mapped, and its value fits the option.
    pub(crate) fn allows_match(&self, matcher: &Match) -> bool {
        let is_allowed = |&field: &Field| {
            matcher.tun_metadata(field).is_none_or(|(value, _)| self.allows(field, value))
        };
        !matcher.has_extension() || Field::TUN_METADATA.iter().all(is_allowed)
    }

    /// The options for the fields that the packet has received or that an action has set.
    pub(super) fn options_of(&self, key: &Key) -> GeneveOptions {
        let mut options = GeneveOptions::new();
        for mapping in self.0.iter().filter(|mapping| key.has_tun_metadata(mapping.field())) {
            options.extend(mapping.class.to_be_bytes());
            options.extend([mapping.kind, mapping.length / 4]);
            let value = key.get(mapping.field()).to_be_bytes();
            options.extend_from_slice(&value[value.len() - usize::from(mapping.length)..]);
        }
        options
    }

    /// Sets the field of each mapped option. Returns `None` if an option is cut short, has another
    /// length than its mapping, or is critical and not mapped.
    pub(super) fn set_fields(&self, options: &[u8], key: &mut Key) -> Option<()> {
        for option in Options(options) {
            let option = option?;
            match self.0.iter().find(|own| (own.class, own.kind) == (option.class, option.kind)) {
                Some(mapping) if usize::from(mapping.length) == option.data.len() => {
                    key.set(mapping.field(), option.value());
                }
                None if !option.is_critical() => {}
                _ => return None,
            }
        }
        Some(())
    }
}
