//! All ports that are veths, and the decision which of their links are direct.
//!
//! A notification about an end puts its link into the kernel at once, without asking the kernel
//! anything, so a forwarding thread can apply it. Only an inspection makes the link direct again.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::sync::{Arc, Weak};

use super::captures::{Captures, ListedSocket};
use super::end::{LinkEnd, Pair, Wire};
use super::interfaces::{Change, Inspection, OwnUse};
use super::queue::LinkQueue;
use super::status::{LinkStatus, Obstacle};
use crate::Time;
use crate::port::{IngressPort, Netdev};

/// How many links that carry frames are inspected in one round, for changes that the kernel does
/// not announce.
const INSPECTIONS_PER_ROUND: usize = 32;

/// A port that is a veth.
pub(super) struct VethPort {
    pub(super) name: String,
    pub(super) end: Arc<LinkEnd>,
    pub(super) ingress: Arc<IngressPort>,
    pub(super) device: Weak<dyn Netdev>,
    pub(super) socket_inodes: Vec<u32>,
    pub(super) tcx_programs: u32,
}

struct Entry {
    port: VethPort,
    has_qos: bool,
    /// This is `None` from a change until the next inspection.
    inspection: Option<Inspection>,
    /// The ifindex of the port that this one is paired with.
    peer: Option<u32>,
}

/// An obstacle, and the ifindex of the end that has it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Finding {
    obstacle: Obstacle,
    at: u32,
}

#[derive(Default)]
pub(super) struct Registry {
    /// By ifindex.
    entries: BTreeMap<u32, Entry>,
    /// The ends that must be inspected.
    changed: HashSet<u32>,
    /// The ends of the links whose obstacle may end without a notification.
    polled: HashSet<u32>,
    /// The ifindex at which the next round of inspections starts.
    next_in_round: u32,
    pub(super) captures: Captures,
}

impl Registry {
    pub(super) fn add(&mut self, ifindex: u32, port: VethPort, now: Time) {
        self.remove(ifindex, now);
        self.entries.insert(ifindex, Entry { port, has_qos: false, inspection: None, peer: None });
        self.changed.insert(ifindex);
    }

    pub(super) fn remove(&mut self, ifindex: u32, now: Time) {
        let Some(entry) = self.entries.remove(&ifindex) else { return };
        self.polled.remove(&ifindex);
        if let Some(inbound) = entry.port.end.inbound() {
            inbound.close();
        }
        entry.port.end.set_pair(None);
        let Some(index) = entry.peer else { return };
        if let Some(peer) = self.entries.get_mut(&index) {
            peer.port.end.set_pair(None);
            peer.peer = None;
        }
        // The port may have left for another namespace.
        self.mark_changed(index, now);
    }

    pub(super) fn set_qos(&mut self, ifindex: u32, has_qos: bool, now: Time) {
        if let Some(entry) = self.entries.get_mut(&ifindex).filter(|old| old.has_qos != has_qos) {
            entry.has_qos = has_qos;
            self.decide(ifindex, now);
        }
    }

    pub(super) fn apply(&mut self, change: &Change, now: Time) {
        match change.ifindex() {
            Some(ifindex) => self.mark_changed(ifindex, now),
            None => {
                for ifindex in Vec::from_iter(self.entries.keys().copied()) {
                    self.mark_changed(ifindex, now);
                }
            }
        }
    }

    /// Marks the peer too, because the kernel announces a change of its carrier up to a second late.
    fn mark_changed(&mut self, ifindex: u32, now: Time) {
        let Some(entry) = self.entries.get(&ifindex) else { return };
        for index in [Some(ifindex), entry.peer].into_iter().flatten() {
            self.entries.entry(index).and_modify(|entry| entry.inspection = None);
            self.changed.insert(index);
        }
        self.decide(ifindex, now);
    }

    pub(super) fn is_direct(&self, ifindex: u32) -> bool {
        let peer = self.entries.get(&ifindex).and_then(|entry| entry.peer);
        peer.is_some() && self.obstacle_of_link(ifindex, peer).is_none()
    }

    pub(super) fn has_changed_ends(&self) -> bool {
        !self.changed.is_empty()
    }

    pub(super) fn needs_polling(&self) -> bool {
        !self.polled.is_empty()
    }

    /// Whether a capture keeps a link in the kernel. Another may then take its place, and leave the
    /// number of sockets as it was.
    pub(super) fn has_captured_link(&self) -> bool {
        let is_captured = |index: &u32| {
            let own = self.entries.get(index).map_or(&[][..], |entry| &entry.port.socket_inodes);
            self.captures.has_capture_of_all() || self.captures.has_capture(*index, own)
        };
        self.polled.iter().any(is_captured)
    }

