//! Warns of settings that name a switch or a port which the network does not have.

use std::collections::BTreeSet;
use std::time::Duration;

use controller::apps::pard::{Aggregate, Pard};
use controller::runtime::Server;
use controller::{App, Network};
use switch::{Dpid, PortNo};

use super::running_app::with_app;

/// The time between two checks.
pub(super) const CHECK_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct UnmatchedSettings {
    root: Option<Dpid>,
    /// The switches that were connected at the last check.
    switches: Vec<Dpid>,
    /// The name, the switch and the port of each aggregate that has been warned of.
    reported_aggregates: BTreeSet<(String, Option<Dpid>, PortNo)>,
}

impl UnmatchedSettings {
    pub(super) fn new(root: Option<Dpid>) -> Self {
        Self { root, ..Self::default() }
    }

    /// Warns once of each unmatched setting. Switches connect one by one while a network starts, so
    /// this waits until the same switches are connected at two checks in a row.
    pub(super) fn check<A: App>(&mut self, server: &Server) {
        let switches = with_app(server, |_: &mut A, network| Vec::from_iter(network.switches()));
        let before = std::mem::replace(&mut self.switches, switches.unwrap_or_default());
        if let Some(root) = self.root
            && self.switches.contains(&root)
        {
            self.root = None;
        }
        if self.switches.is_empty() || before != self.switches {
            return;
        }
        if let Some(root) = self.root.take() {
            tracing::warn!(
                "--root: switch {root} has not connected, so the switch with the lowest datapath \
                 id is the root until it does"
            );
        }
        with_app(server, |pard: &mut Pard, network| self.check_aggregates(pard, network));
    }

    fn check_aggregates(&mut self, pard: &Pard, network: &Network<'_>) {
        let reported_before = std::mem::take(&mut self.reported_aggregates);
        for (name, &Aggregate { switch, port, .. }) in pard.aggregates() {
            let targets = switch.as_ref().map_or(&self.switches[..], std::slice::from_ref);
            let Some(target) = targets.iter().find(|&&target| !network.has_port((target, port)))
            else {
                continue;
            };
            let key = (name.to_owned(), switch, port);
            if !reported_before.contains(&key) {
                let problem = if self.switches.contains(target) {
                    format!("has no port {}, so it drops the aggregate's packets", port.0)
                } else {
                    "is not connected, so the aggregate has no effect".to_owned()
                };
                tracing::warn!("aggregate {name}: switch {target} {problem}");
            }
            self.reported_aggregates.insert(key);
        }
    }
}
