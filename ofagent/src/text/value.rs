//! Parses and prints single values: numbers, addresses, masks, ports, tables and flags.

use std::net::Ipv6Addr;

use flowtable::{Field, Notation, Priority};
use switch::{PortNo, TableId};

use super::context::Context;
use super::error::{ParseError, fail};
use crate::field_names::{FieldNames, Format, Keyword};

/// `OFP_DEFAULT_PRIORITY`.
pub(crate) const DEFAULT_PRIORITY: Priority = Priority(0x8000);

/// A value, and a mask of the bits that must match.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Masked {
    pub(super) value: u128,
    pub(super) mask: u128,
}

impl Masked {
    /// Matches every value.
    pub(super) const ANY: Self = Self { value: 0, mask: 0 };

    pub(super) fn exact(value: u128) -> Self {
        Self { value, mask: u128::MAX }
    }

    pub(super) fn shifted_right(self, bits: u32) -> Self {
        Self { value: self.value >> bits, mask: self.mask >> bits }
    }
}

/// `enum ofp_port_no`, from `OFPP_UNSET` to `OFPP_ANY`. OpenFlow 1.0 calls the last `OFPP_NONE`.
const RESERVED_PORTS: [(&str, PortNo); 10] = [
    ("UNSET", PortNo::UNSET),
    ("IN_PORT", PortNo::IN_PORT),
    ("TABLE", PortNo::TABLE),
    ("NORMAL", PortNo::NORMAL),
    ("FLOOD", PortNo::FLOOD),
    ("ALL", PortNo::ALL),
    ("CONTROLLER", PortNo::CONTROLLER),
    ("LOCAL", PortNo::LOCAL),
    ("ANY", PortNo::ANY),
    ("NONE", PortNo::ANY),
];

/// Reads a number as C's `strtoull` does: `0x` starts hexadecimal, a leading zero starts octal,
/// and a negative number counts down from 2 to the power of 64.
pub(super) fn number<T: TryFrom<u128>>(text: &str) -> Option<T> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (digits, radix) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&unsigned[2..], 16),
        [b'0', _, ..] => (&unsigned[1..], 8),
        _ => (unsigned, 10),
    };
    let mut number = u128::from_str_radix(digits, radix).ok()?;
    if text.starts_with('-') {
        number = u64::try_from(number).ok()?.wrapping_neg().into();
    }
    number.try_into().ok()
}

/// Reads the number that is the value of `name`.
pub(super) fn named_number<T: TryFrom<u128>>(name: &str, text: &str) -> Result<T, ParseError> {
    let bits = size_of::<T>() * 8;
    number(text).ok_or_else(|| fail!("{name} needs a number of at most {bits} bits, not {text:?}"))
}

/// Reads `count` bytes with a `separator` between them.
fn bytes(text: &str, count: usize, separator: char, byte: fn(&str) -> Option<u8>) -> Option<u128> {
    if text.split(separator).count() != count {
        return None;
    }
    text.split(separator).try_fold(0, |all, text| Some(all << 8 | u128::from(byte(text)?)))
}

/// Reads a value that has no mask.
fn unmasked(notation: Notation, text: &str) -> Option<u128> {
    match notation {
        // The bytes are decimal even if they have leading zeros.
        Notation::Ipv4 => bytes(text, 4, '.', |byte| byte.parse().ok()),
        Notation::Ipv6 => text.parse().ok().map(Ipv6Addr::to_bits),
        Notation::Mac => bytes(text, 6, ':', |byte| {
            u8::from_str_radix(byte.strip_prefix("0x").unwrap_or(byte), 16).ok()
        }),
        _ => number(text),
    }
}

/// Reads `VALUE[/MASK]` of at most `bits` bits. An IP address may have a prefix length.
pub(super) fn masked(
    name: &str,
    notation: Notation,
    bits: u32,
    text: &str,
) -> Result<Masked, ParseError> {
    let full = u128::MAX >> (128 - bits);
    let read = || {
        let Some((value, mask)) = text.split_once('/') else {
            return Some(Masked { value: unmasked(notation, text)?, mask: full });
        };
        let length =
            mask.parse().ok().filter(|_| matches!(notation, Notation::Ipv4 | Notation::Ipv6));
        let mask = match length {
            Some(length) => u128::MAX.checked_shl(bits.checked_sub(length)?).unwrap_or(0),
            None => unmasked(notation, mask)?,
        };
        Some(Masked { value: unmasked(notation, value)?, mask: mask & full })
    };
    read().filter(|read| read.value <= full).ok_or_else(|| match notation {
        Notation::Ipv4 => fail!("{name} needs an address such as 10.0.0.0/8, not {text:?}"),
        Notation::Ipv6 => fail!("{name} needs an address such as 2001:db8::/32, not {text:?}"),
        Notation::Mac => fail!("{name} needs an address such as 02:00:00:00:00:01, not {text:?}"),
        _ => fail!("{name} needs a number from 0 to {full}, not {text:?}"),
    })
}

/// Reads a number with its mask, or `*`.
pub(super) fn masked_or_any(name: &str, bits: u32, text: &str) -> Result<Masked, ParseError> {
    if text == "*" { Ok(Masked::ANY) } else { masked(name, Notation::Hex, bits, text) }
}

/// Removes the quotes from a name. Open vSwitch quotes and escapes names as JSON does.
pub(super) fn unquoted(text: &str) -> String {
    let decoded = text.starts_with('"').then(|| serde_json::from_str(text).ok());
    decoded.flatten().unwrap_or_else(|| text.trim_matches('"').to_owned())
}

