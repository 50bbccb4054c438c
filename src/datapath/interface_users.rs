//! Which bridges a change of a Linux interface concerns.
//!
//! Starting or stopping a network causes some events for each interface. If every bridge looked at
//! each of them, that would take a time that grows with the square of the network's size.

use std::collections::{BTreeMap, BTreeSet};

use switch::port::LinkEvent;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Interface {
    /// The ifindex of an open port.
    Open(u32),
    /// The name of a port that could not be opened.
    Missing(String),
}

#[derive(Default)]
pub(super) struct InterfaceUsers {
    bridges: BTreeMap<Interface, BTreeSet<String>>,
    interfaces: BTreeMap<String, Vec<Interface>>,
}

impl InterfaceUsers {
    /// Replaces the interfaces of a bridge. A bridge that has none is forgotten.
    pub(super) fn set(&mut self, bridge: &str, interfaces: Vec<Interface>) {
        for interface in self.interfaces.remove(bridge).unwrap_or_default() {
            let Some(bridges) = self.bridges.get_mut(&interface) else { continue };
            bridges.remove(bridge);
            if bridges.is_empty() {
                self.bridges.remove(&interface);
            }
        }
        for interface in &interfaces {
            self.bridges.entry(interface.clone()).or_default().insert(bridge.to_owned());
        }
        if !interfaces.is_empty() {
            self.interfaces.insert(bridge.to_owned(), interfaces);
        }
    }

    /// The names of the bridges that must handle `event`.
    pub(super) fn concerned_by(&self, event: &LinkEvent) -> BTreeSet<&String> {
        let interfaces = match event {
            LinkEvent::Changed(link) | LinkEvent::Gone(link) => {
                let indexes = link.vlan_parent().into_iter().chain([link.index]);
                indexes
                    .map(Interface::Open)
                    .chain([Interface::Missing(link.name.clone())])
                    .collect()
            }
            LinkEvent::IngressFilters(index) => vec![Interface::Open(*index)],
            _ => return self.interfaces.keys().collect(),
        };
        interfaces.iter().filter_map(|interface| self.bridges.get(interface)).flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_reaches_the_bridges_that_have_its_interface_now() {
        let concerned = |users: &InterfaceUsers, event| {
            Vec::from_iter(users.concerned_by(&event).into_iter().cloned()).join(" ")
        };
        let mut users = InterfaceUsers::default();
        users.set("s1", vec![Interface::Open(1), Interface::Open(2)]);
        users.set("s2", vec![Interface::Open(2), Interface::Missing("s2-eth1".to_owned())]);
        assert_eq!(concerned(&users, LinkEvent::IngressFilters(1)), "s1");
        assert_eq!(concerned(&users, LinkEvent::IngressFilters(2)), "s1 s2");
        users.set("s1", vec![Interface::Open(3)]);
        assert_eq!(concerned(&users, LinkEvent::IngressFilters(1)), "");
        assert_eq!(concerned(&users, LinkEvent::IngressFilters(2)), "s2");
        assert_eq!(concerned(&users, LinkEvent::Overflow), "s1 s2");
        users.set("s1", Vec::new());
        users.set("s2", Vec::new());
        assert!(users.bridges.is_empty() && users.interfaces.is_empty());
    }
}
