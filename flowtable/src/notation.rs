//! How the values of match fields are written as text.

use std::net::{Ipv4Addr, Ipv6Addr};

/// How a field's values are usually written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// A decimal number.
    Decimal,
    /// A hexadecimal number.
    Hex,
    /// An Ethernet address.
    Mac,
    /// A dotted IPv4 address.
    Ipv4,
    /// An IPv6 address.
    Ipv6,
}

impl Notation {
    /// Formats a value in this notation.
    pub fn show(self, value: u128) -> String {
        match self {
            Self::Decimal => value.to_string(),
            Self::Hex => format!("{value:#x}"),
            Self::Ipv4 => Ipv4Addr::from_bits(value as u32).to_string(),
            Self::Ipv6 => Ipv6Addr::from_bits(value).to_string(),
            Self::Mac => value.to_be_bytes().map(|byte| format!("{byte:02x}"))[10..].join(":"),
        }
    }
}
