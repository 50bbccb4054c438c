//! What one `ct` action does with one packet: it finds or commits the connection, moves its state
//! on, and translates the packet.
//!
//! A packet often meets several `ct` actions in one zone: one that looks it up, and one that commits
//! or translates it. Its [`CtRecord`] makes it count once for the connection's state, and be
//! translated once.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;

use super::alg;
use super::connection::{Progress, State};
use super::handle::{Conntrack, Shared};
use super::headers::Headers;
use super::index::Found;
use super::nat::Translation;
use super::table::{NewConnection, Refusal};
use super::tcp::{SequenceCheck, Verdict};
use super::translate::apply_nat;
use super::tuple::{Direction, Tuple};
use crate::frame::{CtRecord, CtState, Packet};
use crate::{Ct, Time};

/// New values for some bits of `ct_mark` or `ct_label`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Masked {
    pub(crate) value: u128,
    pub(crate) mask: u128,
}

/// A `ct` action, with the values that it takes from the packet.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) action: &'a Ct,
    pub(crate) zone: u16,
    pub(crate) mark: Masked,
    pub(crate) label: Masked,
    pub(crate) now: Time,
}

impl Request<'_> {
    pub(super) fn new_mark(&self, old: u32) -> u32 {
        old & !self.mark.mask as u32 | (self.mark.value & self.mark.mask) as u32
    }

    pub(super) fn new_label(&self, old: u128) -> u128 {
        old & !self.label.mask | self.label.value & self.label.mask
    }
}

/// The values for the packet's `ct_*` fields.
pub(crate) struct Tracked {
    pub(crate) state: CtState,
    pub(crate) mark: u32,
    pub(crate) label: u128,
    pub(crate) original: Option<Tuple>,
}

impl Tracked {
    /// The values for a packet that has no connection.
    pub(super) fn with_state(state: CtState) -> Self {
        Self { state: state | CtState::TRACKED, mark: 0, label: 0, original: None }
    }
}

/// Returns `None` if the packet must be dropped: it needs NAT, and its connection was refused.
#[inline]
pub(crate) fn track(
    conntrack: &Conntrack,
    packet: &mut Packet<'_>,
    request: &Request<'_>,
) -> Option<Tracked> {
    let shared = &*conntrack.0;
    let earlier = std::mem::take(&mut packet.ct);
    let is_checked =
        earlier.state.contains(CtState::TRACKED) && !earlier.state.contains(CtState::INVALID);
    let earlier = earlier.in_zone(request.zone);
    let headers = Headers::read(packet).filter(|_| is_checked || packet.has_valid_checksums());
    let tracked = match &headers {
        Some(headers) => Tracking { shared, request, headers, earlier }.run(packet)?,
        None => Tracked::with_state(CtState::INVALID),
    };
    if tracked.state.contains(CtState::INVALID) && !earlier.state.contains(CtState::INVALID) {
        shared.invalid.fetch_add(packet.count_on_arrival.packets, Relaxed);
    }
    (packet.ct.zone, packet.ct.state) = (request.zone, tracked.state);
    Some(tracked)
}

pub(super) struct Tracking<'a> {
    pub(super) shared: &'a Shared,
    pub(super) request: &'a Request<'a>,
    pub(super) headers: &'a Headers,
    /// What the last `ct` action found, if it had the same zone.
    pub(super) earlier: CtRecord,
}

