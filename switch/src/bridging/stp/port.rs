//! The spanning tree state of one port, and its three timers.

use std::time::Duration;

use super::bpdu::ConfigBpdu;
use super::settings::{StpPortSettings, StpRole, StpState};
use crate::Time;
use crate::port::PortInfo;

const DEFAULT_PRIORITY: u8 = 128;

#[derive(Clone, Copy)]
pub(super) struct ReceivedBpdu {
    pub(super) bpdu: ConfigBpdu,
    pub(super) time: Time,
}

pub(super) struct StpPort {
    /// The port identifier: its priority, followed by its number.
    pub(super) id: u16,
    pub(super) path_cost: u32,
    pub(super) address: [u8; 6],
    pub(super) role: StpRole,
    pub(super) state: StpState,
    pub(super) state_entered: Time,
    /// The BPDU of the link's designated port, unless this port is that one.
    pub(super) received: Option<ReceivedBpdu>,
    /// Whether the port has to send a configuration BPDU.
    pub(super) config_pending: bool,
    /// Whether that BPDU acknowledges a topology change notification.
    pub(super) topology_change_ack: bool,
    /// The port sends no BPDU before this time.
    pub(super) hold_until: Time,
}

impl StpPort {
    pub(super) fn new(info: &PortInfo, now: Time) -> Self {
        Self {
            id: 0,
            path_cost: 0,
            address: info.address,
            role: StpRole::Designated,
            state: if info.is_live() { StpState::Blocking } else { StpState::Disabled },
            state_entered: now,
            received: None,
            config_pending: true,
            topology_change_ack: false,
            hold_until: now,
        }
    }

    pub(super) fn configure(&mut self, info: &PortInfo, settings: &StpPortSettings) {
        let number = settings.number.map_or(info.number.0 as u16, u16::from);
        self.id = u16::from(settings.priority.unwrap_or(DEFAULT_PRIORITY)) << 8 ^ number;
        self.path_cost = settings.cost.unwrap_or(default_path_cost(info.speed)).into();
    }

    /// The message age timer: when the received BPDU expires.
    pub(super) fn message_age_deadline(&self) -> Option<Time> {
        let ReceivedBpdu { bpdu, time } = self.received?;
        Some(time + bpdu.timers.max_age.saturating_sub(bpdu.message_age))
    }

    /// The forward delay timer: when a listening or learning port enters its next state.
    pub(super) fn forward_delay_deadline(&self, forward_delay: Duration) -> Option<Time> {
        matches!(self.state, StpState::Listening | StpState::Learning)
            .then(|| self.state_entered + forward_delay)
    }

    /// The hold timer: when the port sends its pending BPDU.
    pub(super) fn transmit_deadline(&self) -> Option<Time> {
        let may_send = self.role == StpRole::Designated && self.state != StpState::Disabled;
        (self.config_pending && may_send).then_some(self.hold_until)
    }
}

/// The path cost for a speed in Mb/s. An unknown speed is zero, and counts as 100 Mb/s.
fn default_path_cost(speed: u32) -> u16 {
    match speed {
        10_000.. => 2,
        1_000.. => 4,
        0 | 100.. => 19,
        _ => 100,
    }
}
