//! LACP on one link: what the partner has said, and when the next message is due.

use std::time::Duration;

use super::pdu::{LacpInfo, LacpState, MarkerId, Pdu};
use super::settings::{LacpCounters, LacpSettings, PartnerStatus};
use crate::port::PortInfo;
use crate::{PortNo, Time};

const FAST_PERIOD: Duration = Duration::from_secs(1);
const SLOW_PERIOD: Duration = Duration::from_secs(30);
/// A partner expires after this many periods without a message.
const MISSED_PERIODS: u32 = 3;
/// The most LACPDUs that a link sends in a second, however often the partner provokes one.
const MAX_BURST: usize = 3;

pub(super) struct Member {
    pub(super) number: PortNo,
    pub(super) name: String,
    pub(super) address: [u8; 6],
    pub(super) has_carrier: bool,
    pub(super) status: PartnerStatus,
    pub(super) is_attached: bool,
    pub(super) actor: LacpInfo,
    pub(super) partner: LacpInfo,
    pub(super) counters: LacpCounters,
    /// What the partner believes about this end, or will when our last message has arrived.
    announced: Option<LacpInfo>,
    /// When `status` gets worse, unless a message comes.
    timeout: Option<Time>,
    /// When the last messages were sent, the oldest first.
    sent_at: [Option<Time>; MAX_BURST],
    marker_to_answer: Option<MarkerId>,
}

fn period(state: LacpState) -> Duration {
    if state.contains(LacpState::TIMEOUT) { FAST_PERIOD } else { SLOW_PERIOD }
}

impl Member {
    pub(super) fn new(info: &PortInfo, settings: &LacpSettings, now: Time) -> Self {
        let mut member = Self {
            number: info.number,
            name: info.name.clone(),
            address: info.address,
            has_carrier: info.is_live(),
            status: PartnerStatus::Defaulted,
            is_attached: false,
            actor: LacpInfo::default(),
            partner: LacpInfo::default(),
            counters: LacpCounters::default(),
            announced: None,
            timeout: None,
            sent_at: [None; MAX_BURST],
            marker_to_answer: None,
        };
        if settings.is_active {
            member.expire(now);
        }
        member
    }

    pub(super) fn follow_port(&mut self, info: &PortInfo, settings: &LacpSettings, now: Time) {
        self.address = info.address;
        if self.has_carrier != info.is_live() {
            (self.has_carrier, self.announced) = (info.is_live(), None);
            self.counters.carrier_changes += 1;
            if settings.is_active || self.status == PartnerStatus::Current {
                self.expire(now);
            }
        }
    }

    pub(super) fn receive(&mut self, frame: &[u8], now: Time) {
        self.counters.received += 1;
        match Pdu::parse(frame) {
            None => self.counters.malformed += 1,
            Some(Pdu::MarkerRequest(id)) => {
                self.counters.markers += 1;
                self.marker_to_answer = Some(id);
            }
            // It arrived just before the link went down.
            Some(Pdu::Lacp { .. }) if !self.has_carrier => {}
            Some(Pdu::Lacp { actor, partner }) => {
                (self.status, self.partner) = (PartnerStatus::Current, actor);
                self.announced = Some(partner);
                self.timeout = Some(now + period(self.actor.state) * MISSED_PERIODS);
            }
            Some(Pdu::MarkerResponse(_)) => {}
        }
    }

    /// Takes the partner to be out of step, and asks it quickly for news.
    fn expire(&mut self, now: Time) {
        self.status = PartnerStatus::Expired;
        self.partner.state = (self.partner.state | LacpState::TIMEOUT) - LacpState::SYNCHRONIZED;
        self.timeout = Some(now + FAST_PERIOD * MISSED_PERIODS);
    }

    pub(super) fn run_timeout(&mut self, now: Time) {
        if self.timeout.take_if(|timeout| *timeout <= now).is_none() {
            return;
        }
        if self.status == PartnerStatus::Current {
            self.counters.expired += 1;
            self.expire(now);
        } else {
            self.counters.defaulted += 1;
            (self.status, self.partner) = (PartnerStatus::Defaulted, LacpInfo::default());
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        let at_once = self.marker_to_answer.map(|_| Time::ZERO);
        [self.timeout, self.transmit_deadline(), at_once].into_iter().flatten().min()
    }

    fn transmit_deadline(&self) -> Option<Time> {
        let is_active = self.actor.state.contains(LacpState::ACTIVITY);
        if !self.has_carrier || (!is_active && self.status == PartnerStatus::Defaulted) {
            return None;
        }
        // The partner is told at once if it is wrong about anything but these bits.
        let ignored = LacpState::DEFAULTED | LacpState::EXPIRED;
        let essence = |info: LacpInfo| LacpInfo { state: info.state - ignored, ..info };
        let [oldest, .., latest] = self.sent_at;
        let (since, wait) = match self.announced.map(essence) == Some(essence(self.actor)) {
            true => (latest, period(self.partner.state)),
            false => (oldest, FAST_PERIOD),
        };
        Some(since.map_or(Time::ZERO, |since| since + wait))
    }

    /// Returns the frames that are due.
    pub(super) fn transmit(&mut self, now: Time) -> impl Iterator<Item = Vec<u8>> {
        let is_due = self.transmit_deadline().is_some_and(|deadline| deadline <= now);
        if is_due {
            self.sent_at.rotate_left(1);
            (self.sent_at[MAX_BURST - 1], self.announced) = (Some(now), Some(self.actor));
            self.counters.sent += 1;
        }
        let lacp = is_due.then_some(Pdu::Lacp { actor: self.actor, partner: self.partner });
        let marker = self.marker_to_answer.take().map(Pdu::MarkerResponse);
        lacp.into_iter().chain(marker).map(|pdu| pdu.to_frame(self.address))
    }
}
