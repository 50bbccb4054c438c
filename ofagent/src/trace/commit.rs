//! The datapath actions that turn one packet into another: `set`, and pushing and popping tags.
//!
//! Open vSwitch does not list each change. Before each output, it lists what differs from the packet
//! at the previous output, in a fixed order. It calls that committing.

use flowtable::Field::{self, *};
use flowtable::{Key, Notation};
use switch::{Snapshot, ether_type, protocol};

use crate::text::{DATAPATH_MEMBERS, hex};

fn eth_type(packet: &Snapshot) -> u16 {
    packet.key.get(EthType) as u16
}

/// The type-of-service byte, with a mask if only its DSCP or its ECN bits have changed.
fn type_of_service(old: &Key, new: &Key) -> Option<String> {
    let (dscp, ecn) = (new.get(IpDscp) << 2, new.get(IpEcn));
    match (old.get(IpDscp) != new.get(IpDscp), old.get(IpEcn) != ecn) {
        (true, true) => Some(hex(dscp | ecn)),
        (true, false) => Some(hex(dscp) + "/0xfc"),
        (false, true) => Some(hex(ecn) + "/0x3"),
        (false, false) => None,
    }
}

/// Adds `set(attribute(...))` with those members of `attribute` that differ.
fn set(attribute: &str, old: &Key, new: &Key, actions: &mut Vec<String>) {
    let members = || DATAPATH_MEMBERS.iter().filter(|member| member.attribute == attribute);
    let differs = |field: Field| old.get(field) != new.get(field);
    // ICMP's type and code are always set together.
    let sets_all = attribute.starts_with("icmp") && members().any(|member| differs(member.field));
    let changes = members().filter_map(|member| {
        let value = match member.field {
            IpDscp => type_of_service(old, new)?,
            field if !differs(field) && !sets_all => return None,
            Ipv6Flabel => hex(new.get(Ipv6Flabel)),
            field => match field.notation() {
                Notation::Hex => new.get(field).to_string(),
                notation => notation.show(new.get(field)),
            },
        };
        Some(format!("{}={value}", member.name))
    });
    let changes: Vec<_> = changes.collect();
    if !changes.is_empty() {
        actions.push(format!("set({attribute}({}))", changes.join(",")));
    }
}

/// The attributes of the headers that `key` has after Ethernet, in the order of committing.
fn attributes(key: &Key) -> Vec<&'static str> {
    let network = match key.get(EthType) as u16 {
        ether_type::IPV4 => "ipv4",
        ether_type::IPV6 => "ipv6",
        ether_type::ARP | ether_type::RARP => return vec!["arp"],
        _ => return Vec::new(),
    };
    match key.get(IpProto) as u8 {
        protocol::TCP => vec![network, "tcp"],
        protocol::UDP => vec![network, "udp"],
        protocol::SCTP => vec![network, "sctp"],
        protocol::ICMP => vec![network, "icmp"],
        protocol::ICMPV6 => vec![network, "nd", "icmpv6"],
        _ => vec![network],
    }
}

/// How many items the two stacks share at their bottom. Both are listed from the top.
fn common_bottom(old: &[u32], new: &[u32]) -> usize {
    old.iter().rev().zip(new.iter().rev()).take_while(|(old, new)| old == new).count()
}

fn label(entry: u32) -> String {
    let (class, bottom) = (entry >> 9 & 7, entry >> 8 & 1);
    format!("label={},tc={class},ttl={},bos={bottom}", entry >> 12, entry & 0xff)
}

fn mpls(old: &Snapshot, new: &Snapshot, actions: &mut Vec<String>) {
    let (old_labels, labels) = (old.mpls_labels(), new.mpls_labels());
    let mut common = common_bottom(&old_labels, &labels);
    for left in (common..old_labels.len()).rev() {
        if left == common && labels.len() > common {
            common += 1;
            actions.push(format!("set(mpls({}))", label(labels[labels.len() - common])));
        } else {
            let next = if labels.is_empty() && left > 0 { ether_type::MPLS } else { eth_type(new) };
            actions.push(format!("pop_mpls(eth_type={next:#x})"));
        }
    }
    for &entry in labels[..labels.len() - common].iter().rev() {
        actions.push(format!("push_mpls({},eth_type={:#x})", label(entry), eth_type(new)));
    }
}

fn vlan(old: &Snapshot, new: &Snapshot, actions: &mut Vec<String>) {
    let (old_tags, tags) = (old.vlan_tags(), new.vlan_tags());
    let common = common_bottom(&old_tags, &tags);
    actions.extend(std::iter::repeat_n("pop_vlan".to_owned(), old_tags.len() - common));
    for tag in tags[..tags.len() - common].iter().rev() {
        let tpid = match (tag >> 16) as u16 {
            ether_type::VLAN => String::new(),
            tpid => format!("tpid={tpid:#06x},"),
        };
        actions.push(format!("push_vlan({tpid}vid={},pcp={})", tag & 0xfff, tag >> 13 & 7));
    }
}

fn headers(old: &Snapshot, new: &Snapshot, actions: &mut Vec<String>) {
    set("eth", &old.key, &new.key, actions);
    if !old.mpls_labels().is_empty() && new.mpls_labels().is_empty() {
        mpls(old, new, actions);
    }
    // Labels hide the headers below them, which may have changed before the labels were pushed.
    let inner_type = if old.mpls_labels().is_empty() { eth_type(old) } else { eth_type(new) };
    let (before, after) = (old.key_below_labels(inner_type), new.key_below_labels(inner_type));
    for attribute in attributes(&before) {
        set(attribute, &before, &after, actions);
    }
    if !new.mpls_labels().is_empty() {
        mpls(old, new, actions);
    }
    vlan(old, new, actions);
}

/// Adds the actions that turn `old` into `new`.
pub(super) fn commit(old: &Snapshot, new: &Snapshot, actions: &mut Vec<String>) {
    // Open vSwitch has no PBB, so those two actions have OpenFlow's names.
    match (old.inside_pbb(), new.inside_pbb()) {
        (None, Some(inner)) => {
            headers(old, &inner, actions);
            actions.push(format!("push_pbb(isid={})", new.key.get(PbbIsid)));
            set("eth", &inner.key, &new.key, actions);
        }
        (Some(inner), None) => {
            actions.push("pop_pbb".to_owned());
            headers(&inner, new, actions);
        }
        (None, None) => headers(old, new, actions),
        (Some(_), Some(_)) => {
            headers(old, new, actions);
            if old.key.get(PbbIsid) != new.key.get(PbbIsid) {
                actions.push(format!("set(pbb(isid={}))", new.key.get(PbbIsid)));
            }
        }
    }
    if old.queue != new.queue {
        actions.push(format!("set(skb_priority({}))", hex(new.queue.into())));
    }
    if old.key.get(PktMark) != new.key.get(PktMark) {
        actions.push(format!("set(skb_mark({}))", hex(new.key.get(PktMark))));
    }
}
