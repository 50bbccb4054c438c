//! The cookie, timeouts and flags of a rule.

bitflags::bitflags! {
    /// The flags of a flow-mod, which the rule keeps: `enum ofp_flow_mod_flags` of OpenFlow 1.3.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct FlowFlags: u16 {
        /// `OFPFF_SEND_FLOW_REM`: send a flow-removed message when the rule is removed.
        const SEND_FLOW_REM = 1;
        /// `OFPFF_CHECK_OVERLAP`: refuse the rule if it overlaps another of the same priority.
        const CHECK_OVERLAP = 1 << 1;
        /// `OFPFF_RESET_COUNTS`: do not take over the counters of a rule that this one replaces.
        const RESET_COUNTS = 1 << 2;
        /// `OFPFF_NO_PKT_COUNTS`: packets need not be counted. This switch still counts them.
        const NO_PACKET_COUNTS = 1 << 3;
        /// `OFPFF_NO_BYT_COUNTS`: bytes need not be counted. This switch still counts them.
        const NO_BYTE_COUNTS = 1 << 4;
    }
}

/// The fields of a rule other than its match, priority and instructions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FlowSettings {
    /// A number that the controller chooses, and by which it can select rules later.
    pub cookie: u64,
    /// The rule is removed after this many seconds without a matching packet. Zero means never.
    pub idle_timeout: u16,
    /// The rule is removed this many seconds after it was added. Zero means never.
    pub hard_timeout: u16,
    /// Rules of lower importance are evicted first (OpenFlow 1.4).
    pub importance: u16,
    /// The `OFPFF_*` flags.
    pub flags: FlowFlags,
}
