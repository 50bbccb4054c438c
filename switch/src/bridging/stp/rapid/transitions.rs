//! Port Role Transitions (17.29): how a port in each role comes to forward or to discard.
//!
//! A designated port proposes to forward. Its neighbour first makes its own designated ports
//! discard, and then agrees. So the cut moves away from the root, and no timer has to run out.
//!
//! A change of state takes effect at once here, so `learn` and `forward` also stand for the
//! standard's `learning` and `forwarding` (17.30).

use super::port::{HELLO_TIME, MIGRATE_TIME, RstpPort};
use super::settings::RstpSettings;
use crate::StpRole;

/// Takes the steps that the port at `index` can take in its role.
pub(super) fn run(ports: &mut [RstpPort], index: usize, bridge: &RstpSettings) {
    match ports[index].role {
        StpRole::Designated => ports[index].run_designated(),
        StpRole::Root => run_root(ports, index, bridge),
        StpRole::Alternate | StpRole::Backup => {
            ports[index].run_discarding();
            answer_proposal(ports, index);
        }
        StpRole::Disabled => ports[index].run_discarding(),
    }
}

/// ROOT_PROPOSED and ROOT_AGREED, and their counterparts for an alternate port.
fn answer_proposal(ports: &mut [RstpPort], index: usize) {
    let flags = ports[index].flags;
    if flags.proposed && !flags.agree {
        for port in ports.iter_mut() {
            port.flags.sync = true;
        }
        ports[index].flags.proposed = false;
        return;
    }
    let is_synced = |port: &RstpPort| port.flags.synced || port.role == StpRole::Root;
    if flags.proposed || (!flags.agree && ports.iter().all(is_synced)) {
        let flags = &mut ports[index].flags;
        (flags.proposed, flags.sync, flags.agree, flags.new_info) = (false, false, true, true);
    }
}

fn run_root(ports: &mut [RstpPort], index: usize, bridge: &RstpSettings) {
    let port = &mut ports[index];
    port.timers.rr_while = port.designated.times.forward_delay;
    // A dispute concerns only the designated port that recorded it.
    port.flags.disputed = false;
    answer_proposal(ports, index);
    if ports[index].flags.forward {
        // REROOTED
        ports[index].flags.re_root = false;
        return;
    }
    if !ports[index].flags.re_root {
        // REROOT
        for port in ports.iter_mut() {
            port.flags.re_root = true;
        }
        return;
    }
    let number = ports[index].number;
    let is_rerooted = ports.iter().all(|port| port.number == number || port.timers.rr_while == 0);
    let port = &mut ports[index];
    if port.timers.fd_while == 0 || (is_rerooted && port.timers.rb_while == 0 && !bridge.forces_stp)
    {
        port.step_towards_forwarding();
    }
}

impl RstpPort {
    /// How long a port stays in each state if no agreement comes (17.20.5).
    fn forward_delay(&self) -> u16 {
        if self.flags.send_rstp { HELLO_TIME } else { self.designated.times.forward_delay }
    }

    /// ROOT_LEARN and DESIGNATED_LEARN, and then ROOT_FORWARD and DESIGNATED_FORWARD.
    fn step_towards_forwarding(&mut self) {
        if self.flags.learn {
            (self.flags.forward, self.timers.fd_while) = (true, 0);
        } else {
            (self.flags.learn, self.timers.fd_while) = (true, self.forward_delay());
        }
    }

    /// DISABLED_PORT, ALTERNATE_PORT and BACKUP_PORT.
    pub(super) fn run_discarding(&mut self) {
        let (flags, times) = (&mut self.flags, self.designated.times);
        (flags.learn, flags.forward, flags.disputed) = (false, false, false);
        (flags.synced, flags.sync, flags.re_root) = (true, false, false);
        self.timers.rr_while = 0;
        self.timers.fd_while =
            if self.role == StpRole::Disabled { times.max_age } else { times.forward_delay };
        if self.role == StpRole::Backup {
            self.timers.rb_while = 2 * HELLO_TIME;
        }
    }

    fn run_designated(&mut self) {
        let (flags, was_root_port) = (self.flags, self.timers.rr_while != 0);
        let must_discard =
            (flags.sync && !flags.synced) || (flags.re_root && was_root_port) || flags.disputed;
        let is_safe = !flags.learn || flags.agreed || flags.oper_edge;
        if must_discard && !flags.oper_edge && (flags.learn || flags.disputed) {
            // DESIGNATED_DISCARD. Beyond the standard, a dispute holds the port for longer than the
            // time to the next one. Otherwise the port would keep going back to learning.
            (self.flags.learn, self.flags.forward, self.flags.disputed) = (false, false, false);
            let hold = if flags.disputed { 3 * HELLO_TIME } else { 0 };
            self.timers.fd_while = self.timers.fd_while.max(self.forward_delay()).max(hold);
        } else if (is_safe && !flags.synced) || (flags.sync && flags.synced) {
            // DESIGNATED_SYNCED
            (self.flags.synced, self.flags.sync, self.timers.rr_while) = (true, false, 0);
        } else if flags.re_root && !was_root_port {
            // DESIGNATED_RETIRED
            self.flags.re_root = false;
        } else if !(flags.forward || flags.agreed || flags.proposing || flags.oper_edge) {
            // DESIGNATED_PROPOSE
            (self.flags.proposing, self.flags.new_info) = (true, true);
            self.timers.edge_delay_while = match self.settings.is_point_to_point {
                true => MIGRATE_TIME,
                false => self.designated.times.max_age,
            };
        } else if (self.timers.fd_while == 0 || flags.agreed || flags.oper_edge)
            && !(flags.forward || flags.re_root || flags.sync)
        {
            self.step_towards_forwarding();
            if self.flags.forward {
                self.flags.agreed = flags.send_rstp;
            }
        }
    }
}
