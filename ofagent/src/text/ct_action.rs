//! Parses and prints `ct(...)`, with its `nat(...)` and `exec(...)` (`man 7 ovs-actions`).

use std::net::IpAddr;
use std::ops::RangeInclusive;

use switch::{Action, Actions, Ct, CtAlg, CtExec, CtZone, Nat, NatKind, NatPortSelection};

use super::context::Context;
use super::error::{ParseError, fail};
use super::parse_field_action::{load, move_bits, set_field};
use super::subfield::{parse_subfield, show_subfield};
use super::tokens::{Pair, Pairs};
use super::value;
use crate::ct_exec;

const ALGS: [(&str, CtAlg); 2] = [("ftp", CtAlg::Ftp), ("tftp", CtAlg::Tftp)];

/// Refuses an action that only a `ct` may hold, and that is not in one.
pub(super) fn refuse_outside_ct(action: &Action) -> Result<(), ParseError> {
    match ct_exec::from_action(action) {
        Some(exec) => {
            Err(fail!("{} can be set only inside ct(commit,exec(...))", exec.field().name()))
        }
        None => Ok(()),
    }
}

/// Parses the text between the parentheses of `ct(...)`.
pub(super) fn parse_ct(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let mut ct = Ct::default();
    for Pair { name, value } in Pairs::new(text) {
        let text = value.unwrap_or_default();
        match name {
            "commit" | "force" if !text.is_empty() => {
                context.tolerate(fail!("{name} takes no value"), "it is set all the same")?;
                *if name == "commit" { &mut ct.commit } else { &mut ct.force } = true;
            }
            "commit" => ct.commit = true,
            "force" => ct.force = true,
            "table" => ct.table = Some(value::table(text, context)?),
            "zone" => ct.zone = parse_zone(text)?,
            "alg" => {
                let known = ALGS.iter().find(|(known, _)| *known == text);
                ct.alg = Some(known.ok_or_else(|| fail!("alg needs ftp or tftp, not {text:?}"))?.1);
            }
            "nat" => ct.nat = Some(parse_nat(text)?),
            "exec" => parse_exec(text, context, &mut ct)?,
            _ => {
                return Err(fail!(
                    "ct has no option {name:?} (it has commit, force, table, zone, nat, exec and alg)"
                ));
            }
        }
    }
    let needs_commit = [
        ("force", ct.force),
        ("exec", !ct.exec.is_empty()),
        ("nat with src or dst", ct.nat.as_ref().is_some_and(|nat| nat.kind.is_some())),
    ];
    match needs_commit.iter().find(|(_, is_given)| *is_given && !ct.commit) {
        Some((option, _)) => Err(fail!("in ct, {option} needs commit")),
        None => Ok(Action::Ct(ct.into())),
    }
}

fn parse_zone(text: &str) -> Result<CtZone, ParseError> {
    if !text.starts_with(char::is_alphabetic) {
        return value::named_number("zone", text).map(CtZone::Value);
    }
    match parse_subfield(text)? {
        from if from.bits() == 16 => Ok(CtZone::Subfield(from)),
        from => {
            Err(fail!("zone needs 16 bits, such as reg0[0..15], and {text} has {}", from.bits()))
        }
    }
}

/// Nothing that `exec` allows holds another list of actions, so this does not recurse.
fn parse_exec(text: &str, context: &mut Context<'_>, ct: &mut Ct) -> Result<(), ParseError> {
    for Pair { name, value } in Pairs::new(text) {
        let (text, mut actions) = (value.unwrap_or_default(), Actions::new());
        match &*name.to_ascii_lowercase() {
            "set_field" => set_field(text, context, &mut actions)?,
            "load" => load(text, context, &mut actions)?,
            "move" => move_bits(text, &mut actions)?,
            "nat" => ct.nat = Some(parse_nat(text)?),
            "drop" => {}
            _ => return Err(fail!("exec can hold only set_field, load and move, and not {name}")),
        }
        let writes: Option<Vec<CtExec>> = actions.iter().map(ct_exec::from_action).collect();
        ct.exec.extend(writes.ok_or_else(|| {
            fail!("exec can write only to ct_mark and ct_label: move {name}:{text} out of the ct")
        })?);
    }
    Ok(())
}

