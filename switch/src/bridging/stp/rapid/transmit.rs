//! Whether a port speaks RSTP or STP (17.24), and when it sends a BPDU (17.26).

use std::time::Duration;

use super::port::{HELLO_TIME, MIGRATE_TIME, Migration, RstpPort};
use super::settings::RstpSettings;
use crate::StpRole;
use crate::bridging::stp::bpdu::{Bpdu, ConfigBpdu, RapidFlags};

impl RstpPort {
    /// A port that hears STP speaks STP, because its neighbour ignores the BPDUs of RSTP. After
    /// each change it waits, since BPDUs that are under way may be of the old kind.
    pub(super) fn migrate(&mut self, bridge: &RstpSettings) {
        let flags = &mut self.flags;
        if self.migration != Migration::Sensing {
            let is_cut_short = self.migration == Migration::SelectingStp && flags.mcheck;
            if self.timers.mdelay_while > 0 && !is_cut_short {
                return;
            }
            (self.migration, flags.rcvd_rstp, flags.rcvd_stp) = (Migration::Sensing, false, false);
        }
        if flags.mcheck || (!bridge.forces_stp && !flags.send_rstp && flags.rcvd_rstp) {
            self.check_rstp(bridge);
        } else if flags.send_rstp && flags.rcvd_stp {
            (self.migration, flags.send_rstp) = (Migration::SelectingStp, false);
            self.timers.mdelay_while = MIGRATE_TIME;
        }
    }

    /// TRANSMIT_PERIODIC.
    pub(super) fn run_hello_timer(&mut self) {
        if self.timers.hello_when == 0 {
            let is_announcing = self.role == StpRole::Root && self.timers.tc_while != 0;
            self.flags.new_info |= self.role == StpRole::Designated || is_announcing;
            self.timers.hello_when = HELLO_TIME;
        }
    }

    pub(super) fn wants_to_transmit(&self, bridge: &RstpSettings) -> bool {
        let has_a_bpdu = match self.role {
            StpRole::Disabled => false,
            StpRole::Designated => true,
            // In STP, the only BPDU that goes towards the root tells of a topology change.
            StpRole::Root => self.flags.send_rstp || self.timers.tc_while != 0,
            StpRole::Alternate | StpRole::Backup => self.flags.send_rstp,
        };
        self.flags.new_info && has_a_bpdu && self.timers.tx_count < bridge.transmit_hold_count
    }

    /// Returns the frame of the port's next BPDU.
    pub(super) fn transmit(&mut self) -> Vec<u8> {
        let flags = self.flags;
        let config = ConfigBpdu {
            vector: self.designated.vector,
            message_age: Duration::from_secs(self.designated.message_age.into()),
            timers: self.designated.times.into(),
            topology_change: self.timers.tc_while != 0,
            topology_change_ack: flags.tc_ack && !flags.send_rstp,
        };
        let rapid = RapidFlags {
            role: self.role,
            proposal: flags.proposing,
            agreement: flags.agree,
            learning: flags.learn,
            forwarding: flags.forward,
        };
        let bpdu = match self.role {
            _ if flags.send_rstp => Bpdu::Rapid(config, rapid),
            StpRole::Root => Bpdu::TopologyChangeNotification,
            _ => Bpdu::Config(config),
        };
        if flags.agree {
            (self.last_agreement, self.timers.agreement_while) = (config.vector, HELLO_TIME);
        }
        (self.flags.new_info, self.flags.tc_ack) = (false, false);
        self.timers.hello_when = HELLO_TIME;
        self.timers.tx_count += 1;
        self.counters.sent += 1;
        bpdu.to_frame(self.address)
    }
}
