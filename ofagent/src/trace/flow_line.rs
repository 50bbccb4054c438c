//! A packet's fields, as the lines `Flow:` and `Final flow:` give them, and ports by name.

use flowtable::Field;
use switch::{PortNo, Snapshot};

use super::events::Bridge;
use crate::text::{hex, packet_terms};

/// Open vSwitch shows this many MPLS labels.
const SHOWN_LABELS: usize = 3;

/// The packet's fields. `recirculation` is the `recirc_id` of its pass, which is 0 for the first.
pub(crate) fn flow_line(packet: &Snapshot, recirculation: u32) -> String {
    let mut terms = packet_terms(&packet.key);
    terms.retain(|term| !term.starts_with("conj_id=") && !term.starts_with("actset_output="));
    let mut insert_after = |prefixes: &[&str], new: String| {
        let last = terms.iter().rposition(|term| prefixes.iter().any(|p| term.starts_with(p)));
        terms.insert(last.map_or(0, |last| last + 1), new);
    };
    if packet.queue != 0 {
        insert_after(&["pkt_mark="], format!("skb_priority={:#x}", packet.queue));
    }
    if recirculation != 0 {
        insert_after(&["pkt_mark="], format!("recirc_id={recirculation:#x}"));
        insert_after(&["recirc_id=", "skb_priority=", "ct_"], "eth".to_owned());
    }
    let inner_tag = match packet.vlan_tags()[..] {
        [] if packet.key.get(Field::VlanVid) == 0 => None,
        [] | [_] => Some("vlan_tci1=0x0000".to_owned()),
        [_, tag, ..] => Some(format!("dl_vlan1={},dl_vlan_pcp1={}", tag & 0xfff, tag >> 13 & 7)),
    };
    if let Some(term) = inner_tag {
        insert_after(&["dl_vlan_pcp=", "vlan_tci="], term);
    }
    for (index, &label) in packet.mpls_labels().iter().enumerate().take(SHOWN_LABELS).skip(1) {
        let value = if label == 0 { hex(0) } else { label.to_string() };
        insert_after(&["mpls_"], format!("mpls_lse{index}={value}"));
    }
    // Both addresses of neighbour discovery are shown, although a packet has only one.
    if let Some(at) = terms.iter().position(|term| term.starts_with("nd_target=")) {
        let is_solicitation = terms.get(at + 1).is_some_and(|term| term.starts_with("nd_sll="));
        let (name, offset) = if is_solicitation { ("nd_tll", 2) } else { ("nd_sll", 1) };
        terms.insert(at + offset, format!("{name}=00:00:00:00:00:00"));
    }
    terms.join(",")
}

/// A port's name as flow text needs it: in quotes unless it is one word that starts with a letter.
fn quoted(name: &str) -> String {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|each| each.is_ascii_alphanumeric());
    if is_word { name.to_owned() } else { format!("{name:?}") }
}

/// Replaces the numbers of `bridge`'s ports in flow text by their names, for `--names`.
pub(super) fn with_port_names(text: &str, bridge: &Bridge) -> String {
    const BEFORE_A_PORT: [&str; 6] =
        ["in_port=", "output:", "output(port=", "enqueue:", "resubmit:", "resubmit("];
    let (mut result, mut rest) = (String::new(), text);
    while let Some(start) = rest.find(|each: char| each.is_ascii_digit()) {
        let digits = rest[start..].bytes().take_while(u8::is_ascii_digit).count();
        let (number, tail) = rest[start..].split_at(digits);
        result += &rest[..start];
        let is_in_list =
            result.rsplit_once("members:").is_some_and(|(_, list)| !list.contains(')'));
        let is_port = is_in_list || BEFORE_A_PORT.iter().any(|prefix| result.ends_with(prefix));
        let port = number.parse().ok().filter(|_| is_port).and_then(|n| bridge.port(PortNo(n)));
        result += &port.map_or_else(|| number.to_owned(), |port| quoted(&port.name));
        rest = tail;
    }
    result + rest
}
