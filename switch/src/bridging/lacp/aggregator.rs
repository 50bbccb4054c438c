//! LACP on one bond: it chooses the members that are attached to the bond's aggregator.

use super::member::Member;
use super::pdu::{LacpInfo, LacpState};
use super::settings::{LacpMemberStatus, LacpSettings, LacpStatus, Negotiation, PartnerStatus};
use crate::bridging::outgoing_frame::OutgoingFrame;
use crate::port::PortInfo;
use crate::{PortNo, Time};

#[derive(Default)]
pub(crate) struct Lacp {
    settings: LacpSettings,
    members: Vec<Member>,
    is_negotiated: bool,
}

/// A link's priority, as the system with the better priority sees it. The least is the best.
fn link_priority(member: &Member) -> impl Ord + use<> {
    let of = |end: LacpInfo| (end.system_priority, end.system, end.port_priority, end.port);
    of(member.actor).min(of(member.partner))
}

impl Lacp {
    /// Replaces the settings, and the ports of the members that exist.
    pub(crate) fn configure(&mut self, settings: &LacpSettings, ports: &[&PortInfo], now: Time) {
        self.settings.clone_from(settings);
        let mut earlier = std::mem::take(&mut self.members);
        for info in ports {
            let position = earlier.iter().position(|member| member.number == info.number);
            let mut member =
                position.map_or_else(|| Member::new(info, settings, now), |at| earlier.remove(at));
            member.follow_port(info, settings, now);
            let own = settings.members.get(&info.name).copied().unwrap_or_default();
            member.actor.port = own.id.unwrap_or(info.number.to_u16());
            member.actor.port_priority = own.priority.unwrap_or(u16::MAX);
            self.members.push(member);
        }
        // A new key makes the partner choose again, so the default stays while its member does.
        let ids = || self.members.iter().map(|member| member.actor.port);
        let mut keys = self.members.iter().map(|member| member.actor.key);
        let kept = keys.find(|&key| ids().any(|id| id == key));
        let key = settings.key.or(kept).or(ids().min()).unwrap_or_default();
        for Member { actor, .. } in &mut self.members {
            (actor.system_priority, actor.system) = (settings.system_priority, settings.system);
            actor.key = key;
        }
        self.select();
    }

    /// Processes a frame that arrived on `port`, if that is a member.
    pub(crate) fn receive(&mut self, port: PortNo, frame: &[u8], now: Time) {
        if let Some(member) = self.members.iter_mut().find(|member| member.number == port) {
            member.receive(frame, now);
            self.select();
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.members.iter().filter_map(Member::next_deadline).min()
    }

    /// Runs the timers that are due, and adds the frames to send to `frames`.
    pub(crate) fn tick(&mut self, now: Time, frames: &mut Vec<OutgoingFrame>) {
        for member in &mut self.members {
            member.run_timeout(now);
        }
        self.select();
        for member in &mut self.members {
            let port = member.number;
            frames.extend(member.transmit(now).map(|frame| OutgoingFrame { port, frame }));
        }
    }

    pub(crate) fn negotiation(&self) -> Negotiation {
        if self.is_negotiated { Negotiation::Negotiated } else { Negotiation::Configured }
    }

    /// Whether LACP keeps `port` from carrying traffic.
    pub(crate) fn forbids(&self, port: PortNo) -> bool {
        self.members.iter().any(|member| member.number == port && !may_enable(member))
    }

    pub(crate) fn status(&self, name: &str) -> LacpStatus {
        let mut members = Vec::from_iter(self.members.iter().map(|member| LacpMemberStatus {
            name: member.name.clone(),
            number: member.number,
            status: member.status,
            is_attached: member.is_attached,
            may_enable: may_enable(member),
            actor: member.actor,
            partner: member.partner,
            counters: member.counters,
        }));
        members.sort_by(|a, b| a.name.cmp(&b.name));
        LacpStatus {
            name: name.to_owned(),
            settings: self.settings.clone(),
            negotiation: self.negotiation(),
            key: members.first().map(|member| member.actor.key),
            members,
        }
    }

    /// Attaches the best member that has a partner, and those that have the same partner.
    fn select(&mut self) {
        // A link whose partner is this very system would make a loop.
        let has_partner =
            |member: &Member| ![[0; 6], self.settings.system].contains(&member.partner.system);
        // A member that works keeps the aggregator, even if a better one appears.
        let rank = |member: &&Member| {
            let is_current = member.status == PartnerStatus::Current;
            (!is_current, !member.is_attached, link_priority(member))
        };
        let best = self.members.iter().filter(|member| has_partner(member)).min_by_key(rank);
        let best = best.map(|member| (member.number, member.partner));
        self.is_negotiated = best.is_some();
        for member in &mut self.members {
            let own = member.partner;
            member.is_attached = match best {
                Some((number, partner)) => {
                    let is_alike = (own.system, own.key) == (partner.system, partner.key);
                    let may_join = (own.state & partner.state).contains(LacpState::AGGREGATION);
                    number == member.number || (is_alike && may_join)
                }
                None => self.settings.fallback && member.status == PartnerStatus::Defaulted,
            };
            let state = &mut member.actor.state;
            state.set(LacpState::ACTIVITY, self.settings.is_active);
            state.set(LacpState::TIMEOUT, self.settings.is_fast);
            state.set(LacpState::AGGREGATION, self.settings.members.len() > 1);
            state.set(LacpState::SYNCHRONIZED, member.is_attached);
            // Open vSwitch sets these two without a partner as well.
            let carries_traffic = member.is_attached || best.is_none();
            state.set(LacpState::COLLECTING | LacpState::DISTRIBUTING, carries_traffic);
            state.set(LacpState::DEFAULTED, member.status == PartnerStatus::Defaulted);
            state.set(LacpState::EXPIRED, member.status == PartnerStatus::Expired);
        }
    }
}

/// Whether both ends have attached the link. A defaulted member is attached only in fallback.
fn may_enable(member: &Member) -> bool {
    let is_in_step = member.partner.state.contains(LacpState::SYNCHRONIZED);
    member.is_attached && (is_in_step || member.status == PartnerStatus::Defaulted)
}
