//! The settings of a bond, the commands that it takes, and the status that it reports.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::bridging::lacp::{LacpSettings, Negotiation};

/// `bond_mode`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BondMode {
    /// One member carries everything.
    #[default]
    ActiveBackup,
    /// The source address and the VLAN choose the member.
    BalanceSlb,
    /// The IP addresses and the transport ports choose the member. It needs LACP.
    BalanceTcp,
}

impl BondMode {
    pub const ALL: [Self; 3] = [Self::ActiveBackup, Self::BalanceSlb, Self::BalanceTcp];

    pub fn name(self) -> &'static str {
        match self {
            Self::ActiveBackup => "active-backup",
            Self::BalanceSlb => "balance-slb",
            Self::BalanceTcp => "balance-tcp",
        }
    }
}

/// A row of OVSDB's Port table that has several interfaces, or LACP, or both.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BondSettings {
    /// The names of the interfaces. With only one, nothing but `lacp` matters.
    pub members: BTreeSet<String>,
    pub mode: BondMode,
    /// `bond-primary`: the member that is active whenever it is enabled.
    pub primary: Option<String>,
    /// `bond_updelay`: how long a member's link must be up before the member is enabled.
    pub up_delay: Duration,
    /// `bond_downdelay`: how long it must be down before the member is disabled.
    pub down_delay: Duration,
    /// `bond-hash-basis`.
    pub hash_basis: u32,
    /// `bond-rebalance-interval`. Without one, hashes move only when a member is disabled.
    pub rebalance_interval: Option<Duration>,
    /// `all-members-active`: `balance-slb` accepts multicast on every member.
    pub all_members_active: bool,
    pub lacp: Option<LacpSettings>,
}

impl BondSettings {
    pub fn has_several_members(&self) -> bool {
        self.members.len() > 1
    }

    pub fn has_lacp_fallback(&self) -> bool {
        self.lacp.as_ref().is_some_and(|lacp| lacp.fallback)
    }
}

/// What `ovs-appctl bond/*` can do to one member.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BondCommand {
    MakeActive,
    Enable,
    Disable,
    /// Moves this hash to the member.
    Migrate(u8),
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct BondStatus {
    pub name: String,
    pub settings: BondSettings,
    pub negotiation: Negotiation,
    pub until_rebalance: Option<Duration>,
    /// The members whose interfaces exist, in the order of their names.
    pub members: Vec<BondMemberStatus>,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct BondMemberStatus {
    pub name: String,
    pub address: [u8; 6],
    pub is_enabled: bool,
    pub is_active: bool,
    pub is_operational: bool,
    /// What is left of the `bond_updelay` or `bond_downdelay` that is running.
    pub delay_left: Option<Duration>,
    pub hashes: Vec<HashLoad>,
}

/// The bytes that were sent with one hash. They are halved at each rebalancing.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashLoad {
    pub hash: u8,
    pub bytes: u64,
}