fn parse_nat(text: &str) -> Result<Nat, ParseError> {
    let mut nat = Nat::default();
    for Pair { name, value } in Pairs::new(text) {
        match name {
            "src" | "dst" => {
                let kind = if name == "src" { NatKind::Source } else { NatKind::Destination };
                if nat.kind.replace(kind).is_some_and(|earlier| earlier != kind) {
                    return Err(fail!("nat takes src or dst, not both (use two zones for both)"));
                }
                let text = value.unwrap_or_default();
                parse_range(text, &mut nat).ok_or_else(|| {
                    fail!(
                        "nat's {name} needs a rising range such as 10.0.0.1-10.0.0.9:1024-2047 or \
                         [fd00::1]:80, not {text:?}"
                    )
                })?;
            }
            "persistent" => nat.persistent = true,
            "hash" | "random" => {
                let selection =
                    if name == "hash" { NatPortSelection::Hash } else { NatPortSelection::Random };
                if nat.port_selection.replace(selection).is_some_and(|other| other != selection) {
                    return Err(fail!("nat takes hash or random, not both"));
                }
            }
            _ => {
                return Err(fail!(
                    "nat has no option {name:?} (it has src, dst, persistent, hash and random)"
                ));
            }
        }
    }
    if nat.kind.is_none() && nat != Nat::default() {
        return Err(fail!("nat's persistent, hash and random need src or dst"));
    }
    Ok(nat)
}

/// Reads `MIN` or `MIN-MAX`.
fn range<T: PartialOrd>(text: &str, one: fn(&str) -> Option<T>) -> Option<RangeInclusive<T>> {
    let (min, max) = text.split_once('-').unwrap_or((text, text));
    Some(one(min)?..=one(max)?).filter(|range| !range.is_empty())
}

/// Reads `[ADDRESS[-ADDRESS][:PORT[-PORT]]]`. Before a port, an IPv6 address is in brackets.
fn parse_range(text: &str, nat: &mut Nat) -> Option<()> {
    (nat.addresses, nat.ports) = (None, None);
    if text.is_empty() {
        return Some(());
    }
    let (addresses, ports) = match text.rsplit_once(':') {
        Some((before, ports)) if before.ends_with(']') || !before.contains(':') => {
            (before, Some(ports))
        }
        _ => (text, None),
    };
    let addresses = range(addresses, |text| match text.strip_prefix('[') {
        Some(rest) => rest.strip_suffix(']')?.parse().ok().map(IpAddr::V6),
        None => text.parse().ok(),
    })?;
    if addresses.start().is_ipv4() != addresses.end().is_ipv4() {
        return None;
    }
    if let Some(ports) = ports {
        let ports: RangeInclusive<u16> = range(ports, |text| text.parse().ok())?;
        // A port of zero stands for none, and cannot start a range.
        nat.ports = Some(ports).filter(|ports| *ports.end() != 0);
    }
    // `src=0.0.0.0` keeps the address, and changes the port only to avoid a collision.
    nat.addresses = Some(addresses).filter(|range| !range.end().is_unspecified());
    let has_address = nat.addresses.as_ref().map(|range| !range.start().is_unspecified());
    match &nat.ports {
        Some(ports) => has_address == Some(true) && *ports.start() != 0,
        None => has_address != Some(false),
    }
    .then_some(())
}

fn show_range<T: PartialEq>(range: &RangeInclusive<T>, one: impl Fn(&T) -> String) -> String {
    if range.start() == range.end() {
        one(range.start())
    } else {
        format!("{}-{}", one(range.start()), one(range.end()))
    }
}

pub(crate) fn show_nat(nat: &Nat) -> String {
    let end = match nat.kind {
        None => return "nat".to_owned(),
        Some(NatKind::Source) => "src",
        Some(NatKind::Destination) => "dst",
    };
    let mut text = format!("nat({end}");
    if let Some(addresses) = &nat.addresses {
        text += "=";
        text += &show_range(addresses, |address| match address {
            IpAddr::V6(_) if nat.ports.is_some() => format!("[{address}]"),
            _ => address.to_string(),
        });
        if let Some(ports) = &nat.ports {
            text = text + ":" + &show_range(ports, u16::to_string);
        }
        // Without an address, `ovs-ofctl` does not print these either.
        text += if nat.persistent { ",persistent" } else { "" };
        text += match nat.port_selection {
            Some(NatPortSelection::Hash) => ",hash",
            Some(NatPortSelection::Random) => ",random",
            _ => "",
        };
    }
    text + ")"
}

pub(super) fn show_ct(ct: &Ct, show_nested: fn(&[Action]) -> String) -> String {
    let alg = ALGS.iter().find(|&&(_, known)| Some(known) == ct.alg);
    let exec = ct_exec::to_actions(&ct.exec);
    let options = [
        ct.commit.then(|| "commit".to_owned()),
        ct.force.then(|| "force".to_owned()),
        ct.table.map(|table| format!("table={table}")),
        match ct.zone {
            CtZone::Value(0) => None,
            CtZone::Value(zone) => Some(format!("zone={zone}")),
            CtZone::Subfield(from) => Some(format!("zone={}", show_subfield(from))),
        },
        ct.nat.as_ref().map(show_nat),
        (!exec.is_empty()).then(|| format!("exec({})", show_nested(&exec))),
        alg.map(|(name, _)| format!("alg={name}")),
    ];
    format!("ct({})", options.into_iter().flatten().collect::<Vec<_>>().join(","))
}
