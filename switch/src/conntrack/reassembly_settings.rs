//! The settings and the status of reassembly, which `dpctl/ipf-*` sets and shows.

use std::net::IpAddr;

/// The least value of [`FamilySettings::min_size`].
const LEAST_MIN_SIZE: u32 = 400;
/// The greatest value of [`FragmentSettings::max_fragments`].
const GREATEST_MAX_FRAGMENTS: u32 = 5000;

/// The limits on reassembly. The defaults are those of Open vSwitch's userspace datapath.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FragmentSettings {
    /// The most fragments that are held at once. Any more are invalid.
    pub max_fragments: u32,
    /// The settings for IPv4.
    pub ipv4: FamilySettings,
    /// The settings for IPv6.
    pub ipv6: FamilySettings,
}

/// The settings for one IP version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FamilySettings {
    /// Whether fragments are reassembled. If not, they are invalid.
    pub enabled: bool,
    /// A fragment other than the last is invalid if it has fewer bytes, counted with its IP header.
    pub min_size: u32,
}

impl Default for FragmentSettings {
    fn default() -> Self {
        Self {
            max_fragments: 1000,
            ipv4: FamilySettings { enabled: true, min_size: 1200 },
            ipv6: FamilySettings { enabled: true, min_size: 1280 },
        }
    }
}

/// Why [`FragmentSettings`] were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FragmentSettingsError {
    /// A `min_size` is too small.
    #[error("the minimum size of a fragment must be at least {LEAST_MIN_SIZE} bytes")]
    MinSize,
    /// `max_fragments` is too large.
    #[error("the maximum number of fragments must be at most {GREATEST_MAX_FRAGMENTS}")]
    MaxFragments,
}

impl FragmentSettings {
    pub(super) fn check(&self) -> Result<(), FragmentSettingsError> {
        if self.ipv4.min_size.min(self.ipv6.min_size) < LEAST_MIN_SIZE {
            Err(FragmentSettingsError::MinSize)
        } else if self.max_fragments > GREATEST_MAX_FRAGMENTS {
            Err(FragmentSettingsError::MaxFragments)
        } else {
            Ok(())
        }
    }
}

/// What reassembly holds and has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FragmentStatus {
    /// The number of fragments that wait for the rest of their datagrams.
    pub held: u32,
    /// The counters for IPv4.
    pub ipv4: FragmentCounters,
    /// The counters for IPv6.
    pub ipv6: FragmentCounters,
    /// The incomplete datagrams, oldest first.
    pub lists: Vec<FragmentList>,
}

/// Numbers of fragments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FragmentCounters {
    /// Those that were taken for reassembly.
    pub accepted: u64,
    /// Those whose datagram became complete.
    pub completed: u64,
    /// Those that were dropped because their datagram was not complete in time.
    pub expired: u64,
    /// Those that were invalid for being smaller than [`FamilySettings::min_size`].
    pub too_small: u64,
    /// Those that were invalid for overlapping another, or for lying beyond the datagram's end.
    pub overlapped: u64,
    /// Those that were dropped because their datagram was longer than IP allows.
    pub purged: u64,
}

/// An incomplete datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FragmentList {
    /// The source address.
    pub src: IpAddr,
    /// The destination address.
    pub dst: IpAddr,
    /// The zone of the `ct` action.
    pub zone: u16,
    /// The identification.
    pub id: u32,
    /// The IP protocol for IPv4, and zero for IPv6.
    pub protocol: u8,
    /// The number of fragments so far.
    pub fragments: u32,
    /// Whether the first fragment is among them.
    pub has_first: bool,
    /// Whether the last fragment is among them.
    pub has_last: bool,
}
