//! The Link Aggregation Control Protocol (LACP, IEEE 802.1AX), with no I/O and no clock.
//!
//! Each member tells the other end of its link who it is (the actor), and what it has heard from
//! there (the partner). A bond has one aggregator. The members that have the same partner system
//! and key are attached to it, and each may carry traffic once its partner has attached it too.

mod aggregator;
mod member;
mod pdu;
mod settings;

pub(crate) use aggregator::Lacp;
pub(crate) use pdu::SLOW_PROTOCOLS;
pub use pdu::{LacpInfo, LacpState};
pub use settings::{
    LacpCounters, LacpMemberSettings, LacpMemberStatus, LacpSettings, LacpStatus, Negotiation,
    PartnerStatus,
};
