//! The connection table that all bridges of the process share, as those of one datapath do in Open
//! vSwitch.

use std::collections::BTreeMap;

use ofagent::transport::Service;
use switch::conntrack::{Conntrack, TimeoutPolicy};
use switch::port::now;

#[derive(Default)]
pub(crate) struct SharedConntrack {
    table: Conntrack,
    policies: BTreeMap<u16, TimeoutPolicy>,
}

impl SharedConntrack {
    pub(super) fn attach(&self, bridge: &Service) {
        let table = self.table.clone();
        bridge.with_agent(|agent| agent.edit(now(), |switch| switch.set_conntrack(table)));
    }

    pub(crate) fn set_timeout_policies(&mut self, policies: BTreeMap<u16, TimeoutPolicy>) {
        if policies != self.policies {
            self.table.set_timeout_policies(policies.clone());
            self.policies = policies;
        }
    }

    /// Frees the connections that have expired. Without this, only later commits do so.
    pub(crate) fn expire(&self) {
        self.table.expire(now());
    }

    /// Forgets the connections and what `ovs-appctl` has set, so that the next network starts
    /// afresh. The timeouts stay, because the database still has them.
    pub(super) fn last_bridge_removed(&mut self) {
        self.table = Conntrack::default();
        self.table.set_timeout_policies(self.policies.clone());
    }
}
