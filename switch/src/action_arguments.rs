//! The arguments of those of Open vSwitch's actions that have several, and no module of their own.

use bytes::Bytes;

use crate::{FlowSettings, MeterId, Operand, PacketInReason};

/// The arguments of [`Action::SetMasked`](crate::Action::SetMasked).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct MaskedWrite {
    /// The field to write.
    pub operand: Operand,
    /// The new value of the bits in `mask`. Its other bits are zero.
    pub value: u128,
    /// The bits to write.
    pub mask: u128,
    /// Whether the action came as `NXAST_REG_LOAD2`, and so is listed in that form.
    #[doc(hidden)]
    pub is_reg_load2: bool,
}

impl MaskedWrite {
    /// Returns the arguments that write those bits of `value` that are set in `mask`.
    pub fn new(operand: Operand, value: u128, mask: u128) -> Self {
        Self { operand, value: value & mask, mask, is_reg_load2: false }
    }
}

/// The arguments of [`Action::Controller2`](crate::Action::Controller2).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct ControllerOptions {
    /// The controller id. A connection's id is 0 until it sends `NXT_SET_CONTROLLER_ID`.
    pub id: u16,
    /// The reason that the packet-in gives.
    pub reason: PacketInReason,
    /// How many bytes of a buffered packet the controllers get.
    pub max_len: u16,
    /// Bytes that `NXT_PACKET_IN2` carries to the controller.
    pub userdata: Bytes,
    /// Whether the packet's processing stops here until the controller sends `NXT_RESUME`.
    pub pause: bool,
    /// The meter that the packet-ins must pass. While it does not exist, they all pass.
    pub meter: Option<MeterId>,
}

impl Default for ControllerOptions {
    fn default() -> Self {
        Self {
            id: 0,
            reason: PacketInReason::Action,
            max_len: u16::MAX,
            userdata: Bytes::new(),
            pause: false,
            meter: None,
        }
    }
}

/// The timeouts, in seconds, that a rule gets when its TCP connection ends. Zero changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FinTimeouts {
    /// The idle timeout.
    pub idle_timeout: u16,
    /// The hard timeout. As always, it counts from when the rule was added.
    pub hard_timeout: u16,
}

impl FinTimeouts {
    /// Returns `settings` with these timeouts where they are shorter.
    pub(crate) fn shorten(self, mut settings: FlowSettings) -> FlowSettings {
        let shorter = |a: u16, b: u16| if a == 0 || b == 0 { a.max(b) } else { a.min(b) };
        settings.idle_timeout = shorter(settings.idle_timeout, self.idle_timeout);
        settings.hard_timeout = shorter(settings.hard_timeout, self.hard_timeout);
        settings
    }
}
