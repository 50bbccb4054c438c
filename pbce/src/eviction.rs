//! An evicted port, as the decision engine and the delegation mechanism both describe it.

use flowtable::Priority;
use switch::PortNo;

use crate::ids::SwitchId;
use crate::rewrite::Detour;

/// One port eviction, which the paper also calls a delegation: an eviction port (EvPort) whose
/// packets go to an extension switch (ES).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Eviction {
    /// The extension switch.
    pub(crate) es: SwitchId,
    /// The delegation port (DPort), which leads to the extension switch's ExPort.
    pub(crate) d_port: PortNo,
    /// The EvPort and the ExPort.
    pub(crate) detour: Detour,
    /// The priority of the eviction rule.
    pub(crate) priority: Priority,
    /// Whether untagged packets get metadata of their own, which takes a second eviction rule.
    pub(crate) distinguishes_untagged: bool,
    /// Why the delegation is being revoked, if it is.
    pub(crate) revocation: Option<Revocation>,
}

impl Eviction {
    pub(crate) fn ev_port(&self) -> PortNo {
        self.detour.ev_port
    }

    pub(crate) fn is_active(&self) -> bool {
        self.revocation.is_none()
    }
}

/// Why a delegation is being revoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Revocation {
    /// The decision engine has revoked it. That is cancelled if the rules do not fit.
    Voluntary,
    /// A rule cannot be placed while the port is evicted. The revocation is cancelled if that rule
    /// is refused.
    Conflict,
    /// The extension switch is about to get a conflicting rule. The detour works until then.
    ExtensionSwitchConflict,
    /// The detour no longer works, or the rules that it needs are refused or do not fit.
    Forced,
}
