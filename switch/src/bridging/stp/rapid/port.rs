//! The variables and timers of one port (17.17, 17.19), and whether it is an edge port (17.25).

use super::settings::{RstpPortSettings, RstpSettings};
use crate::bridging::stp::bpdu::PriorityVector;
use crate::bridging::stp::details::{BpduCounters, Times};
use crate::port::PortInfo;
use crate::{PortNo, StpRole, StpState};

/// The standard fixes these two times, in seconds.
pub(super) const HELLO_TIME: u16 = 2;
pub(super) const MIGRATE_TIME: u16 = 3;

/// A priority vector with the times that come with it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Information {
    pub(super) vector: PriorityVector,
    /// The number of hops from the root.
    pub(super) message_age: u16,
    pub(super) times: Times,
}

/// Where a port's information comes from (`infoIs`).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Origin {
    #[default]
    Disabled,
    Aged,
    Mine,
    Received,
}

/// The resting states of Port Protocol Migration.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Migration {
    #[default]
    CheckingRstp,
    SelectingStp,
    Sensing,
}

/// The resting states of Topology Change.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum TopologyChange {
    #[default]
    Inactive,
    Learning,
    Active,
}

#[derive(Default)]
pub(super) struct Timers {
    /// Runs while an agreement that the port has sent may be under way. It is not in the standard.
    pub(super) agreement_while: u16,
    pub(super) edge_delay_while: u16,
    /// Until the port may take its next step towards forwarding without an agreement.
    pub(super) fd_while: u16,
    pub(super) hello_when: u16,
    pub(super) mdelay_while: u16,
    /// Runs while the port was recently a backup port.
    pub(super) rb_while: u16,
    pub(super) rcvd_info_while: u16,
    /// Runs while the port was recently the root port.
    pub(super) rr_while: u16,
    /// Runs while the port announces a topology change.
    pub(super) tc_while: u16,
    pub(super) tx_count: u16,
}

impl Timers {
    pub(super) fn count_one_second(&mut self) {
        for timer in [
            &mut self.agreement_while,
            &mut self.edge_delay_while,
            &mut self.fd_while,
            &mut self.hello_when,
            &mut self.mdelay_while,
            &mut self.rb_while,
            &mut self.rcvd_info_while,
            &mut self.rr_while,
            &mut self.tc_while,
            &mut self.tx_count,
        ] {
            *timer = timer.saturating_sub(1);
        }
    }
}

/// The port's variables that are true or false.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Flags {
    /// This designated port asks its neighbour for leave to forward.
    pub(super) proposing: bool,
    /// The neighbour has given it.
    pub(super) agreed: bool,
    /// The neighbour's designated port asks for leave.
    pub(super) proposed: bool,
    /// This port gives it.
    pub(super) agree: bool,
    /// The port must get an agreement or stop forwarding, so that another port can agree.
    pub(super) sync: bool,
    /// It has done one or the other.
    pub(super) synced: bool,
    /// A new root port waits for recent root ports to stop forwarding.
    pub(super) re_root: bool,
    /// The neighbour also acts as the designated port, so it does not hear us.
    pub(super) disputed: bool,
    pub(super) learn: bool,
    pub(super) forward: bool,
    pub(super) oper_edge: bool,
    /// The port has a BPDU to send.
    pub(super) new_info: bool,
    pub(super) send_rstp: bool,
    pub(super) mcheck: bool,
    pub(super) rcvd_rstp: bool,
    pub(super) rcvd_stp: bool,
    pub(super) rcvd_tc: bool,
    pub(super) rcvd_tcn: bool,
    pub(super) rcvd_tc_ack: bool,
    pub(super) tc_ack: bool,
    /// Another port has seen a topology change, and this one must pass it on.
    pub(super) tc_prop: bool,
    /// The addresses that were learned on the port must be removed.
    pub(super) fdb_flush: bool,
}

