//! The proxy's own rules, which the controller never sees.

use flowtable::Priority;
use switch::{Instructions, Time};

use crate::ids::Address;

/// The cookie of the proxy's own rules. Its first four bytes are "PBCE" in ASCII.
pub(crate) const PROXY_COOKIE: u64 = 0x5042_4345_0000_0001;
/// The cookie of the rule that sends a switch's packets to the proxy during a bundle.
pub(crate) const HOLD_COOKIE: u64 = PROXY_COOKIE + 2;
/// The priority of backflow rules and of the discovery rule.
pub(crate) const MAX_PRIORITY: Priority = Priority(u16::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProxyRuleKind {
    /// Sends the proxy's LLDP probes to the proxy. A full table can do without it.
    Discovery,
    /// On the delegation switch, outputs returning packets by their forwarding metadata.
    Backflow,
    /// On the extension switch, drops the redirected packets that no delegated rule matches.
    Drop,
    /// On the delegation switch, redirects the packets of an EvPort to a DPort.
    Eviction,
}

#[derive(Clone)]
pub(crate) struct ProxyRule {
    pub(crate) address: Address,
    pub(crate) kind: ProxyRuleKind,
    pub(crate) instructions: Instructions,
}

/// A proxy rule that has been sent to its switch.
pub(crate) struct InstalledRule {
    pub(crate) kind: ProxyRuleKind,
    pub(super) instructions: Instructions,
    /// The time from which it has been needed only by packets that were already on the detour.
    pub(crate) retired: Option<Time>,
}
