//! The limits on connections, in the whole table and in each zone, and the checks of TCP.

use std::collections::BTreeMap;
use std::fmt::Write;

use switch::port::now;

use super::arguments::{Arguments, Setting, invalid, number};
use crate::appctl::command::Outcome;
use crate::datapath::Directory;

pub(super) fn set_maximum(arguments: &[&str], bridges: &Directory) -> Outcome {
    const BAD: &str = "maxconns missing or malformed";
    let arguments = Arguments::parse(arguments, bridges)?;
    let [maximum] = arguments.exactly(BAD)?;
    arguments.table.set_max_connections(number(maximum).ok_or_else(|| invalid(BAD))?);
    Ok("setting maxconns successful\n".to_owned())
}

pub(super) fn maximum(arguments: &[&str], bridges: &Directory) -> Outcome {
    Ok(format!("{}\n", Arguments::parse(arguments, bridges)?.end()?.max_connections()))
}

pub(super) fn count(arguments: &[&str], bridges: &Directory) -> Outcome {
    Ok(format!("{}\n", Arguments::parse(arguments, bridges)?.end()?.count(now())))
}

pub(super) fn enable_sequence_checks(arguments: &[&str], bridges: &Directory) -> Outcome {
    Arguments::parse(arguments, bridges)?.end()?.set_checks_tcp_sequence(true);
    Ok("enabling TCP sequence checking successful\n".to_owned())
}

pub(super) fn disable_sequence_checks(arguments: &[&str], bridges: &Directory) -> Outcome {
    Arguments::parse(arguments, bridges)?.end()?.set_checks_tcp_sequence(false);
    Ok("disabling TCP sequence checking successful\n".to_owned())
}

pub(super) fn sequence_checks(arguments: &[&str], bridges: &Directory) -> Outcome {
    let is_enabled = Arguments::parse(arguments, bridges)?.end()?.checks_tcp_sequence();
    Ok(format!("TCP sequence checking: {}\n", if is_enabled { "enabled" } else { "disabled" }))
}

/// Nothing is set unless every argument is valid.
pub(super) fn set_zone_limits(arguments: &[&str], bridges: &Directory) -> Outcome {
    let Arguments { table, words, .. } = Arguments::parse(arguments, bridges)?;
    let (mut default, mut limits) = (None, BTreeMap::new());
    for word in words {
        if let Some(text) = word.strip_prefix("default=") {
            default = Some(number(text).ok_or_else(|| invalid("invalid default limit"))?);
            continue;
        }
        let (mut zone, mut limit) = (None, None);
        for setting in Setting::list(word)? {
            match setting.name {
                "zone" => zone = Some(setting.number::<u16>()?),
                "limit" => limit = Some(setting.number::<u32>()?),
                name => return Err(invalid(format_args!("invalid zone limit field: {name}"))),
            }
        }
        limits.extend([zone.zip(limit).ok_or_else(|| invalid("failed to parse zone limit"))?]);
    }
    if default.is_some() {
        table.set_default_zone_limit(default);
    }
    for (zone, limit) in limits {
        table.set_zone_limit(zone, Some(limit));
    }
    Ok(String::new())
}

/// Reads `zone=N1,N2`.
fn parse_zones(word: &str) -> Result<Vec<u16>, String> {
    let list = word.strip_prefix("zone=");
    let list = list.ok_or_else(|| invalid(format_args!("invalid argument {word}")))?;
    list.split(',').map(|zone| number(zone).ok_or_else(|| invalid("invalid zone"))).collect()
}

pub(super) fn delete_zone_limits(arguments: &[&str], bridges: &Directory) -> Outcome {
    let arguments = Arguments::parse(arguments, bridges)?;
    let [zones] = arguments.exactly("invalid zone")?;
    for zone in parse_zones(zones)? {
        arguments.table.set_zone_limit(zone, None);
    }
    Ok(String::new())
}

pub(super) fn zone_limits(arguments: &[&str], bridges: &Directory) -> Outcome {
    let arguments = Arguments::parse(arguments, bridges)?;
    let table = &arguments.table;
    let zones = if arguments.words.is_empty() {
        table.zone_limits().iter().map(|limit| limit.zone).collect()
    } else {
        let [zones] = arguments.exactly("")?;
        parse_zones(zones)?
    };
    let default = table.default_zone_limit().unwrap_or(0);
    let mut text = format!("default limit={default}\n");
    for zone in zones {
        let (limit, count) =
            (table.zone_limit(zone).unwrap_or(default), table.zone_count(zone, now()));
        let _ = writeln!(text, "zone={zone},limit={limit},count={count}");
    }
    Ok(text)
}
