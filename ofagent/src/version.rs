//! The supported OpenFlow versions.

use std::fmt;
use std::str::FromStr;

/// An OpenFlow version. Its value is `OFP_VERSION`, the number in a message's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Version {
    /// OpenFlow 1.0.
    V10 = 1,
    /// OpenFlow 1.1.
    V11 = 2,
    /// OpenFlow 1.2.
    V12 = 3,
    /// OpenFlow 1.3.
    V13 = 4,
    /// OpenFlow 1.4.
    V14 = 5,
    /// OpenFlow 1.5.
    V15 = 6,
}

const ALL: [Version; 6] =
    [Version::V10, Version::V11, Version::V12, Version::V13, Version::V14, Version::V15];

impl Version {
    /// Returns the version that has this number in a header, if it is supported.
    pub(crate) fn from_wire(number: u8) -> Option<Self> {
        ALL.into_iter().find(|&version| version as u8 == number)
    }
}

/// Writes the name that Open vSwitch uses, such as `OpenFlow13`.
impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OpenFlow1{}", *self as u8 - 1)
    }
}

/// The error for a name that is not that of a supported version.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not supported (choose from {all})", all = Versions::ALL)]
pub struct UnknownVersion(String);

impl FromStr for Version {
    type Err = UnknownVersion;

    fn from_str(name: &str) -> Result<Self, UnknownVersion> {
        let named = |version: &Version| version.to_string().eq_ignore_ascii_case(name.trim());
        ALL.into_iter().find(named).ok_or_else(|| UnknownVersion(name.to_owned()))
    }
}

/// A set of versions, as in a hello's `OFPHET_VERSIONBITMAP`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Versions(pub(crate) u32);

impl Versions {
    /// All supported versions.
    pub const ALL: Self = Self(0b111_1110);

    /// Returns the newest version in the set.
    pub fn highest(self) -> Option<Version> {
        self.iter().last()
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    fn iter(self) -> impl Iterator<Item = Version> {
        ALL.into_iter().filter(move |&version| self.0 & 1 << version as u8 != 0)
    }
}

impl FromIterator<Version> for Versions {
    fn from_iter<I: IntoIterator<Item = Version>>(versions: I) -> Self {
        Self(versions.into_iter().fold(0, |bits, version| bits | 1 << version as u8))
    }
}

impl fmt::Display for Versions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(|version| version.to_string()).collect::<Vec<_>>().join(", "))
    }
}