impl Tracking<'_> {
    #[inline]
    fn run(&self, packet: &mut Packet<'_>) -> Option<Tracked> {
        // This repeats only if another thread commits the connection between the two steps.
        loop {
            if let Some(tracked) = self.continue_connection(packet) {
                return Some(tracked);
            }
            let Some((new, uncommitted)) = self.describe_new() else {
                return Some(Tracked::with_state(CtState::INVALID));
            };
            if !self.request.action.commit {
                return Some(uncommitted);
            }
            let refusals = match self.shared.table.insert(&new, self.request.now) {
                Ok(connection) => {
                    let found = Found { connection, direction: Direction::Original };
                    let state = found.connection.state.lock();
                    return Some(self.finish(packet, &found, state, uncommitted.state));
                }
                Err(Refusal::Exists) => continue,
                Err(Refusal::TableFull) => &self.shared.table_full,
                Err(Refusal::ZoneFull) => &self.shared.zone_full,
                Err(Refusal::ReplyTupleTaken) => &self.shared.nat_exhausted,
            };
            refusals.fetch_add(1, Relaxed);
            return new.translation.is_none().then_some(uncommitted);
        }
    }

    /// Whether an earlier `ct` action has found the packet in this connection and direction.
    pub(super) fn is_repeat(&self, found: &Found) -> bool {
        let CtRecord { connection, is_reply, is_translated, .. } = self.earlier;
        connection.map_or(is_translated, |id| id.get() == found.connection.id)
            && is_reply == (found.direction == Direction::Reply)
    }

    #[inline]
    pub(super) fn find(&self) -> Option<Found> {
        let (index, zone, tuple) =
            (&self.shared.table.index, self.request.zone, &self.headers.tuple);
        // After NAT, a packet has the reverse of the other direction's tuple.
        if self.earlier.is_translated
            && let Some(Found { connection, direction }) = index.find(zone, &tuple.reversed())
            && let found = (Found { connection, direction: direction.opposite() })
            && self.is_repeat(&found)
        {
            return Some(found);
        }
        index.find(zone, tuple)
    }

    /// Whether `force` ends the connection that was found.
    pub(super) fn forces_new(&self, found: &Found) -> bool {
        self.request.action.force
            && found.direction == Direction::Reply
            && !self.headers.is_icmp_error
    }

    /// Returns `None` if the packet has no connection, or if it ends the one that had its tuple.
    #[inline]
    fn continue_connection(&self, packet: &mut Packet<'_>) -> Option<Tracked> {
        let (found, now) = (self.find()?, self.request.now);
        let (connection, is_reply) = (&found.connection, found.direction == Direction::Reply);
        if self.forces_new(&found) {
            self.shared.table.remove(connection);
            return None;
        }
        let mut state = Some(connection.state.lock()).filter(|state| state.is_live(now))?;
        let related = CtState::RELATED.when(connection.parent.is_some());
        let reply = CtState::REPLY.when(is_reply);
        let (flags, timeout) = if self.is_repeat(&found) {
            (self.earlier.state, None)
        } else if self.headers.is_icmp_error {
            (CtState::RELATED | reply, None)
        } else {
            let is_off = self.shared.skips_sequence_check.load(Relaxed);
            let check = if is_off { SequenceCheck::Off } else { SequenceCheck::On };
            match state.update(self.headers.segment, found.direction, check) {
                Verdict::New(timeout) => (CtState::NEW | related, Some(timeout)),
                Verdict::Established(timeout) => (CtState::ESTABLISHED | related | reply, timeout),
                Verdict::Invalid => (CtState::INVALID, None),
                Verdict::Reopens => {
                    drop(state);
                    self.shared.table.remove(connection);
                    return None;
                }
            }
        };
        if let Some(timeout) = timeout {
            state.expires = connection.deadline(timeout, now);
        }
        state.mark = self.request.new_mark(state.mark);
        state.label = self.request.new_label(state.label);
        let is_queued_late = state.queued > Some(state.expires);
        let tracked = self.finish(packet, &found, state, flags);
        if is_queued_late {
            self.shared.table.requeue(connection);
        }
        Some(tracked)
    }

    /// The connection that the packet would open, and its fields while that is not committed.
    pub(super) fn describe_new(&self) -> Option<(NewConnection, Tracked)> {
        let (Request { action, zone, now, .. }, original) = (*self.request, self.headers.tuple);
        let progress = Progress::open(&original, self.headers.segment.as_ref());
        let mut new = NewConnection {
            zone,
            original,
            translation: None,
            alg: action.alg.filter(|alg| alg.protocol() == original.protocol),
            parent: None,
            progress: progress.filter(|_| !self.headers.is_icmp_error)?,
            mark: 0,
            label: 0,
        };
        if let Some(expected) = self.shared.table.expectations.find(zone, &original)
            && let parent = &expected.parent
            && let state = parent.state.lock()
            && state.is_live(now)
        {
            (new.mark, new.label) = (state.mark, state.label);
            (new.parent, new.alg) = (Some(parent.original), None);
            let (src_port, dst_port) = (original.src_port, expected.port);
            let leaving = Tuple { src_port, dst_port, ..parent.leaving(expected.direction) };
            let kind = parent.nat_of(expected.direction).filter(|_| action.nat.is_some());
            new.translation = kind.map(|kind| Translation::to(leaving, kind));
        } else if let Some(nat) = &action.nat {
            new.translation = Translation::for_action(nat, &original, now);
        }
        let state = CtState::TRACKED | CtState::NEW | CtState::RELATED.when(new.parent.is_some());
        let original = new.parent.or(Some(original));
        let tracked = Tracked { state, mark: new.mark, label: new.label, original };
        (new.mark, new.label) =
            (self.request.new_mark(new.mark), self.request.new_label(new.label));
        Some((new, tracked))
    }

    /// Whether an earlier `ct` action has translated the packet for this connection.
    fn was_translated(&self, found: &Found) -> bool {
        self.earlier.is_translated && self.is_repeat(found)
    }

    /// Runs the connection's gateway, releases its lock, and applies NAT.
    #[inline]
    fn finish(
        &self,
        packet: &mut Packet<'_>,
        found: &Found,
        mut state: MutexGuard<'_, State>,
        flags: CtState,
    ) -> Tracked {
        let (connection, direction) = (&found.connection, found.direction);
        if connection.alg.is_some() && !self.was_translated(found) && !self.headers.is_icmp_error {
            let (expectations, segment) =
                (&self.shared.table.expectations, self.headers.segment.as_ref());
            let replacement = match !flags.contains(CtState::INVALID) && state.queued.is_some() {
                true => alg::inspect(expectations, connection, direction, packet, segment),
                false => None,
            };
            if let Some(segment) = segment.filter(|_| self.request.action.nat.is_some()) {
                alg::translate_stream(&mut state, direction, packet, segment, replacement);
            }
        }
        let tracked =
            Tracked { mark: state.mark, label: state.label, ..Tracked::with_state(flags) };
        drop(state);
        self.translate(packet, found, tracked)
    }

    /// Applies the connection's NAT if the action asks for it, and completes `tracked`.
    #[inline]
    pub(super) fn translate(
        &self,
        packet: &mut Packet<'_>,
        found: &Found,
        mut tracked: Tracked,
    ) -> Tracked {
        let (connection, direction) = (&found.connection, found.direction);
        let is_valid = !tracked.state.contains(CtState::INVALID);
        packet.ct.connection = connection.id.try_into().ok();
        packet.ct.is_reply = direction == Direction::Reply;
        packet.ct.is_translated = self.was_translated(found);
        if self.request.action.nat.is_some()
            && !packet.ct.is_translated
            && let Some(kind) = connection.nat_of(direction)
        {
            let leaving = connection.leaving(direction);
            tracked.state |= apply_nat(packet, self.headers, kind, &leaving).when(is_valid);
            packet.ct.is_translated = true;
        }
        let original = connection.parent.as_deref().unwrap_or(&connection.original);
        Tracked { original: is_valid.then_some(*original), ..tracked }
    }
}
