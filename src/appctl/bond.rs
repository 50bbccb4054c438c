//! `bond/*`: the members of bonds, and the hashes that they carry.

use pnet::util::MacAddr;
use switch::layer2::{BondCommand, BondMode, BondStatus, Negotiation, source_hash};
use switch::port::now;

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("bond/list", "", 0..=0, list),
    Command::new("bond/show", "[port]", 0..=1, show),
    Command::new("bond/hash", "mac [vlan] [basis]", 1..=3, hash),
    Command::new("bond/migrate", "port hash member", 3..=3, migrate),
    Command::new("bond/set-active-member", "port member", 2..=2, make_active),
    Command::new("bond/enable-member", "port member", 2..=2, enable),
    Command::new("bond/disable-member", "port member", 2..=2, disable),
    // These are the names that Open vSwitch had before version 2.15.
    Command::new("bond/set-active-slave", "port member", 2..=2, make_active),
    Command::new("bond/enable-slave", "port member", 2..=2, enable),
    Command::new("bond/disable-slave", "port member", 2..=2, disable),
];

const NO_SUCH_BOND: &str = "no such bond";

fn bonds(bridges: &Directory) -> impl Iterator<Item = BondStatus> {
    let services = bridges.all().into_iter().map(|(_, service)| service);
    services.flat_map(|service| service.inspect(|agent| agent.switch().bonds(now())))
}

/// No bond uses recirculation, which belongs to Open vSwitch's datapath cache.
fn list(_: &[&str], bridges: &Directory) -> Outcome {
    let mut text = "bond\ttype\trecircID\tmembers\n".to_owned();
    for bond in bonds(bridges) {
        let members = Vec::from_iter(bond.members.iter().map(|member| &*member.name));
        text +=
            &format!("{}\t{}\t0\t{}\n", bond.name, bond.settings.mode.name(), members.join(", "));
    }
    Ok(text)
}

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    match arguments.first() {
        Some(name) => {
            let bond = bonds(bridges).find(|bond| bond.name == *name);
            Ok(details(bond.ok_or(NO_SUCH_BOND)?))
        }
        None => Ok(bonds(bridges).map(details).collect()),
    }
}

fn details(bond: BondStatus) -> String {
    let BondStatus { name, settings, negotiation, until_rebalance, members } = &bond;
    let mut lines = vec![
        format!("---- {name} ----"),
        format!("bond_mode: {}", settings.mode.name()),
        "bond may use recirculation: no, Recirc-ID : -1".to_owned(),
        format!("bond-hash-basis: {}", settings.hash_basis),
        "lb_output action: disabled, bond-id: -1".to_owned(),
    ];
    if settings.mode == BondMode::BalanceSlb {
        lines.push(format!("all members active: {}", settings.all_members_active));
    }
    lines.push(format!("updelay: {} ms", settings.up_delay.as_millis()));
    lines.push(format!("downdelay: {} ms", settings.down_delay.as_millis()));
    lines.extend(until_rebalance.map(|time| format!("next rebalance: {} ms", time.as_millis())));
    let lacp = match negotiation {
        Negotiation::Off => "off",
        Negotiation::Configured => "configured",
        Negotiation::Negotiated => "negotiated",
    };
    lines.push(format!("lacp_status: {lacp}"));
    lines.push(format!("lacp_fallback_ab: {}", settings.has_lacp_fallback()));
    let primary = match &settings.primary {
        Some(name) if members.iter().any(|member| member.name == *name) => name.clone(),
        Some(name) => format!("{name} (no such member)"),
        None => "<none>".to_owned(),
    };
    lines.push(format!("active-backup primary: {primary}"));
    let active = members.iter().find(|member| member.is_active);
    let address = MacAddr::from(active.map_or([0; 6], |member| member.address));
    lines.push(format!("active member mac: {address}({})", active.map_or("none", |m| &m.name)));
    for member in members {
        let (state, delay) =
            if member.is_enabled { ("enabled", "downdelay") } else { ("disabled", "updelay") };
        lines.push(format!("\nmember {}: {state}", member.name));
        lines.extend(member.is_active.then(|| "  active member".to_owned()));
        let left = member.delay_left.map(|time| time.as_millis());
        lines.extend(left.map(|time| format!("  {delay} expires in {time} ms")));
        lines.push(format!("  may_enable: {}", member.is_operational));
        let loads =
            member.hashes.iter().filter(|load| until_rebalance.is_some() && load.bytes >= 1024);
        lines.extend(
            loads.map(|load| format!("  hash {}: {} kB load", load.hash, load.bytes / 1024)),
        );
    }
    lines.join("\n") + "\n\n"
}

fn hash(arguments: &[&str], _: &Directory) -> Outcome {
    let number =
        |at: usize, error| arguments.get(at).map_or(Ok(0), |text| text.parse().or(Err(error)));
    let (vlan, basis): (u32, u32) = (number(1, "invalid vlan")?, number(2, "invalid basis")?);
    let MacAddr(a, b, c, d, e, f) = arguments[0].parse().or(Err("invalid mac"))?;
    let address = u64::from_be_bytes([0, 0, a, b, c, d, e, f]);
    Ok(format!("{}\n", source_hash(address, vlan as u16, basis)))
}

fn migrate(arguments: &[&str], bridges: &Directory) -> Outcome {
    let hash: u64 = arguments[1].parse().or(Err("bad hash"))?;
    execute(&[arguments[0], arguments[2]], bridges, BondCommand::Migrate(hash as u8))
}

fn make_active(arguments: &[&str], bridges: &Directory) -> Outcome {
    execute(arguments, bridges, BondCommand::MakeActive)
}

fn enable(arguments: &[&str], bridges: &Directory) -> Outcome {
    execute(arguments, bridges, BondCommand::Enable)
}

fn disable(arguments: &[&str], bridges: &Directory) -> Outcome {
    execute(arguments, bridges, BondCommand::Disable)
}

/// `arguments` are the names of a bond and of a member.
fn execute(arguments: &[&str], bridges: &Directory, command: BondCommand) -> Outcome {
    let (bond, member) = (arguments[0], arguments[1]);
    let has_bond =
        |name: &str| bridges.config(name).is_some_and(|c| c.bridging.bonds.contains_key(bond));
    let (_, service) =
        bridges.all().into_iter().find(|(name, _)| has_bond(name)).ok_or(NO_SUCH_BOND)?;
    let reply = service.with_agent(|agent| {
        agent.edit(now(), |switch| switch.command_bond(bond, member, command))
    })?;
    Ok(format!("{reply}\n"))
}
