//! `ipf-*`: the settings and counters of the reassembly that `ct` does.

use std::fmt::Write;

use switch::conntrack::{FamilySettings, FragmentList, FragmentSettings};
use switch::port::now;

use super::arguments::{Arguments, invalid, number};
use crate::appctl::command::Outcome;
use crate::datapath::Directory;

const NO_FAMILY: &str = "parameter missing: 'v4' for IPv4 or 'v6' for IPv6";

fn family<'s>(name: &str, all: &'s mut FragmentSettings) -> Result<&'s mut FamilySettings, String> {
    match name {
        "v4" => Ok(&mut all.ipv4),
        "v6" => Ok(&mut all.ipv6),
        _ => Err(invalid(NO_FAMILY)),
    }
}

/// Changes the settings by the command's `N` words. `what` is the change, for the answer.
fn change<const N: usize>(
    arguments: &[&str],
    bridges: &Directory,
    what: &str,
    edit: fn([&str; N], &mut FragmentSettings) -> Result<(), String>,
) -> Outcome {
    let arguments = Arguments::parse(arguments, bridges)?;
    let mut settings = arguments.table.fragment_settings();
    edit(arguments.exactly("parameter missing")?, &mut settings)?;
    match arguments.table.set_fragment_settings(settings) {
        Ok(()) => Ok(format!("{what} successful\n")),
        Err(error) => Err(invalid(format_args!("{what} failed: {error}"))),
    }
}

pub(super) fn enable(arguments: &[&str], bridges: &Directory) -> Outcome {
    change(arguments, bridges, "enabling fragmentation reassembly", |[name], settings| {
        family(name, settings).map(|family| family.enabled = true)
    })
}

pub(super) fn disable(arguments: &[&str], bridges: &Directory) -> Outcome {
    change(arguments, bridges, "disabling fragmentation reassembly", |[name], settings| {
        family(name, settings).map(|family| family.enabled = false)
    })
}

pub(super) fn set_min_size(arguments: &[&str], bridges: &Directory) -> Outcome {
    change(arguments, bridges, "setting minimum fragment size", |[name, size], settings| {
        let size =
            number(size).ok_or_else(|| invalid("parameter missing for minimum fragment size"))?;
        family(name, settings).map(|family| family.min_size = size)
    })
}

pub(super) fn set_max_fragments(arguments: &[&str], bridges: &Directory) -> Outcome {
    change(arguments, bridges, "setting maximum fragments", |[count], settings| {
        let count = number(count).ok_or_else(|| invalid("parameter missing for maximum fragments"));
        count.map(|count| settings.max_fragments = count)
    })
}

fn show_list(list: &FragmentList) -> String {
    let FragmentList { src, dst, zone, id, protocol, fragments, .. } = list;
    let eth_type = if src.is_ipv4() { "0x800" } else { "0x86dd" };
    let state = match (list.has_first, list.has_last) {
        (true, true) => "first/last frag",
        (true, false) => "first frag",
        (false, true) => "last frag",
        (false, false) => "other frag",
    };
    format!(
        "(src={src},dst={dst},recirc_id=0,ip_id={id},dl_type={eth_type},zone={zone},\
         nw_proto={protocol},num_fragments={fragments},state={state})\n"
    )
}

pub(super) fn status(arguments: &[&str], bridges: &Directory) -> Outcome {
    let arguments = Arguments::parse(arguments, bridges)?;
    let table = arguments.end()?;
    let (settings, status) = (table.fragment_settings(), table.fragment_status(now()));
    let mut text = format!("        Fragmentation Module Status\n        {:-<27}\n", "");
    let mut line = |name: &str, value: u64| _ = writeln!(text, "        {name}: {value}");
    line("v4 enabled", settings.ipv4.enabled.into());
    line("v6 enabled", settings.ipv6.enabled.into());
    line("max num frags (v4/v6)", settings.max_fragments.into());
    line("num frag", status.held.into());
    for (family, settings, counters) in
        [("v4", &settings.ipv4, &status.ipv4), ("v6", &settings.ipv6, &status.ipv6)]
    {
        line(&format!("min {family} frag size"), settings.min_size.into());
        for (name, count) in [
            ("accepted", counters.accepted),
            ("completed", counters.completed),
            ("expired", counters.expired),
            ("too small", counters.too_small),
            ("overlapped", counters.overlapped),
            ("purged", counters.purged),
        ] {
            line(&format!("{family} frags {name}"), count);
        }
    }
    if arguments.wants_more {
        text += "\n        Fragment Lists:\n\n";
        text.extend(status.lists.iter().map(show_list));
    }
    Ok(text)
}