    /// Takes the list of the ends that have changed.
    pub(super) fn take_changed(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.changed).into_iter().collect()
    }

    /// The next ends to inspect although no change was announced: those that have carried frames,
    /// and those whose obstacle may have ended.
    pub(super) fn next_round(&mut self) -> Vec<u32> {
        let (later, earlier) =
            (self.entries.range(self.next_in_round..), self.entries.range(..self.next_in_round));
        let is_due = |(&index, entry): (&u32, &Entry)| {
            let mut pair = entry.port.end.pair.lock();
            let was_used = pair.as_mut().is_some_and(|pair| std::mem::take(&mut pair.was_used));
            (was_used || self.polled.contains(&index)).then_some([Some(index), entry.peer])
        };
        let links =
            Vec::from_iter(later.chain(earlier).filter_map(is_due).take(INSPECTIONS_PER_ROUND));
        self.next_in_round = links.last().and_then(|[index, _]| *index).map_or(0, |last| last + 1);
        HashSet::<u32>::from_iter(links.into_iter().flatten().flatten()).into_iter().collect()
    }

    pub(super) fn own_use(&self, ifindex: u32) -> Option<OwnUse> {
        let port = &self.entries.get(&ifindex)?.port;
        Some(OwnUse { sockets: port.socket_inodes.len() as u32, tcx_programs: port.tcx_programs })
    }

    /// Records an inspection, or that it failed. It is ignored if the end has changed meanwhile.
    pub(super) fn set_inspection(&mut self, ifindex: u32, new: Option<Inspection>, now: Time) {
        let is_current = !self.changed.contains(&ifindex);
        let Some(entry) = self.entries.get_mut(&ifindex).filter(|_| is_current) else { return };
        let unpaired_peer = new.as_ref().and_then(|new| new.peer).filter(|_| entry.peer.is_none());
        entry.inspection = new;
        if let Some(peer) = unpaired_peer {
            self.pair(ifindex, peer, now);
        }
        self.decide(ifindex, now);
    }

    fn pair(&mut self, first: u32, second: u32, now: Time) {
        let Some(other) = self.entries.get(&second).filter(|other| other.peer.is_none()) else {
            return;
        };
        let queue = |port: &VethPort| LinkQueue::new(port.ingress.clone(), port.device.clone());
        let (to_first, to_second) = (queue(&self.entries[&first].port), queue(&other.port));
        // The other end was inspected while its peer was elsewhere, or was down.
        let is_outdated = other.inspection.as_ref().is_some_and(|old| old.obstacle.is_some());
        for (index, peer, inbound, outbound) in
            [(first, second, &to_first, &to_second), (second, first, &to_second, &to_first)]
        {
            let Some(entry) = self.entries.get_mut(&index) else { continue };
            entry.peer = Some(peer);
            entry.port.end.set_pair(Some(Pair {
                outbound: outbound.clone(),
                inbound: inbound.clone(),
                wire: Wire::default(),
                is_direct: false,
                was_used: false,
            }));
        }
        if is_outdated {
            self.mark_changed(second, now);
        }
    }

    /// Records a listing of the packet sockets that began at `start`, unless there is a later one.
    pub(super) fn set_sockets(
        &mut self,
        sockets: io::Result<Vec<ListedSocket>>,
        start: Time,
        now: Time,
    ) {
        if start < self.captures.listed_at || !self.captures.update(sockets, start) {
            return;
        }
        let is_first_end =
            |(&index, entry): (&u32, &Entry)| (Some(index) < entry.peer).then_some(index);
        for ifindex in Vec::from_iter(self.entries.iter().filter_map(is_first_end)) {
            self.decide(ifindex, now);
        }
    }

    fn obstacle_at(&self, at: u32) -> Option<Finding> {
        let (entry, captures) = (self.entries.get(&at)?, &self.captures);
        let inspected = entry.inspection.as_ref();
        let obstacles = [
            inspected.map_or(Some(Obstacle::Unchecked), |inspection| inspection.obstacle),
            (inspected.is_some() && entry.peer.is_none()).then_some(Obstacle::PeerIsNoPort),
            entry.has_qos.then_some(Obstacle::Qos),
            captures.has_capture(at, &entry.port.socket_inodes).then_some(Obstacle::Capture),
            captures.has_capture_of_all().then_some(Obstacle::CaptureOfAll),
            captures.has_failed().then_some(Obstacle::Unchecked),
        ];
        obstacles.into_iter().flatten().min().map(|obstacle| Finding { obstacle, at })
    }

    fn obstacle_of_link(&self, ifindex: u32, peer: Option<u32>) -> Option<Finding> {
        self.obstacle_at(ifindex).into_iter().chain(peer.and_then(|at| self.obstacle_at(at))).min()
    }

    /// Tells both ends of a link whether it is direct.
    fn decide(&mut self, ifindex: u32, now: Time) {
        let Some(peer) = self.entries.get(&ifindex).map(|entry| entry.peer) else { return };
        let finding = self.obstacle_of_link(ifindex, peer);
        for index in [Some(ifindex), peer].into_iter().flatten() {
            match finding {
                Some(finding) if finding.obstacle.needs_polling() => self.polled.insert(index),
                _ => self.polled.remove(&index),
            };
        }
        let Some(peer) = peer else { return };
        for (sender, receiver) in [(ifindex, peer), (peer, ifindex)] {
            let (sender, receiver) = (&self.entries[&sender], &self.entries[&receiver]);
            let Some(pair) = &mut *sender.port.end.pair.lock() else { continue };
            let was_direct = std::mem::replace(&mut pair.is_direct, finding.is_none());
            if pair.is_direct && !was_direct {
                pair.outbound.expect_kernel_frames(now);
            }
            if let (None, Some(from), Some(to)) =
                (finding, &sender.inspection, &receiver.inspection)
            {
                pair.wire = Wire {
                    sender_mtu: from.mtu,
                    receiver_mtu: to.mtu,
                    has_tso: from.has_tso,
                    has_checksum_offload: from.has_checksum_offload,
                };
            }
        }
    }

    pub(super) fn status(&self, ifindex: u32) -> Option<LinkStatus> {
        let peer = self.entries.get(&ifindex)?.peer;
        let name = |index| &self.entries[&index].port.name;
        let finding = self.obstacle_of_link(ifindex, peer);
        Some(LinkStatus {
            peer: peer.map(name).cloned(),
            is_direct: finding.is_none(),
            reason: finding.map_or_else(
                || "both ends are plain ports of ours".to_owned(),
                |Finding { obstacle, at }| obstacle.explain(name(at)),
            ),
        })
    }
}
