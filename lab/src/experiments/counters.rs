//! Reads the counters of a running switch.

use switch::{Count, TableId};

use crate::testbed::Testbed;

/// Returns the packets and bytes that each port of a switch has transmitted.
pub(super) fn transmitted(network: &dyn Testbed, switch: usize) -> Vec<Count> {
    network.read_switch(switch, |switch, now| {
        switch.port_stats(None, now).iter().map(|port| port.sent).collect()
    })
}

/// Returns the number of rules in table 0 of a switch.
pub(super) fn rule_count(network: &dyn Testbed, switch: usize) -> usize {
    network.read_switch(switch, |switch, _| switch.table(TableId::FIRST).stats.rules)
}
