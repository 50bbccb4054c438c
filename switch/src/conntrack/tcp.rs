//! Follows a TCP connection, and checks that each segment lies within its windows.
//!
//! The bounds are those of Guido van Rooij's "Real Stateful TCP Packet Filtering in IP Filter", with
//! the tolerances of Open vSwitch's userspace datapath, so that both call the same segments
//! invalid. A GSO frame is checked as one long segment, which gives the same answer for a sender
//! that keeps within the window.

use super::entry::{TcpInfo, TcpPeerInfo, TcpState};
use super::timeouts::Timeout;
use super::tuple::Direction;

const FIN: u8 = 0x01;
const SYN: u8 = 0x02;
const RST: u8 = 0x04;
const PSH: u8 = 0x08;
const ACK: u8 = 0x10;
const URG: u8 = 0x20;

/// The length of the header without options.
const FIXED_HEADER_LEN: usize = 20;
const OPTION_WINDOW_SCALE: u8 = 3;
/// RFC 7323, section 2.3.
const MAX_SHIFT: u8 = 14;
/// How far an acknowledgement may be from what was seen: an unscaled window and one more frame.
const SLACK: u32 = 0xffff + 1500;
/// The limit of an end about which nothing is known.
const NO_LIMIT_YET: u32 = 1;

/// Whether sequence number `a` comes after `b`, modulo 2^32.
#[inline]
pub(super) fn is_after(a: u32, b: u32) -> bool {
    (a.wrapping_sub(b) as i32) > 0
}

/// An option in a TCP header.
pub(super) struct TcpOption<'a> {
    pub(super) kind: u8,
    /// The offset of `value` in the header.
    pub(super) at: usize,
    pub(super) value: &'a [u8],
}

/// The options of `header`, up to the first that is malformed.
pub(super) fn options(header: &[u8]) -> impl Iterator<Item = TcpOption<'_>> {
    let mut next = FIXED_HEADER_LEN;
    std::iter::from_fn(move || {
        // Kind 1 is padding, and kind 0 ends the list.
        next += header.get(next..)?.iter().position(|&kind| kind != 1)?;
        let [kind @ 2..=255, length] = *header[next..].first_chunk()? else { return None };
        let at = next + 2;
        next += usize::from(length);
        Some(TcpOption { kind, at, value: header.get(at..next)? })
    })
}

/// What the tracker reads from a TCP header.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub(super) seq: u32,
    pub(super) ack: u32,
    pub(super) header_len: usize,
    payload_len: u32,
    flags: u8,
    window: u16,
    scale: Scale,
}

impl Segment {
    /// Returns `None` if the header is cut short.
    #[inline]
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let fixed: &[u8; FIXED_HEADER_LEN] = bytes.first_chunk()?;
        let header_len = usize::from(fixed[12] >> 4) * 4;
        let header = bytes.get(..header_len).filter(|_| header_len >= FIXED_HEADER_LEN)?;
        let word = |at: usize| u32::from_be_bytes([0, 1, 2, 3].map(|byte| fixed[at + byte]));
        let mut scale = Scale::Off;
        if fixed[13] & SYN != 0 {
            for option in options(header) {
                if let (OPTION_WINDOW_SCALE, &[shift]) = (option.kind, option.value) {
                    scale = Scale::Shift(shift.min(MAX_SHIFT));
                }
            }
        }
        Some(Self {
            seq: word(4),
            ack: word(8),
            header_len,
            payload_len: (bytes.len() - header_len) as u32,
            flags: fixed[13],
            window: word(12) as u16,
            scale,
        })
    }

    fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    pub(super) fn has_ack(&self) -> bool {
        self.has(ACK)
    }

    /// The sequence number after the segment. SYN and FIN each take one.
    fn end(&self) -> u32 {
        self.seq.wrapping_add(self.payload_len + u32::from(self.has(SYN | FIN)))
    }

    fn has_valid_flags(&self) -> bool {
        let is_valid = if self.has(SYN) { !self.has(RST | FIN) } else { self.has(ACK | RST) };
        is_valid && (self.has(ACK) || !self.has(FIN | PSH | URG))
    }
}

/// An end's window scale option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scale {
    Off,
    Shift(u8),
    /// The connection was picked up after its handshake.
    Unknown,
}

