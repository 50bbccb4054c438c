//! What a port does with a BPDU (17.23), and with the information that it keeps (17.27).

use std::time::Duration;

use super::port::{Information, MIGRATE_TIME, Origin, RstpPort};
use super::settings::{RstpPortSettings, RstpSettings};
use crate::StpRole;
use crate::bridging::stp::bpdu::{Bpdu, ConfigBpdu, PriorityVector, RapidFlags};
use crate::bridging::stp::details::{Times, whole_seconds};

/// Information expires after this many hello times.
const MISSED_HELLOS: u16 = 3;

/// Whether the bridge must choose the roles of its ports again (`reselect`).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Roles {
    Unchanged,
    Reselect,
}

/// Whether the same port sent both vectors, whatever priorities it had (17.6).
fn has_same_sender(a: PriorityVector, b: PriorityVector) -> bool {
    a.bridge << 16 == b.bridge << 16 && (a.port ^ b.port) & RstpPortSettings::MAX_NUMBER == 0
}

impl RstpPort {
    pub(super) fn receive(&mut self, frame: &[u8], bridge: &RstpSettings) -> Roles {
        let Some(bpdu) = Bpdu::parse(frame).filter(|bpdu| self.is_valid(bpdu)) else {
            self.counters.errors += 1;
            return Roles::Unchanged;
        };
        self.counters.received += 1;
        (self.flags.oper_edge, self.timers.edge_delay_while) = (false, MIGRATE_TIME);
        match bpdu {
            Bpdu::TopologyChangeNotification => {
                (self.flags.rcvd_stp, self.flags.rcvd_tcn) = (true, true);
                Roles::Unchanged
            }
            Bpdu::Config(config) => {
                self.flags.rcvd_stp = true;
                self.receive_designated(config, RapidFlags::default())
            }
            Bpdu::Rapid(config, flags) => {
                self.flags.rcvd_rstp = true;
                if flags.role == StpRole::Designated {
                    return self.receive_designated(config, flags);
                }
                self.receive_not_designated(config, flags, bridge);
                Roles::Unchanged
            }
        }
    }

    /// A port ignores its own BPDUs, and those of STP that are too old (9.3.4).
    fn is_valid(&self, bpdu: &Bpdu) -> bool {
        let is_own = |vector: PriorityVector| {
            (vector.bridge, vector.port) == (self.designated.vector.bridge, self.id)
        };
        match bpdu {
            Bpdu::TopologyChangeNotification => true,
            Bpdu::Config(bpdu) => !is_own(bpdu.vector) && bpdu.message_age < bpdu.timers.max_age,
            Bpdu::Rapid(bpdu, _) => !is_own(bpdu.vector),
        }
    }

    fn receive_designated(&mut self, bpdu: ConfigBpdu, flags: RapidFlags) -> Roles {
        let mut times = Times::from(bpdu.timers);
        // Times that no bridge may be set to would make ports forward too early, or never expire.
        times.hello = times.hello.clamp(1, 10);
        times.forward_delay = times.forward_delay.max(4);
        let message_age = whole_seconds(bpdu.message_age);
        let message = Information { vector: bpdu.vector, message_age, times };
        let is_better_or_same = message.vector <= self.info.vector;
        if !is_better_or_same && !has_same_sender(message.vector, self.info.vector) {
            // INFERIOR_DESIGNATED, with the correction of IEEE 802.1Q-2005 (13.26.10).
            if flags.learning {
                (self.flags.disputed, self.flags.agreed) = (true, false);
            }
            // A neighbour that has missed our proposal need not wait for the next hello time.
            self.flags.new_info |= self.flags.proposing && flags.proposal;
            return Roles::Unchanged;
        }
        self.flags.proposed |= flags.proposal;
        self.record_topology_change(bpdu);
        let has_hops_left = bpdu.message_age + Duration::from_secs(1) <= bpdu.timers.max_age;
        self.timers.rcvd_info_while = if has_hops_left { MISSED_HELLOS * times.hello } else { 0 };
        if message == self.info && self.info_is == Origin::Received {
            // REPEATED_DESIGNATED
            return Roles::Unchanged;
        }
        // SUPERIOR_DESIGNATED
        (self.flags.agreed, self.flags.proposing, self.flags.synced) = (false, false, false);
        self.flags.agree &= self.info_is == Origin::Received && is_better_or_same;
        (self.info, self.info_is) = (message, Origin::Received);
        Roles::Reselect
    }

    /// NOT_DESIGNATED: the BPDU of a root, alternate or backup port may hold an agreement.
    fn receive_not_designated(
        &mut self,
        bpdu: ConfigBpdu,
        flags: RapidFlags,
        bridge: &RstpSettings,
    ) {
        if bpdu.vector < self.info.vector {
            return;
        }
        // An agreement that names another root answers a proposal that is out of date.
        let has_our_root = |vector: PriorityVector| vector.root == self.info.vector.root;
        // Two agreements can cross on a link while both its ends become designated. The standard
        // lets both ends forward then. Here, the end that gave the worse vector proposes again.
        let may_have_crossed = self.timers.agreement_while != 0
            && has_our_root(self.last_agreement)
            && bpdu.vector < self.last_agreement;
        let is_current = has_our_root(bpdu.vector) && !may_have_crossed;
        self.flags.agreed =
            flags.agreement && is_current && self.settings.is_point_to_point && !bridge.forces_stp;
        self.flags.proposing &= !self.flags.agreed;
        self.record_topology_change(bpdu);
    }

    fn record_topology_change(&mut self, bpdu: ConfigBpdu) {
        self.flags.rcvd_tc |= bpdu.topology_change;
        self.flags.rcvd_tc_ack |= bpdu.topology_change_ack;
    }

    /// AGED: the designated port of the link has been silent for too long.
    pub(super) fn age(&mut self) -> Roles {
        if self.info_is != Origin::Received || self.timers.rcvd_info_while > 0 {
            return Roles::Unchanged;
        }
        self.info_is = Origin::Aged;
        Roles::Reselect
    }

    /// UPDATE: a designated port announces the bridge's own information.
    pub(super) fn update(&mut self) {
        if self.info_is == Origin::Mine && self.info == self.designated {
            return;
        }
        let flags = &mut self.flags;
        (flags.proposing, flags.proposed, flags.agree) = (false, false, false);
        flags.agreed &= self.info_is == Origin::Mine && self.designated.vector <= self.info.vector;
        flags.synced &= flags.agreed;
        flags.new_info = true;
        (self.info, self.info_is) = (self.designated, Origin::Mine);
    }
}