/// Reads the number of a port, which is always decimal, or the name of a reserved port.
pub(super) fn numbered_port(text: &str) -> Option<PortNo> {
    match text.parse() {
        // OpenFlow 1.0 has its reserved ports at the top of 16 bits.
        Ok(old @ 0xff00..=0xffff) => Some(PortNo(0xffff_0000 | old)),
        Ok(number) => Some(PortNo(number)),
        Err(_) => {
            let reserved = RESERVED_PORTS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
            reserved.map(|&(_, port)| port)
        }
    }
}

/// Reads the number or the name of a port.
pub(super) fn port(text: &str, context: &mut Context<'_>) -> Result<PortNo, ParseError> {
    let port = numbered_port(text).or_else(|| context.names.port(&unquoted(text)));
    port.ok_or_else(|| fail!("there is no port named {text}"))
}

/// Reads flags. `syn|ack` gives the value of every flag, and `+syn-ack` only of those it names.
fn flags(field: Field, names: &[&str], text: &str) -> Option<Masked> {
    let bit = |name: &str| {
        names.iter().position(|&flag| flag == name).map(|n| 1 << n).or_else(|| number(name))
    };
    if !text.starts_with(['+', '-']) {
        let flags = text.split('|').try_fold(0, |flags, name| Some(flags | bit(name)?))?;
        return Some(Masked { value: flags, mask: field.full_mask() });
    }
    let mut flags = text.matches(['+', '-']).zip(text.split(['+', '-']).skip(1));
    flags.try_fold(Masked::ANY, |Masked { value, mask }, (sign, name)| {
        let bit = bit(name)?;
        Some(Masked { value: if sign == "+" { value | bit } else { value }, mask: mask | bit })
    })
}

fn keyword(name: &str, keywords: &[Keyword], text: &str) -> Result<Masked, ParseError> {
    match keywords.iter().find(|keyword| keyword.name.eq_ignore_ascii_case(text)) {
        Some(&Keyword { value, mask, .. }) => Ok(Masked { value, mask }),
        None => {
            let choices = Vec::from_iter(keywords.iter().map(|keyword| keyword.name)).join(", ");
            Err(fail!("{name} needs one of {choices}, not {text:?}"))
        }
    }
}

/// Reads a value of `field`, with its mask. `name` is what the text called the field.
pub(super) fn of_field(
    name: &str,
    field: Field,
    text: &str,
    context: &mut Context<'_>,
) -> Result<Masked, ParseError> {
    let is_number = text.starts_with(|first: char| first.is_ascii_digit()) && !text.contains('|');
    match FieldNames::of_field(field).format {
        Format::Port => {
            Ok(Masked { value: port(text, context)?.0.into(), mask: field.full_mask() })
        }
        Format::Keywords(keywords) => keyword(name, keywords, text),
        Format::Flags(names) if !is_number => flags(field, names, text)
            .filter(|flags| flags.value <= field.full_mask())
            .ok_or_else(|| {
                let choices =
                    Vec::from_iter(names.iter().copied().filter(|flag| !flag.starts_with('[')));
                fail!(
                    "{name} needs flags with + or - before each ({}), not {text:?}",
                    choices.join(", ")
                )
            }),
        _ => masked(name, field.notation(), field.bits(), text),
    }
}

/// Reads the number of a table, which is always decimal, or its name.
pub(super) fn table(text: &str, context: &mut Context<'_>) -> Result<TableId, ParseError> {
    let is_name = text.starts_with(|first: char| !first.is_ascii_digit() && first != '-');
    let table = match text.parse() {
        Ok(number) => TableId::new(number),
        Err(_) if is_name => context.names.table(&unquoted(text)),
        Err(_) => None,
    };
    table.ok_or_else(|| fail!("table needs a number from 0 to 253 or a table's name, not {text:?}"))
}

/// Reads a table. It returns `None` for 255 (`OFPTT_ALL`).
pub(super) fn table_or_all(
    text: &str,
    context: &mut Context<'_>,
) -> Result<Option<TableId>, ParseError> {
    if text.parse() == Ok(u8::MAX) { Ok(None) } else { table(text, context).map(Some) }
}

/// Reads pairs of hexadecimal digits, which may have dots or spaces between them.
pub(crate) fn hex_bytes(text: &str) -> Result<Vec<u8>, ParseError> {
    let digits = text.chars().filter(|&c| c != '.' && !c.is_whitespace()).map(|c| c.to_digit(16));
    let digits = digits.collect::<Option<Vec<_>>>().filter(|digits| digits.len() % 2 == 0);
    let digits = digits.ok_or_else(|| fail!("{text:?} is not pairs of hexadecimal digits"))?;
    Ok(digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

/// Writes bytes as pairs of hexadecimal digits, with dots between them.
pub(crate) fn show_bytes(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(".")
}

/// Writes a number as C's `%#x` does.
pub(crate) fn hex(value: u128) -> String {
    if value == 0 { "0".to_owned() } else { format!("{value:#x}") }
}

/// Writes the number of a port, or the name of a reserved port such as `CONTROLLER`.
pub fn show_port(port: PortNo) -> String {
    RESERVED_PORTS
        .iter()
        .find(|&&(_, reserved)| reserved == port)
        .map_or_else(|| port.0.to_string(), |&(name, _)| name.to_owned())
}

/// Writes a value of `field` without a mask.
pub(super) fn show_value(field: Field, value: u128) -> String {
    match (FieldNames::of_field(field).format, field.notation()) {
        (Format::Port, _) => show_port(PortNo(value as u32)),
        (_, Notation::Hex) => hex(value),
        (_, notation) => notation.show(value),
    }
}
