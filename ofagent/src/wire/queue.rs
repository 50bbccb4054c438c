//! `OFPT_QUEUE_GET_CONFIG_REPLY`, and the descriptions and statistics of ports' queues.

use switch::port::{PortInfo, QueueInfo};
use switch::{PortNo, Time};

use super::error::OfpError;
use super::header::OFPT_QUEUE_GET_CONFIG_REPLY;
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::{V10, V12, V13, V14};

// The types of a queue's properties. OpenFlow 1.4 calls them OFPQDPT_MIN_RATE and OFPQDPT_MAX_RATE.
const OFPQT_MIN_RATE: u16 = 1;
const OFPQT_MAX_RATE: u16 = 2;
/// More queues than this might not fit in a configuration reply, which is one message.
const MAX_QUEUES_IN_REPLY: usize = 1300;

/// The queues that a request asks for. `None` stands for all ports, or for `OFPQ_ALL`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QueueFilter {
    pub(crate) port: Option<PortNo>,
    pub(crate) queue_id: Option<u32>,
}

impl QueueFilter {
    /// Reads a `struct ofp_queue_stats_request`. OpenFlow 1.0 has `OFPP_ALL` for all ports.
    pub(super) fn read(body: &mut Reader<'_>) -> Result<Self, OfpError> {
        let port = body.optional_port()?.filter(|&port| port != PortNo::ALL);
        let queue_id = body.skip(if body.version == V10 { 2 } else { 0 })?.optional_u32()?;
        Ok(Self { port, queue_id })
    }
}

/// Returns the property type and the value of each rate that is set, in thousandths of the port's
/// speed.
fn rates(port: &PortInfo, queue: &QueueInfo) -> impl Iterator<Item = (u16, u16)> + use<> {
    let unit = u64::from(port.speed) * 1000;
    let rates =
        [(OFPQT_MIN_RATE, queue.settings.min_rate), (OFPQT_MAX_RATE, queue.settings.max_rate)];
    let share = move |rate: u64| (unit > 0).then(|| rate.div_ceil(unit).min(1000) as u16);
    rates.into_iter().filter_map(move |(property, rate)| Some((property, share(rate?)?)))
}

pub(crate) fn put_config(
    out: &mut Writer<'_>,
    xid: u32,
    requested_port: Option<PortNo>,
    queues: &[(PortInfo, QueueInfo)],
) {
    // OpenFlow 1.2 added a queue's port and its maximum rate.
    let (start, is_short) = (out.len(), out.version < V12);
    if queues.len() > MAX_QUEUES_IN_REPLY {
        tracing::warn!(
            "a queue configuration reply lists only {MAX_QUEUES_IN_REPLY} of {} queues, because it \
             must fit in one message (ask for one port at a time)",
            queues.len()
        );
    }
    out.message(OFPT_QUEUE_GET_CONFIG_REPLY, xid, |out| {
        out.port(requested_port.unwrap_or(PortNo::ANY)).pad_from(start);
        for (port, queue) in queues.iter().take(MAX_QUEUES_IN_REPLY) {
            out.with_length(if is_short { 4 } else { 8 }, |out| {
                out.u32(queue.id);
                if is_short {
                    out.zeros(4)
                } else {
                    out.port(port.number).zeros(8)
                };
                for (property, rate) in rates(port, queue)
                    .filter(|&(property, _)| !is_short || property == OFPQT_MIN_RATE)
                {
                    out.tlv(property, |out| _ = out.zeros(4).u16(rate));
                }
            });
        }
    });
}

/// Writes a `struct ofp_queue_desc`.
pub(crate) fn put_description(out: &mut Writer<'_>, (port, queue): &(PortInfo, QueueInfo)) {
    out.with_length(8, |out| {
        out.port(port.number).u32(queue.id).zeros(8);
        for (property, rate) in rates(port, queue) {
            out.tlv(property, |out| _ = out.u16(rate));
        }
    });
}

/// Writes a `struct ofp_queue_stats`.
pub(crate) fn put_stats(out: &mut Writer<'_>, (port, queue): &(PortInfo, QueueInfo), now: Time) {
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
