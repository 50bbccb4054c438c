//! Topology Change (17.31): when a port between bridges starts to forward, hosts may be reached
//! by new paths. So every bridge is told, and forgets the addresses behind its other such ports.

use super::port::{HELLO_TIME, RstpPort, TopologyChange};
use crate::StpRole;

/// Takes the steps that the port at `index` can take.
pub(super) fn run(ports: &mut [RstpPort], index: usize) {
    let number = ports[index].number;
    if ports[index].notices_topology_change() {
        for other in ports.iter_mut().filter(|port| port.number != number) {
            other.flags.tc_prop = true;
        }
    }
}

impl RstpPort {
    /// Takes the port's own steps, and returns whether the other ports must pass a change on.
    fn notices_topology_change(&mut self) -> bool {
        let is_in_tree = matches!(self.role, StpRole::Root | StpRole::Designated);
        let received = self.flags;
        let flags = &mut self.flags;
        (flags.rcvd_tc, flags.rcvd_tcn, flags.rcvd_tc_ack, flags.tc_prop) = Default::default();
        if !is_in_tree {
            // INACTIVE
            flags.fdb_flush |= self.topology_change != TopologyChange::Inactive;
            (flags.tc_ack, self.timers.tc_while) = (false, 0);
            self.topology_change = TopologyChange::Inactive;
            return false;
        }
        if self.topology_change != TopologyChange::Active || flags.oper_edge {
            if !flags.forward || flags.oper_edge {
                if flags.learn {
                    self.topology_change = TopologyChange::Learning;
                }
                return false;
            }
            // DETECTED
            (self.topology_change, flags.new_info) = (TopologyChange::Active, true);
            self.start_announcing();
            return true;
        }
        let is_notified = received.rcvd_tcn || received.rcvd_tc;
        // NOTIFIED_TC, and PROPAGATING
        flags.tc_ack |= is_notified && self.role == StpRole::Designated;
        flags.fdb_flush |= received.tc_prop;
        if received.rcvd_tcn || received.tc_prop {
            self.start_announcing();
        }
        if received.rcvd_tc_ack {
            // ACKNOWLEDGED
            self.timers.tc_while = 0;
        }
        is_notified
    }

    /// `newTcWhile` (17.21.7).
    fn start_announcing(&mut self) {
        let times = self.designated.times;
        match self.timers.tc_while {
            0 if self.flags.send_rstp => {
                (self.timers.tc_while, self.flags.new_info) = (HELLO_TIME + 1, true)
            }
            0 => self.timers.tc_while = times.max_age + times.forward_delay,
            _ => {}
        }
    }
}
