//! What a trace prints for `ct`, and the packet that continues after it.
//!
//! As in Open vSwitch, `ofproto/trace` does not look at the connections. The user chooses the state
//! of the packet that continues, and NAT takes the first address and port of its range.

use std::net::IpAddr;

use flowtable::{Field, Notation};
use switch::{CtAlg, CtExec, Nat, NatKind, Operand, Snapshot, Subfield, TraceLine, TracedCt};

use crate::ct_exec;
use crate::text::{hex, show_action, show_nat, show_written_value};

/// The flags of `ct_state`, from the lowest bit.
const STATES: [&str; 8] = ["new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"];
const NEW: u8 = 1;
const ESTABLISHED: u8 = 1 << 1;
const REPLY: u8 = 1 << 3;
const INVALID: u8 = 1 << 4;
const TRACKED: u8 = 1 << 5;

fn show_state(state: u8) -> String {
    let names = STATES.iter().enumerate().filter(|(bit, _)| state >> bit & 1 != 0);
    let names: Vec<_> = names.map(|(_, name)| *name).collect();
    if names.is_empty() { "0".to_owned() } else { names.join("|") }
}

/// Parses the argument of `--ct-next`, such as `trk,est`.
pub(super) fn parse_state(text: &str) -> Result<u8, String> {
    let mut state = 0;
    for flag in text.split([',', ' ']).filter(|flag| !flag.is_empty()) {
        let bit = STATES.iter().position(|&name| name == flag);
        state |=
            1 << bit.ok_or_else(|| format!("{flag}: unknown connection tracking state flag"))?;
    }
    let has = |flags: u8| state & flags == flags;
    let mistake = if state != 0 && !has(TRACKED) {
        r#"If "trk" is unset, no other flags are set"#
    } else if has(INVALID) && state != INVALID | TRACKED {
        r#"when "inv" is set, only "trk" may also be set"#
    } else if has(NEW | ESTABLISHED) {
        r#""new" and "est" are mutually exclusive"#
    } else if has(NEW | REPLY) {
        r#""new" and "rpl" are mutually exclusive"#
    } else {
        return Ok(state);
    };
    Err(format!("{}: invalid connection state: {mistake}", show_state(state)))
}

/// Calls `add` with each line that follows that of the action itself.
pub(super) fn describe(ct: &TracedCt, mut add: impl FnMut(TraceLine, String)) {
    if let Some(nat) = &ct.action.nat {
        add(TraceLine::Plain, show_nat(nat));
    }
    for (exec, &value) in ct.action.exec.iter().zip(&ct.written) {
        for action in ct_exec::to_actions(&[*exec]) {
            add(TraceLine::Plain, show_action(&action));
        }
        if let CtExec::Move(_, to) = *exec {
            add(TraceLine::Detail, show_written_value(to, value));
        }
    }
    if ct.action.nat.is_none() && ct.action.exec.is_empty() {
        add(TraceLine::Plain, "drop".to_owned());
    }
    if let Some(table) = ct.action.table {
        let text = "A clone of the packet is forked to recirculate.";
        add(
            TraceLine::Detail,
            format!("{text} The forked pipeline will be resumed at table {table}."),
        );
    }
    let text = "Sets the packet to an untracked state, and clears all the conntrack fields.";
    add(TraceLine::Detail, text.to_owned());
}

/// The bits of `field` that `exec` writes.
fn written_bits(ct: &TracedCt, field: Field) -> u128 {
    let bits = |to: Subfield| (u128::MAX >> (128 - to.bits())) << to.offset();
    ct.action.exec.iter().fold(0, |all, exec| match *exec {
        CtExec::SetField { field: written, mask, .. } if written == field => all | mask,
        CtExec::Load(to, _) | CtExec::Move(_, to) if to.operand() == Operand::Field(field) => {
            all | bits(to)
        }
        _ => all,
    })
}

