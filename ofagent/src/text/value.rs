//! Numbers, addresses, masks, ports and flags.

use std::net::{Ipv4Addr, Ipv6Addr};

use flowtable::{Field, Notation};
use switch::{PortNo, TableId};

use super::{ParseError, PortNames, fail};

/// A value and its mask.
pub(super) type Masked = (u128, u128);

pub(super) const RESERVED_PORTS: [(&str, PortNo); 9] = [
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

/// From the lowest bit up.
pub(super) const TCP_FLAGS: [&str; 12] =
    ["fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"];

pub(super) const FRAGMENTS: [(&str, Masked); 5] =
    [("no", (0, 3)), ("yes", (1, 1)), ("first", (1, 3)), ("later", (3, 3)), ("not_later", (0, 2))];

/// Decimal, or as in C: `0x` for hexadecimal and a leading zero for octal.
pub(super) fn number<T: TryFrom<u128>>(text: &str) -> Option<T> {
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        [b'0', _, ..] => (&text[1..], 8),
        _ => (text, 10),
    };
    u128::from_str_radix(digits, radix).ok()?.try_into().ok()
}

pub(super) fn named_number<T: TryFrom<u128>>(name: &str, text: &str) -> Result<T, ParseError> {
    let bits = size_of::<T>() * 8;
    number(text).ok_or_else(|| fail!("{name} needs a number of at most {bits} bits, not {text:?}"))
}

fn plain(notation: Notation, text: &str) -> Option<u128> {
    match notation {
        Notation::Ipv4 => text.parse::<Ipv4Addr>().ok().map(|address| address.to_bits().into()),
        Notation::Ipv6 => text.parse().ok().map(Ipv6Addr::to_bits),
        Notation::Mac if text.split(':').count() == 6 => {
            let byte = |text| u8::from_str_radix(text, 16).ok().map(u128::from);
            text.split(':').try_fold(0, |address, text| Some(address << 8 | byte(text)?))
        }
        Notation::Mac => None,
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
            return Some((plain(notation, text)?, full));
        };
        let length =
            mask.parse().ok().filter(|_| matches!(notation, Notation::Ipv4 | Notation::Ipv6));
        let mask = match length {
            Some(length) => u128::MAX.checked_shl(bits.checked_sub(length)?).unwrap_or(0),
            None => plain(notation, mask)?,
        };
        Some((plain(notation, value)?, mask & full))
    };
    read().filter(|&(value, _)| value <= full).ok_or_else(|| match notation {
        Notation::Ipv4 => fail!("{name} needs an address such as 10.0.0.0/8, not {text:?}"),
        Notation::Ipv6 => fail!("{name} needs an address such as 2001:db8::/32, not {text:?}"),
        Notation::Mac => fail!("{name} needs an address such as 02:00:00:00:00:01, not {text:?}"),
        _ => fail!("{name} needs a number from 0 to {full}, not {text:?}"),
    })
}

pub(super) fn port(text: &str, names: PortNames<'_>) -> Result<PortNo, ParseError> {
    let reserved = RESERVED_PORTS.iter().find(|port| port.0.eq_ignore_ascii_case(text));
    match (text.parse(), reserved) {
        (Ok(old @ 0xfff8..=0xffff), _) => Ok(PortNo(0xffff_0000 | old)),
        (Ok(number), _) => Ok(PortNo(number)),
        (_, Some(port)) => Ok(port.1),
        _ => names(text.trim_matches('"')).ok_or_else(|| fail!("there is no port named {text}")),
    }
}

/// `syn|ack` says what all flags are, and `+syn-ack` what some are.
fn tcp_flags(text: &str) -> Option<Masked> {
    let bit = |name: &str| {
        TCP_FLAGS.iter().position(|&flag| flag == name).map(|n| 1 << n).or_else(|| number(name))
    };
    if !text.starts_with(['+', '-']) {
        let flags = text.split('|').try_fold(0, |flags, name| Some(flags | bit(name)?))?;
        return Some((flags, Field::TcpFlags.full_mask()));
    }
    let mut flags = text.matches(['+', '-']).zip(text.split(['+', '-']).skip(1));
    flags.try_fold((0, 0), |(value, mask), (sign, name)| {
        let bit = bit(name)?;
        Some((if sign == "+" { value | bit } else { value }, mask | bit))
    })
}

/// Reads a value of `field`, with its mask.
pub(super) fn of_field(
    name: &str,
    field: Field,
    text: &str,
    names: PortNames<'_>,
) -> Result<Masked, ParseError> {
    match field {
        Field::InPort => Ok((port(text, names)?.0.into(), field.full_mask())),
        Field::IpFrag => (FRAGMENTS.iter().find(|kind| kind.0 == text).map(|kind| kind.1))
            .ok_or_else(|| fail!("{name} needs no, yes, first, later or not_later, not {text:?}")),
        Field::TcpFlags if !text.starts_with(|c: char| c.is_ascii_digit()) => tcp_flags(text)
            .ok_or_else(|| fail!("{name} needs flags such as +syn-ack, not {text:?}")),
        _ => masked(name, field.notation(), field.bits(), text),
    }
}

pub(super) fn table(text: &str) -> Result<TableId, ParseError> {
    let wrong = || fail!("table needs a number from 0 to 253, not {text:?}");
    text.parse().ok().and_then(TableId::new).ok_or_else(wrong)
}

/// Pairs of hexadecimal digits, perhaps with dots or spaces between.
pub(crate) fn hex_bytes(text: &str) -> Result<Vec<u8>, ParseError> {
    let digits = text.chars().filter(|&c| c != '.' && !c.is_whitespace()).map(|c| c.to_digit(16));
    let digits = digits.collect::<Option<Vec<_>>>().filter(|digits| digits.len() % 2 == 0);
    let digits = digits.ok_or_else(|| fail!("{text:?} is not pairs of hexadecimal digits"))?;
    Ok(digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

/// As C's `%#x` has it.
pub(super) fn hex(value: u128) -> String {
    if value == 0 { "0".to_owned() } else { format!("{value:#x}") }
}

/// A port's number, or a reserved one's name.
pub fn show_port(port: PortNo) -> String {
    RESERVED_PORTS
        .iter()
        .find(|known| known.1 == port)
        .map_or_else(|| port.0.to_string(), |known| known.0.to_owned())
}

pub(super) fn show_value(field: Field, value: u128) -> String {
    match field.notation() {
        _ if field == Field::InPort => show_port(PortNo(value as u32)),
        Notation::Hex => hex(value),
        notation => notation.show(value),
    }
}