pub(super) struct RstpPort {
    pub(super) number: PortNo,
    pub(super) settings: RstpPortSettings,
    pub(super) address: [u8; 6],
    /// The port identifier: four bits of priority, and twelve of number.
    pub(super) id: u16,
    pub(super) path_cost: u32,
    pub(super) is_enabled: bool,
    pub(super) role: StpRole,
    pub(super) info_is: Origin,
    /// What the link's designated port announces (`portPriority`, `portTimes`).
    pub(super) info: Information,
    /// What this port would announce (`designatedPriority`, `designatedTimes`).
    pub(super) designated: Information,
    /// The vector in the last agreement that the port has sent.
    pub(super) last_agreement: PriorityVector,
    pub(super) flags: Flags,
    pub(super) timers: Timers,
    pub(super) migration: Migration,
    pub(super) topology_change: TopologyChange,
    pub(super) counters: BpduCounters,
}

impl RstpPort {
    /// Returns a disabled port.
    pub(super) fn new(number: PortNo, bridge: &RstpSettings) -> Self {
        Self {
            number,
            settings: RstpPortSettings::default(),
            address: [0; 6],
            id: 0,
            path_cost: 0,
            is_enabled: false,
            role: StpRole::Disabled,
            info_is: Origin::Disabled,
            info: Information::default(),
            designated: Information::default(),
            last_agreement: PriorityVector::default(),
            flags: Flags { fdb_flush: true, synced: true, ..Flags::default() },
            timers: Timers { fd_while: bridge.max_age, ..Timers::default() },
            migration: Migration::default(),
            topology_change: TopologyChange::default(),
            counters: BpduCounters::default(),
        }
    }

    /// Applies the port's settings and its link state. `number` is its number in the protocol.
    pub(super) fn configure(
        &mut self,
        info: &PortInfo,
        settings: RstpPortSettings,
        number: Option<u16>,
        bridge: &RstpSettings,
    ) {
        self.flags.mcheck |= settings.mcheck && !self.settings.mcheck;
        // The standard applies this only when the link next comes up, which is not needed for a
        // port that has never heard a bridge.
        self.flags.oper_edge |= settings.admin_edge && self.counters.received == 0;
        (self.settings, self.address) = (settings, info.address);
        self.id = u16::from(settings.priority & 0xf0) << 8 | number.unwrap_or(0);
        self.path_cost = settings.cost.unwrap_or(default_path_cost(info.speed));
        let is_enabled = info.is_operational() && settings.is_enabled && number.is_some();
        if is_enabled == self.is_enabled {
            return;
        }
        // These are the values that the machines hold while a port is disabled.
        self.is_enabled = is_enabled;
        self.info_is = if is_enabled { Origin::Aged } else { Origin::Disabled };
        let flags = &mut self.flags;
        (flags.proposing, flags.proposed, flags.agree, flags.agreed) = Default::default();
        (flags.oper_edge, flags.disputed) = (settings.admin_edge, false);
        (self.timers.edge_delay_while, self.timers.tx_count) = (MIGRATE_TIME, 0);
        self.check_rstp(bridge);
    }

    /// Enters CHECKING_RSTP: the port sends RSTP for a while, whatever it hears.
    pub(super) fn check_rstp(&mut self, bridge: &RstpSettings) {
        (self.flags.mcheck, self.flags.send_rstp) = (false, !bridge.forces_stp);
        (self.migration, self.timers.mdelay_while) = (Migration::CheckingRstp, MIGRATE_TIME);
    }

    /// Bridge Detection (17.25): a port whose proposals nobody answers has only hosts behind it.
    pub(super) fn detect_edge(&mut self) {
        let Flags { send_rstp, proposing, .. } = self.flags;
        self.flags.oper_edge |=
            self.timers.edge_delay_while == 0 && self.settings.auto_edge && send_rstp && proposing;
    }

    pub(super) fn state(&self) -> StpState {
        match self.flags {
            Flags { forward: true, .. } => StpState::Forwarding,
            Flags { learn: true, .. } => StpState::Learning,
            _ => StpState::Discarding,
        }
    }
}

/// The path cost for a speed in Mb/s (17.14). As in Open vSwitch, the speed is rounded down to a
/// power of ten, and an unknown one counts as 10 Gb/s.
fn default_path_cost(speed: u32) -> u32 {
    20_000_000 / 10_u32.pow(speed.checked_ilog10().unwrap_or(4).min(7))
}
