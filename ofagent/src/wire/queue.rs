//! Messages about ports' queues.

use switch::port::{PortInfo, QueueInfo};
use switch::{PortNo, Time};

use super::{Out, kind};
use crate::Version::{V10, V13, V14};

const MIN_RATE: u16 = 1;
const MAX_RATE: u16 = 2;
/// More than this might not fit in the one message that a configuration has.
const MOST_LISTED: usize = 1300;

/// Each rate that is set, in thousandths of the port's speed.
fn rates(port: &PortInfo, queue: &QueueInfo) -> impl Iterator<Item = (u16, u16)> + use<> {
    let unit = u64::from(port.speed) * 1000;
    let rates = [(MIN_RATE, queue.settings.min_rate), (MAX_RATE, queue.settings.max_rate)];
    let share = move |rate: u64| (unit > 0).then(|| rate.div_ceil(unit).min(1000) as u16);
    rates.into_iter().filter_map(move |(kind, rate)| Some((kind, share(rate?)?)))
}

pub(crate) fn put_config(
    out: &mut Out<'_>,
    xid: u32,
    asked: Option<PortNo>,
    queues: &[(PortInfo, QueueInfo)],
) {
    let (start, old) = (out.len(), out.version == V10);
    out.message(kind::QUEUE_CONFIG_REPLY, xid, |out| {
        out.port(asked.unwrap_or(PortNo::ANY)).pad_from(start);
        for (port, queue) in queues.iter().take(MOST_LISTED) {
            out.sized(if old { 4 } else { 8 }, |out| {
                out.u32(queue.id);
                if old {
                    out.zeros(4)
                } else {
                    out.port(port.number).zeros(8)
                };
                for (kind, rate) in rates(port, queue).filter(|rate| !old || rate.0 == MIN_RATE) {
                    out.item(kind, |out| _ = out.zeros(4).u16(rate));
                }
            });
        }
    });
}

pub(crate) fn put_description(out: &mut Out<'_>, (port, queue): &(PortInfo, QueueInfo)) {
    out.sized(8, |out| {
        out.port(port.number).u32(queue.id).zeros(8);
        rates(port, queue).for_each(|(kind, rate)| _ = out.item(kind, |out| _ = out.u16(rate)));
    });
}

pub(crate) fn put_stats(out: &mut Out<'_>, (port, queue): &(PortInfo, QueueInfo), now: Time) {
    let version = out.version;
    if version >= V14 {
        out.u16(48).zeros(6);
    }
    out.port(port.number).zeros(if version == V10 { 2 } else { 0 }).u32(queue.id);
    out.u64(queue.sent.bytes).u64(queue.sent.packets).u64(queue.drops);
    if version >= V13 {
        out.duration(now.since(queue.added));
    }
}
