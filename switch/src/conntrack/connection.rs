//! One connection: its tuples, which never change, and its state, which has a lock of its own.

use std::sync::Arc;

use parking_lot::Mutex;

use super::entry::Entry;
use super::sequence_offset::SequenceOffset;
use super::tcp::{Segment, SequenceCheck, Tcp, Verdict};
use super::timeouts::{Timeout, TimeoutPolicy};
use super::tuple::{Direction, Tuple};
use crate::{CtAlg, NatKind, Time};

pub(super) struct Connection {
    /// It grows in the order of committing, and is never zero.
    pub(super) id: u64,
    pub(super) zone: u16,
    pub(super) original: Tuple,
    pub(super) reply: Tuple,
    /// What NAT does to packets of the original direction.
    pub(super) nat: Option<NatKind>,
    pub(super) alg: Option<CtAlg>,
    /// The original tuple of the control connection that announced this one.
    pub(super) parent: Option<Box<Tuple>>,
    /// The policy that the zone had at the commit.
    pub(super) policy: Option<Arc<TimeoutPolicy>>,
    pub(super) state: Mutex<State>,
}

pub(super) struct State {
    pub(super) progress: Progress,
    pub(super) mark: u32,
    pub(super) label: u128,
    pub(super) expires: Time,
    /// The time under which the table's expiry queue has the connection. It is `None` once the
    /// connection has been removed.
    pub(super) queued: Option<Time>,
    /// One for each [`Direction`], once NAT has changed the length of a segment.
    pub(super) offsets: Option<Box<[SequenceOffset; 2]>>,
}

/// How far a connection has got.
#[derive(Clone, Copy, Debug)]
pub(super) enum Progress {
    Tcp(Tcp),
    Icmp {
        has_reply: bool,
    },
    /// UDP and all other protocols.
    Other {
        has_reply: bool,
    },
}

impl Progress {
    /// The state after a first packet, if a connection can start with that packet.
    pub(super) fn open(tuple: &Tuple, segment: Option<&Segment>) -> Option<Self> {
        match segment {
            Some(segment) => Tcp::open(segment).map(Self::Tcp),
            None if tuple.is_icmp() => {
                tuple.is_icmp_request().then_some(Self::Icmp { has_reply: false })
            }
            None => Some(Self::Other { has_reply: false }),
        }
    }

    pub(super) fn first_timeout(&self) -> Timeout {
        match self {
            Self::Tcp(_) => Timeout::TcpSynSent,
            Self::Icmp { .. } => Timeout::IcmpFirst,
            Self::Other { .. } => Timeout::UdpFirst,
        }
    }
}

impl State {
    #[inline]
    pub(super) fn is_live(&self, now: Time) -> bool {
        self.queued.is_some() && now < self.expires
    }

    /// Moves the state on for a packet. `segment` is its TCP header, as it arrived.
    #[inline]
    pub(super) fn update(
        &mut self,
        segment: Option<Segment>,
        direction: Direction,
        check: SequenceCheck,
    ) -> Verdict {
        let datagram = |has_reply: &mut bool, one_way, both_ways| {
            *has_reply |= direction == Direction::Reply;
            if *has_reply { Verdict::Established(Some(both_ways)) } else { Verdict::New(one_way) }
        };
        match &mut self.progress {
            Progress::Tcp(tcp) => {
                let Some(mut segment) = segment else { return Verdict::Invalid };
                // Each stream is followed in its sender's count.
                if let Some(offsets) = &self.offsets {
                    segment.ack = offsets[direction.opposite() as usize].for_sender(segment.ack);
                }
                tcp.update(&segment, direction, check)
            }
            Progress::Icmp { has_reply } => {
                datagram(has_reply, Timeout::IcmpFirst, Timeout::IcmpReply)
            }
            Progress::Other { has_reply } => {
                datagram(has_reply, Timeout::UdpSingle, Timeout::UdpMultiple)
            }
        }
    }
}

impl Connection {
    /// The tuple that packets of `direction` arrive with.
    #[inline]
    pub(super) fn arriving(&self, direction: Direction) -> &Tuple {
        if direction == Direction::Original { &self.original } else { &self.reply }
    }

    /// The tuple that packets of `direction` have after NAT.
    #[inline]
    pub(super) fn leaving(&self, direction: Direction) -> Tuple {
        self.arriving(direction.opposite()).reversed()
    }

    /// What NAT does to packets of `direction`.
    #[inline]
    pub(super) fn nat_of(&self, direction: Direction) -> Option<NatKind> {
        Some(match (self.nat?, direction) {
            (kind, Direction::Original) => kind,
            (NatKind::Source, Direction::Reply) => NatKind::Destination,
            (NatKind::Destination, Direction::Reply) => NatKind::Source,
        })
    }

    #[inline]
    pub(super) fn deadline(&self, timeout: Timeout, now: Time) -> Time {
        now + self.policy.as_deref().unwrap_or(&TimeoutPolicy::DEFAULT).get(timeout)
    }

    /// Returns `None` if the connection has expired.
    pub(super) fn entry(&self, now: Time) -> Option<Entry> {
        let state = self.state.lock();
        state.is_live(now).then(|| Entry {
            zone: self.zone,
            original: self.original,
            reply: self.reply,
            parent: self.parent.as_deref().copied(),
            mark: state.mark,
            label: state.label,
            timeout: state.expires.since(now),
            alg: self.alg,
            tcp: if let Progress::Tcp(tcp) = &state.progress { Some(tcp.info()) } else { None },
        })
    }
}