#[derive(Clone, Copy, Debug)]
struct Peer {
    /// The highest sequence number that this end has sent.
    sent: u32,
    /// The highest sequence number that the other end has allowed it to send.
    limit: u32,
    /// The largest window that this end has offered, before scaling.
    max_window: u16,
    scale: Scale,
    state: TcpState,
}

/// The shift counts that apply to the windows of a segment's sender and of its receiver.
#[derive(Clone, Copy, Default)]
struct Shifts {
    sender: u8,
    receiver: u8,
}

/// Converts the window of a SYN, which is never scaled, to the unit of later windows.
fn scaled_down(window: u16, scale: Scale) -> u16 {
    if let Scale::Shift(shift) = scale { window.div_ceil(1 << shift) } else { window }
}

impl Peer {
    /// The end that sent `first`, the first segment of a connection.
    fn opening(first: &Segment) -> Self {
        let scale = if first.has(SYN) { first.scale } else { Scale::Unknown };
        Self {
            sent: first.seq,
            limit: first.end().wrapping_add(1),
            max_window: scaled_down(first.window.max(1), scale),
            scale,
            state: TcpState::SynSent,
        }
    }

    /// Settles the window scales when this end answers the SYN of `other` with `scale`. They apply
    /// only if both ends have sent the option.
    fn negotiate_scale(&mut self, other: &mut Peer, scale: Scale) -> Shifts {
        let Scale::Shift(receiver) = other.scale else { return Shifts::default() };
        self.scale = scale;
        if let Scale::Shift(sender) = scale {
            return Shifts { sender, receiver };
        }
        other.max_window = other.max_window.saturating_mul(1 << receiver);
        other.scale = Scale::Off;
        Shifts::default()
    }

    fn info(&self) -> TcpPeerInfo {
        TcpPeerInfo {
            state: self.state,
            window_scale: if let Scale::Shift(shift) = self.scale { Some(shift) } else { None },
            is_liberal: self.scale == Scale::Unknown,
        }
    }
}

/// What a packet means for its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// It belongs to a connection that is still new.
    New(Timeout),
    /// It belongs to an established connection. Without a timeout, it does not prolong that.
    Established(Option<Timeout>),
    /// It opens a new connection with the tuple of one that has ended.
    Reopens,
    Invalid,
}

/// Whether sequence numbers are checked (`dpctl/ct-enable-tcp-seq-chk`).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SequenceCheck {
    On,
    Off,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Tcp {
    original: Peer,
    reply: Peer,
}

impl Tcp {
    /// Starts to follow a connection at its SYN, or in its middle. A SYN-ACK cannot start one.
    pub(super) fn open(first: &Segment) -> Option<Self> {
        let reply = Peer {
            sent: 0,
            limit: NO_LIMIT_YET,
            max_window: 1,
            scale: if first.has(SYN) { Scale::Off } else { Scale::Unknown },
            state: TcpState::Closed,
        };
        let can_open = first.has_valid_flags() && !(first.has(SYN) && first.has(ACK));
        can_open.then(|| Self { original: Peer::opening(first), reply })
    }

    /// Whether both FINs are acknowledged, or an end has sent a reset.
    pub(super) fn has_ended(&self) -> bool {
        self.original.state.min(self.reply.state) >= TcpState::FinWait2
    }

    pub(super) fn info(&self) -> TcpInfo {
        TcpInfo { original: self.original.info(), reply: self.reply.info() }
    }

    #[inline]
    pub(super) fn update(
        &mut self,
        segment: &Segment,
        direction: Direction,
        check: SequenceCheck,
    ) -> Verdict {
        let has_ended = self.has_ended();
        let (sender, receiver) = match direction {
            Direction::Original => (&mut self.original, &mut self.reply),
            Direction::Reply => (&mut self.reply, &mut self.original),
        };
        if !segment.has_valid_flags() {
            return Verdict::Invalid;
        }
        if segment.flags & (SYN | ACK) == SYN {
            if has_ended {
                return Verdict::Reopens;
            }
            if sender.state <= TcpState::SynSent {
                // This is a simultaneous open, or another attempt with other sequence numbers after
                // one that got no answer. Linux follows both.
                if sender.state.min(receiver.state) == TcpState::Closed {
                    *sender = Peer::opening(segment);
                }
                return Verdict::New(Timeout::TcpSynSent);
            }
        }
        follow(sender, receiver, segment, check)
    }
}

