//! The actions that choose one of several links by a hash: `multipath` and `bundle`.
//!
//! RFC 2992 describes the algorithms, other than `iter_hash` and `active_backup`.

use flowtable::Key;

use crate::flow_hash::hash_pair;
use crate::{Error, HashFields, PortNo, Subfield};

/// How `multipath` turns a hash into a link (`enum nx_mp_algorithm`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MultipathAlgorithm {
    /// `modulo_n`: the hash modulo the number of links.
    ModuloN,
    /// `hash_threshold`: each link has an equal range of hashes.
    HashThreshold,
    /// `hrw`: highest random weight. With more than 64 links, `iter_hash` is used instead.
    Hrw,
    /// `iter_hash`: hashes again until the result, modulo `arg`, is the number of a link.
    IterHash,
}

/// The arguments of [`Action::Multipath`](crate::Action::Multipath).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Multipath {
    /// The fields to hash.
    pub fields: HashFields,
    /// Each basis gives another hash function.
    pub basis: u16,
    /// How the hash becomes a link.
    pub algorithm: MultipathAlgorithm,
    /// The number of links, less one. They are numbered from 0.
    pub max_link: u16,
    /// The modulus of `iter_hash`. If it is not between the number of links and twice that, the
    /// next power of two is used.
    pub arg: u32,
    /// The subfield that gets the link's number.
    pub to: Subfield,
}

impl Multipath {
    /// The most links for which `hrw` computes a weight for each.
    pub(crate) const MAX_HRW_LINKS: u32 = 64;

    pub(crate) fn link(self, key: &Key) -> u32 {
        let hash = self.fields.hash(key, self.basis.into());
        let links = u32::from(self.max_link) + 1;
        match self.algorithm {
            _ if links == 1 => 0,
            MultipathAlgorithm::ModuloN => hash % links,
            MultipathAlgorithm::HashThreshold => hash / (u32::MAX / links + 1),
            MultipathAlgorithm::Hrw if links <= Self::MAX_HRW_LINKS => {
                (0..links).rev().max_by_key(|&link| hash_pair(hash, link)).unwrap_or(0)
            }
            MultipathAlgorithm::Hrw => iter_hash(hash, links, 0),
            MultipathAlgorithm::IterHash => iter_hash(hash, links, self.arg),
        }
    }
}

fn iter_hash(hash: u32, links: u32, arg: u32) -> u32 {
    let modulus = if arg < links || arg / 2 > links { links.next_power_of_two() } else { arg };
    // Each round has a chance of a third or more. As in Open vSwitch, a link has 16 bits.
    let mut rounds = (0..).map(|round| (hash_pair(hash, round) % modulus) & 0xffff);
    rounds.find(|&link| link < links).unwrap_or(0)
}

/// How `bundle` chooses among its live members (`enum nx_bd_algorithm`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BundleAlgorithm {
    /// `active_backup`: the first.
    ActiveBackup,
    /// `hrw`: highest random weight. When a member fails, only its own flows move.
    Hrw,
}

/// The arguments of [`Action::Bundle`](crate::Action::Bundle).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PortBundle {
    /// The fields to hash.
    pub fields: HashFields,
    /// Each basis gives another hash function.
    pub basis: u16,
    /// How a member is chosen.
    pub algorithm: BundleAlgorithm,
    /// The ports to choose from. A reserved port other than `OFPP_LOCAL` is always live.
    pub members: Vec<PortNo>,
    /// For `bundle_load`, the subfield that gets the port's number in 16 bits, which is
    /// `OFPP_NONE` if no member is live. Without it, the packet is sent to the port.
    pub to: Option<Subfield>,
}

impl PortBundle {
    /// The most members, as in Open vSwitch.
    pub const MAX_MEMBERS: usize = 2048;

    /// Chooses one of the members that `is_live`, or `OFPP_NONE` if there is none.
    pub(crate) fn member(&self, key: &Key, is_live: impl Fn(PortNo) -> bool) -> PortNo {
        let mut live = self.members.iter().enumerate().filter(|&(_, &port)| is_live(port));
        let chosen = match self.algorithm {
            BundleAlgorithm::ActiveBackup => live.next(),
            BundleAlgorithm::Hrw => {
                let hash = self.fields.hash(key, self.basis.into());
                live.rev().max_by_key(|&(index, _)| hash_pair(index as u32, hash))
            }
        };
        chosen.map_or(PortNo::ANY, |(_, &port)| port)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.members.len() > Self::MAX_MEMBERS || self.to.is_some_and(|to| to.bits() < 16) {
            return Err(Error::BadArgument);
        }
        let is_valid = |&port: &PortNo| {
            port == PortNo::ANY
                || (port.is_valid_output() && port.has_16_bits() && port != PortNo::CONTROLLER)
        };
        if self.members.iter().all(is_valid) { Ok(()) } else { Err(Error::BadOutPort) }
    }
}
