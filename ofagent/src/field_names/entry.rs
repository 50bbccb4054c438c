//! One entry of the table of field names, and the builder that the table is written with.

use flowtable::Field;
use switch::Operand;

use crate::Version;

/// `enum ofp_oxm_class`. Nicira's NXM ids are the first two classes.
const OFPXMC_NXM_0: u16 = 0x0000;
const OFPXMC_NXM_1: u16 = 0x0001;
const OFPXMC_OPENFLOW_BASIC: u16 = 0x8000;
const OFPXMC_PACKET_REGS: u16 = 0x8001;
/// Ericsson's fields of neighbour discovery.
const OFPXMC_ERICSSON: u16 = 0x1000;
const OFPXMC_EXPERIMENTER: u16 = 0xffff;

/// `oxm_class` and `oxm_field` together, which are the upper 23 bits of an OXM or NXM header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct OxmId(u32);

impl OxmId {
    /// `NXM_NX_COOKIE` selects rules by their cookies. It is not a match field.
    pub(crate) const NXM_NX_COOKIE: Self = Self::new(OFPXMC_NXM_1, 30);

    /// `OFPXMT_OFB_PACKET_TYPE` is not a match field here, because every packet is an Ethernet frame.
    pub(crate) const OXM_OF_PACKET_TYPE: Self = Self::new(OFPXMC_OPENFLOW_BASIC, 44);

    const fn new(class: u16, number: u8) -> Self {
        assert!(number < 0x80, "oxm_field has 7 bits");
        Self((class as u32) << 7 | number as u32)
    }

    pub(crate) const fn from_header(header: u32) -> Self {
        Self(header >> 9)
    }

    /// The header with this id, no mask and the length zero.
    pub(crate) const fn header_bits(self) -> u32 {
        self.0 << 9
    }

    /// `oxm_field`. In the basic class, this is a value of `enum oxm_ofb_match_fields`.
    pub(crate) const fn number(self) -> usize {
        self.0 as usize & 0x7f
    }

    /// Whether the value is preceded by an experimenter's id.
    pub(crate) const fn is_experimenter(self) -> bool {
        self.0 >> 7 == OFPXMC_EXPERIMENTER as u32
    }
}

/// An id with its name in the specification or in Open vSwitch, such as `NXM_OF_ETH_SRC`.
#[derive(Clone, Copy)]
pub(crate) struct NamedId {
    pub(crate) name: &'static str,
    pub(crate) id: OxmId,
}

impl NamedId {
    /// The start of the name gives the class.
    const fn new(name: &'static str, number: u8) -> Self {
        let class = match name.as_bytes() {
            [b'N', b'X', b'M', b'_', b'O', b'F', b'_', ..] => OFPXMC_NXM_0,
            [b'N', b'X', b'M', b'_', b'N', b'X', b'_', ..] => OFPXMC_NXM_1,
            [b'O', b'X', b'M', b'_', b'O', b'F', b'_', b'P', b'K', b'T', ..] => OFPXMC_PACKET_REGS,
            [b'O', b'X', b'M', b'_', b'O', b'F', b'_', ..] => OFPXMC_OPENFLOW_BASIC,
            [b'O', b'N', b'F', b'O', b'X', b'M', b'_', ..] => OFPXMC_EXPERIMENTER,
            [b'E', b'R', b'I', b'C', b'O', b'X', b'M', b'_', ..] => OFPXMC_ERICSSON,
            _ => panic!("the start of the name is not that of a known class"),
        };
        Self { name, id: OxmId::new(class, number) }
    }
}

/// A word that stands for a value and a mask.
#[derive(Clone, Copy)]
pub(crate) struct Keyword {
    pub(crate) name: &'static str,
    pub(crate) value: u128,
    pub(crate) mask: u128,
}

/// How flow text writes a field's values.
#[derive(Clone, Copy)]
pub(crate) enum Format {
    /// A number or an address, as [`Field::notation`] says.
    Plain,
    /// A number. A match prints all of its hexadecimal digits, as in `0x0800`.
    PaddedHex,
    /// A port's number or name.
    Port,
    /// Flags with these names, from the lowest bit up, as in `+syn-ack`.
    Flags(&'static [&'static str]),
    /// One of these words.
    Keywords(&'static [Keyword]),
}

