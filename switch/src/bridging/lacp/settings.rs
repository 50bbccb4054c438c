//! The settings of LACP, and the status that it reports.

use std::collections::BTreeMap;

use super::pdu::LacpInfo;
use crate::PortNo;

/// The `lacp` column of a port, and the keys of its `other_config`.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LacpSettings {
    /// `lacp=active`. A passive port only answers.
    pub is_active: bool,
    /// `lacp-time=fast`: asks the partner for a message every second, and not every 30.
    pub is_fast: bool,
    /// `lacp-fallback-ab`: without a partner, the bond is `active-backup` and does not drop.
    pub fallback: bool,
    /// `lacp-system-id`.
    pub system: [u8; 6],
    /// `lacp-system-priority`.
    pub system_priority: u16,
    /// `lacp-aggregation-key`. The default is the lowest port id.
    pub key: Option<u16>,
    /// By the name of the interface.
    pub members: BTreeMap<String, LacpMemberSettings>,
}

/// The keys of an interface's `other_config`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LacpMemberSettings {
    /// `lacp-port-id`. The default is the OpenFlow port number.
    pub id: Option<u16>,
    /// `lacp-port-priority`. The default is 65535, which is the worst.
    pub priority: Option<u16>,
}

/// How far a bond has got with LACP.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Negotiation {
    Off,
    /// No member has a partner.
    Configured,
    Negotiated,
}

/// How recently a member has heard from its partner.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartnerStatus {
    Current,
    /// A message is overdue, or the link has just come up.
    Expired,
    /// There is no partner.
    Defaulted,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct LacpStatus {
    pub name: String,
    pub settings: LacpSettings,
    pub negotiation: Negotiation,
    /// It is `None` while no member's interface exists.
    pub key: Option<u16>,
    /// In the order of their names.
    pub members: Vec<LacpMemberStatus>,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct LacpMemberStatus {
    pub name: String,
    pub number: PortNo,
    pub status: PartnerStatus,
    pub is_attached: bool,
    pub may_enable: bool,
    pub actor: LacpInfo,
    pub partner: LacpInfo,
    pub counters: LacpCounters,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct LacpCounters {
    pub sent: u64,
    /// It includes the next two.
    pub received: u64,
    pub malformed: u64,
    pub markers: u64,
    pub expired: u64,
    pub defaulted: u64,
    pub carrier_changes: u64,
}