pub(super) fn datapath_action(ct: &TracedCt) -> String {
    let written = |name: &str, field: Field| {
        let mask = Some(written_bits(ct, field)).filter(|&mask| mask != 0)?;
        let value = hex(ct.packet.key.get(field) & mask);
        Some(if mask == u128::MAX {
            format!("{name}={value}")
        } else {
            format!("{name}={value}/{mask:#x}")
        })
    };
    let commit = if ct.action.force { "force_commit" } else { "commit" };
    let options = [
        ct.action.commit.then(|| commit.to_owned()),
        (ct.zone != 0).then(|| format!("zone={}", ct.zone)),
        written("mark", Field::CtMark),
        written("label", Field::CtLabel),
        ct.action
            .alg
            .map(|alg| if alg == CtAlg::Ftp { "helper=ftp" } else { "helper=tftp" }.into()),
        ct.action.nat.as_ref().map(show_nat),
    ];
    let options: Vec<_> = options.into_iter().flatten().collect();
    if options.is_empty() { "ct".to_owned() } else { format!("ct({})", options.join(",")) }
}

/// Applies the first address and port of `nat` to `packet`, and returns the lines that say so.
fn simulate_nat(nat: &Nat, packet: &mut Snapshot) -> String {
    use Field::*;
    let heading = "Replacing src/dst IP/ports to simulate NAT:";
    let Some(address) = nat.addresses.as_ref().map(|range| *range.start()) else {
        return format!("{heading}\n Initial flow: \n Modified flow: \n");
    };
    let (value, source, destination) = match address {
        IpAddr::V4(address) => (address.to_bits().into(), Ipv4Src, Ipv4Dst),
        IpAddr::V6(address) => (address.to_bits(), Ipv6Src, Ipv6Dst),
    };
    let ends = |packet: &Snapshot| {
        let end = |name, field, port| {
            let (value, port) = (packet.key.get(field), packet.key.get(port));
            match address {
                IpAddr::V4(_) => {
                    format!("nw_{name}={},tp_{name}={port}", Notation::Ipv4.show(value))
                }
                _ => format!("ipv6_{name}=[{}],tp_{name}={port}", Notation::Ipv6.show(value)),
            }
        };
        format!("{},{}", end("src", source, TcpSrc), end("dst", destination, TcpDst))
    };
    let initial = ends(packet);
    let (field, ports) = match nat.kind {
        Some(NatKind::Source) => (source, [TcpSrc, UdpSrc, SctpSrc]),
        _ => (destination, [TcpDst, UdpDst, SctpDst]),
    };
    packet.set(field, value);
    if let Some(range) = &nat.ports {
        for field in ports {
            packet.set(field, (*range.start()).into());
        }
    }
    format!("{heading}\n Initial flow: {initial}\n Modified flow: {}\n", ends(packet))
}

/// The start of the pass that follows a `ct` action.
pub(super) struct Resumption {
    /// The lines before the pass.
    pub(super) heading: String,
    pub(super) packet: Snapshot,
}

/// `state` is what `--ct-next` chose for this pass, if anything.
pub(super) fn resume(ct: &TracedCt, id: u32, state: Option<u8>) -> Resumption {
    let mut packet = ct.packet.clone();
    packet.key.set(Field::CtState, state.unwrap_or(TRACKED | NEW).into());
    packet.key.set(Field::CtZone, ct.zone.into());
    let state = match state {
        Some(state) => format!("ct_state={}", show_state(state)),
        None => "default ct_state=trk|new (use --ct-next to customize)".to_owned(),
    };
    let nat = ct.action.nat.as_ref().map(|nat| simulate_nat(nat, &mut packet)).unwrap_or_default();
    let rule = "=".repeat(79);
    let heading =
        format!("\n\n{rule}\nrecirc({id:#x}) - resume conntrack with {state}\n{nat}{rule}\n\n");
    Resumption { heading, packet }
}
