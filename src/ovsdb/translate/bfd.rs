//! An interface's `bfd` column.

use std::time::Duration;

use switch::bfd::BfdSettings;

use super::options::{Options, Warnings};
use crate::ovsdb::replica::Row;

/// A control packet holds an interval in 32 bits, as microseconds.
const MAX_MILLISECONDS: u64 = u32::MAX as u64 / 1000;

/// Reads any Ethernet address. A session may send to a multicast address.
fn address(options: &mut Options<'_, '_>, key: &str) -> Option<[u8; 6]> {
    let parse = |text: &str| {
        let bytes = text.split(':').map(|byte| u8::from_str_radix(byte, 16).ok());
        bytes.collect::<Option<Vec<_>>>()?.try_into().ok()
    };
    options.get(key, "an Ethernet address", parse).filter(|address| *address != [0; 6])
}

pub(super) fn of_interface(row: Row<'_>, warnings: &mut Warnings) -> Option<Box<BfdSettings>> {
    let owner = format!("interface {}: ", row.text("name"));
    let mut options = Options::new(row, "bfd", owner.clone(), warnings);
    let (is_enabled, mut settings) = (options.flag("enable"), BfdSettings::default());
    for (key, interval) in [("min_rx", &mut settings.min_rx), ("min_tx", &mut settings.min_tx)] {
        let milliseconds = options.clamped(key, 1..=MAX_MILLISECONDS);
        *interval = milliseconds.map_or(*interval, Duration::from_millis);
    }
    let decay = options.number("decay_min_rx", 0..=MAX_MILLISECONDS).filter(|&decay| decay != 0);
    settings.decay_min_rx = decay.map(Duration::from_millis);
    settings.mult = options.number("mult", 1..=255).unwrap_or(settings.mult);
    for (key, flag) in [
        ("forwarding_if_rx", &mut settings.forwarding_if_rx),
        ("cpath_down", &mut settings.cpath_down),
        ("check_tnl_key", &mut settings.check_tnl_key),
        ("oam", &mut settings.oam),
    ] {
        *flag = options.flag(key) == Some(true);
    }
    settings.local_src_mac = address(&mut options, "bfd_local_src_mac");
    settings.local_dst_mac =
        address(&mut options, "bfd_local_dst_mac").unwrap_or(settings.local_dst_mac);
    settings.remote_dst_mac = address(&mut options, "bfd_remote_dst_mac");
    for (key, ip) in [("bfd_src_ip", &mut settings.src_ip), ("bfd_dst_ip", &mut settings.dst_ip)] {
        *ip = options.get(key, "an IPv4 address", |text| text.parse().ok()).unwrap_or(*ip);
    }
    drop(options);
    let min_rx = settings.min_rx;
    if settings.decay_min_rx.take_if(|decay| *decay < min_rx).is_some() {
        warnings.push(format!("{owner}bfd:decay_min_rx has no effect, as it is less than min_rx"));
    }
    if is_enabled.is_none() && !row.values("bfd").is_empty() {
        warnings.push(format!("{owner}bfd has no effect without bfd:enable=true"));
    }
    (is_enabled == Some(true)).then(|| settings.into())
}