/// The names and ids of one field.
#[derive(Clone, Copy)]
pub(crate) struct FieldNames {
    pub(crate) operand: Operand,
    /// The field that `operand` is, or that it gives another layout to.
    pub(crate) field: Field,
    /// The name in `man 7 ovs-fields`. `set_field` and `learn` print this name.
    pub(crate) name: &'static str,
    /// The name that a match prints.
    pub(crate) match_name: &'static str,
    /// Other names that flow text accepts, besides [`Field::name`] and the names of the ids.
    pub(crate) aliases: &'static [&'static str],
    pub(crate) format: Format,
    /// The length of a value on the wire.
    pub(crate) bytes: usize,
    /// The bits that `NAME[]` selects in `load`, `move` and `learn`.
    pub(crate) subfield_bits: u32,
    pub(crate) maskable: bool,
    /// The id in `OFPXMC_OPENFLOW_BASIC`.
    pub(crate) oxm: Option<NamedId>,
    /// The first version of OpenFlow that defines `oxm`.
    pub(crate) since: Version,
    /// The id in NXM, or in another extension, which can be used in every version.
    pub(crate) nxm: Option<NamedId>,
    /// A further id, which is read and never written.
    pub(crate) also_read: Option<NamedId>,
    /// Whether Open vSwitch has the field. Only its tools read NXM, so NXM omits other fields.
    pub(crate) is_in_ovs: bool,
}

impl FieldNames {
    pub(super) const fn new(field: Field, name: &'static str, bytes: usize) -> Self {
        assert!(field.bits() as usize <= bytes * 8, "the field does not fit in its bytes");
        Self::view(Operand::Field(field), name, bytes).subfield_bits(field.bits())
    }

    /// An entry for `operand`, which holds `field` in a layout of its own.
    pub(super) const fn view(operand: Operand, name: &'static str, bytes: usize) -> Self {
        Self {
            operand,
            field: operand.field(),
            name,
            match_name: name,
            aliases: &[],
            format: Format::Plain,
            bytes,
            subfield_bits: bytes as u32 * 8,
            maskable: false,
            oxm: None,
            since: Version::V12,
            nxm: None,
            also_read: None,
            is_in_ovs: true,
        }
    }

    pub(super) const fn subfield_bits(self, subfield_bits: u32) -> Self {
        Self { subfield_bits, ..self }
    }

    pub(super) const fn maskable(self) -> Self {
        Self { maskable: true, ..self }
    }

    pub(super) const fn in_match(self, match_name: &'static str) -> Self {
        Self { match_name, ..self }
    }

    pub(super) const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(super) const fn format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    pub(super) const fn oxm(self, name: &'static str, number: u8, since: Version) -> Self {
        let id = OxmId::new(OFPXMC_OPENFLOW_BASIC, number);
        Self { oxm: Some(NamedId { name, id }), since, ..self }
    }

    pub(super) const fn nxm(self, name: &'static str, number: u8) -> Self {
        Self { nxm: Some(NamedId::new(name, number)), ..self }
    }

    pub(super) const fn also_read(self, name: &'static str, number: u8) -> Self {
        Self { also_read: Some(NamedId::new(name, number)), ..self }
    }

    pub(super) const fn not_in_ovs(self) -> Self {
        Self { is_in_ovs: false, ..self }
    }

    /// The id to send in `version`: the OXM id if that version defines it, and else the NXM id.
    pub(crate) fn id_in(&self, version: Version) -> NamedId {
        let id = if self.since <= version { self.oxm.or(self.nxm) } else { self.nxm.or(self.oxm) };
        id.expect("the compiler has checked that every entry has an id")
    }

    /// The field's `OFPXMT_OFB_*` number, if `version` defines one.
    pub(crate) fn basic_number(&self, version: Version) -> Option<u32> {
        self.oxm.filter(|_| self.since <= version).map(|oxm| oxm.id.number() as u32)
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = NamedId> {
        [self.oxm, self.nxm, self.also_read].into_iter().flatten()
    }
}