/// Checks a segment against the windows, and moves them and the states on.
#[inline]
fn follow(
    sender: &mut Peer,
    receiver: &mut Peer,
    segment: &Segment,
    check: SequenceCheck,
) -> Verdict {
    let mut shifts = match (sender.scale, receiver.scale) {
        _ if segment.has(SYN) => Shifts::default(),
        (Scale::Shift(sender), Scale::Shift(receiver)) => Shifts { sender, receiver },
        (Scale::Unknown, Scale::Unknown) => Shifts { sender: MAX_SHIFT, receiver: MAX_SHIFT },
        _ => Shifts::default(),
    };
    let (mut start, mut end, mut window) = (segment.seq, segment.end(), segment.window);
    let mut checks_ack = true;
    if sender.state == TcpState::Closed {
        if segment.has(SYN) {
            shifts = sender.negotiate_scale(receiver, segment.scale);
            window = scaled_down(window, sender.scale);
        }
        let limit = end.wrapping_add((u32::from(receiver.max_window) << shifts.receiver).max(1));
        if sender.limit == NO_LIMIT_YET || !is_after(sender.limit, limit) {
            (sender.limit, checks_ack) = (limit, false);
        }
        (sender.sent, sender.state) = (start, TcpState::SynSent);
        sender.max_window = sender.max_window.max(window);
    }
    // Some hosts send a reset with the ACK flag and no number.
    let has_ack = segment.has(ACK) && !(segment.has(RST) && segment.ack == 0);
    let ack = if has_ack { segment.ack } else { receiver.sent };
    // A segment without data can do no harm, wherever it lies.
    if start == end {
        (start, end) = (sender.sent, sender.sent);
    }
    let lies_within = |behind: u32, ahead: u32| {
        !is_after(end, sender.limit.wrapping_add(ahead))
            && !is_after(sender.sent.wrapping_sub(behind), start)
    };
    let unacknowledged = if checks_ack { receiver.sent.wrapping_sub(ack) as i32 } else { 0 };
    let is_in_window = check == SequenceCheck::Off
        || (lies_within(u32::from(receiver.max_window) << shifts.receiver, 0)
            && (-(SLACK as i32)..=(SLACK << shifts.sender) as i32).contains(&unacknowledged)
            && (!segment.has(RST) || segment.seq.wrapping_sub(sender.sent).wrapping_add(1) <= 2));
    // Before the other end has answered, and after a close, the windows are not known well. Such a
    // segment passes, but does not prolong the connection.
    let is_loose = receiver.state == TcpState::Closed
        || sender.state.max(receiver.state) >= TcpState::FinWait2;
    if !(is_in_window || is_loose && lies_within(SLACK, SLACK)) {
        return Verdict::Invalid;
    }

    sender.max_window = sender.max_window.max(window);
    if is_after(end, sender.sent) {
        sender.sent = end;
    }
    let offered = u32::from(window) << shifts.sender;
    if !is_after(receiver.limit, ack.wrapping_add(offered)) {
        receiver.limit = ack.wrapping_add(offered.max(1));
    }
    if segment.has(FIN) {
        sender.state = sender.state.max(TcpState::Closing);
    }
    if segment.has(ACK) && is_in_window {
        receiver.state = match receiver.state {
            TcpState::SynSent => TcpState::Established,
            TcpState::Closing => TcpState::FinWait2,
            other => other,
        };
    }
    if segment.has(RST) {
        (sender.state, receiver.state) = (TcpState::TimeWait, TcpState::TimeWait);
    }
    Verdict::Established(is_in_window.then(|| timeout(sender.state, receiver.state)))
}

fn timeout(one: TcpState, other: TcpState) -> Timeout {
    match one.min(other) {
        TcpState::Closed | TcpState::SynSent => Timeout::TcpSynRecv,
        TcpState::Established if one == other => Timeout::TcpEstablished,
        TcpState::Established => Timeout::TcpFinWait,
        TcpState::Closing => Timeout::TcpTimeWait,
        TcpState::FinWait2 => Timeout::TcpFinished,
        TcpState::TimeWait => Timeout::TcpClose,
    }
}
