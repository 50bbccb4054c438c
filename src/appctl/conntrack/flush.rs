//! `flush-conntrack`, and the tuples that it takes.

use std::net::IpAddr;

use ofagent::{CtFlush, PartialTuple};

use super::arguments::{Arguments, Setting, invalid};
use crate::appctl::command::Outcome;
use crate::datapath::Directory;

/// Reads one direction's tuple. `ct_nw_proto` may stand in either, and applies to both.
fn parse_tuple(text: &str, protocol: &mut u8) -> Result<PartialTuple, String> {
    let mut tuple = PartialTuple::default();
    for setting in Setting::list(text)? {
        match setting.name {
            name @ ("ct_nw_src" | "ct_nw_dst" | "ct_ipv6_src" | "ct_ipv6_dst") => {
                let is_ipv4 = name.starts_with("ct_nw");
                let address = setting.value.parse().ok();
                let address = address.filter(|address: &IpAddr| address.is_ipv4() == is_ipv4);
                let end = if name.ends_with("src") { &mut tuple.src } else { &mut tuple.dst };
                if end.is_some() {
                    return Err(invalid(format_args!("{name} is set multiple times")));
                }
                *end = Some(address.ok_or_else(|| setting.error())?);
            }
            "ct_nw_proto" => *protocol = setting.number()?,
            "ct_tp_src" => tuple.src_port = setting.number()?,
            "ct_tp_dst" => tuple.dst_port = setting.number()?,
            "icmp_id" => tuple.icmp_id = setting.number()?,
            "icmp_type" => tuple.icmp_type = setting.number()?,
            "icmp_code" => tuple.icmp_code = setting.number()?,
            name => return Err(invalid(format_args!("invalid conntrack tuple field: {name}"))),
        }
    }
    Ok(tuple)
}

fn parse(arguments: &mut Arguments<'_>) -> Result<CtFlush, String> {
    let mut flush = CtFlush { zone: arguments.take_number("zone")?, ..CtFlush::default() };
    let (original, reply) = match arguments.words[..] {
        [] => ("", ""),
        [original] => (original, ""),
        [original, reply] => (original, reply),
        _ => return Err(invalid("invalid arguments")),
    };
    flush.original = parse_tuple(original, &mut flush.protocol)?;
    flush.reply = parse_tuple(reply, &mut flush.protocol)?;
    let tuples = [flush.original, flush.reply];
    let has_port = tuples.iter().any(|tuple| tuple.src_port != 0 || tuple.dst_port != 0);
    let has_icmp = [original, reply].iter().any(|text| text.contains("icmp_"));
    if flush.mixes_families() {
        Err(invalid("the L3 protocol does not match"))
    } else if has_port && flush.protocol == 0 {
        Err(invalid("port is set without protocol"))
    } else if if flush.is_icmp() { has_port } else { has_icmp } {
        Err(invalid("invalid L4 fields"))
    } else {
        Ok(flush)
    }
}

pub(super) fn flush(arguments: &[&str], bridges: &Directory) -> Outcome {
    let mut arguments = Arguments::parse(arguments, bridges)?;
    let flush = parse(&mut arguments)?;
    if arguments.table.flush(|entry| flush.selects(entry)) == 0 && flush.names_one_connection() {
        return Err(
            "ovs-vswitchd: failed to flush conntrack (No such file or directory)".to_owned()
        );
    }
    Ok(String::new())
}
