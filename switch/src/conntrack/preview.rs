//! What a `ct` action would find, for a trace. Nothing in the table changes.
//!
//! A traced packet is usually given as a few fields, so its checksums, TCP flags and sequence
//! numbers are not checked, and one that lacks ports counts as new.

use super::connection::Progress;
use super::entry::TcpState;
use super::handle::Conntrack;
use super::headers::Headers;
use super::track::{Request, Tracked, Tracking};
use super::translate::apply_nat;
use super::tuple::Direction;
use crate::frame::{CtState, Packet};

pub(crate) fn preview(
    conntrack: &Conntrack,
    packet: &mut Packet<'_>,
    request: &Request<'_>,
) -> Tracked {
    let Some(headers) = Headers::read(packet) else { return Tracked::with_state(CtState::NEW) };
    let headers = &Headers { segment: None, ..headers };
    let earlier = std::mem::take(&mut packet.ct).in_zone(request.zone);
    let tracking = Tracking { shared: &conntrack.0, request, headers, earlier };
    let tracked = existing(&tracking, packet).unwrap_or_else(|| {
        let Some((new, mut tracked)) = tracking.describe_new() else {
            return Tracked::with_state(CtState::INVALID);
        };
        if let Some(nat) = new.translation.filter(|_| request.action.commit)
            && let Some(leaving) = nat.candidates().next()
        {
            tracked.state |= apply_nat(packet, headers, nat.kind, &leaving);
        }
        Tracked { mark: new.mark, label: new.label, ..tracked }
    });
    (packet.ct.zone, packet.ct.state) = (request.zone, tracked.state);
    tracked
}

fn existing(tracking: &Tracking<'_>, packet: &mut Packet<'_>) -> Option<Tracked> {
    let (found, request) = (tracking.find()?, tracking.request);
    let is_reply = found.direction == Direction::Reply;
    let state = found.connection.state.lock();
    if !state.is_live(request.now) || tracking.forces_new(&found) {
        return None;
    }
    let has_reply = match state.progress {
        Progress::Tcp(tcp) => tcp.info().reply.state != TcpState::Closed,
        Progress::Icmp { has_reply } | Progress::Other { has_reply } => has_reply,
    };
    let stage = match has_reply || is_reply {
        _ if tracking.headers.is_icmp_error => CtState::RELATED,
        true => CtState::ESTABLISHED,
        false => CtState::NEW,
    };
    let flags = match tracking.is_repeat(&found) {
        true => tracking.earlier.state,
        false => {
            stage
                | CtState::REPLY.when(is_reply)
                | CtState::RELATED.when(found.connection.parent.is_some())
        }
    };
    let (mark, label) = (request.new_mark(state.mark), request.new_label(state.label));
    drop(state);
    Some(tracking.translate(packet, &found, Tracked { mark, label, ..Tracked::with_state(flags) }))
}
