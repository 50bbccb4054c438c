//! The data side of a switch: what forwarding reads, and the way in for frames.
//!
//! There is no flow cache. Every frame is parsed once and looked up in the real tables, so
//! counters are exact when read and a change is in force as soon as it is made. Threads share
//! the state under a read lock, taken once a batch; changes take the write lock, briefly.

mod action_set;
mod actions;
mod arrival;
mod bridge;
mod buckets;
mod errand;
mod output;
mod trace;
mod walk;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use action_set::ActionSet;
use bytes::Bytes;
pub use errand::ControlTask;
pub(crate) use errand::Task;
use flowtable::{Field, Match, Table};
use parking_lot::{RwLock, RwLockReadGuard};
pub use trace::{Trace, TraceStep};
use walk::Walk;

use crate::bridging::Bridge;
use crate::flow::Flow;
use crate::frame::Packet;
use crate::group::Group;
use crate::meter::Meter;
use crate::port::{Loss, Port};
use crate::stage::Stage;
use crate::{Action, Count, Error, Frame, GroupId, MeterId, PortNo, TableId, Time, TxMetadata};

/// Where the pipeline's results go.
pub trait Egress {
    /// Sends `frame` through `port`, and counts it there once its fate is known.
    fn transmit(&mut self, port: &Port, marks: TxMetadata, frame: &Frame);

    /// Passes a packet to the controllers.
    fn packet_in(&mut self, packet: PacketIn);

    /// Passes work to the control side.
    fn errand(&mut self, errand: ControlTask);

    /// Sends whatever was held back to make a batch. No [`Batch`] may be open.
    fn flush(&mut self) {}
}

/// Why a packet goes to the controllers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PacketInReason {
    /// No rule matched, in a table with [`TableMiss::Unset`](crate::TableMiss::Unset).
    NoRule,
    /// No rule matched, in a table with [`TableMiss::Controller`](crate::TableMiss::Controller).
    TableConfig,
    /// The table-miss rule sent it.
    TableMissRule,
    /// Another rule's actions sent it.
    Action,
    /// The action set sent it.
    ActionSet,
    /// A group's bucket sent it.
    Group,
    /// A controller's own actions sent it.
    PacketOut,
    /// Its TTL ran out.
    InvalidTtl,
}

/// A packet for the controllers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketIn {
    /// The whole frame, as a wire would carry it.
    pub frame: Bytes,
    /// Where it came in.
    pub in_port: PortNo,
    /// Why it is sent.
    pub reason: PacketInReason,
    /// The last table that it was in.
    pub table: TableId,
    /// The cookie of the rule that sent it, if one rule did.
    pub cookie: Option<u64>,
    /// Its port, and those of its metadata, tunnel id and registers that are not zero.
    pub context: Match,
    /// The id of the controllers that it is for.
    pub controller: u16,
    /// How much of it an output action asked for, should it be buffered.
    pub max_len: Option<u16>,
}

impl PacketIn {
    /// Whether it only tells of a packet whose TTL ran out, which has been counted as lost. A
    /// controller action may give the same reason, but that always has a `max_len`.
    pub fn reports_expired_ttl(&self) -> bool {
        self.reason == PacketInReason::InvalidTtl && self.max_len.is_none()
    }
}

/// What happens to IP fragments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FragHandling {
    /// Their ports read as zero, so that all parts of a packet go the same way.
    #[default]
    Normal,
    /// They are dropped.
    Drop,
    /// A first fragment is matched on the ports that it has.
    MatchFirst,
}

pub(crate) struct Pipeline {
    pub(crate) stages: Box<[Stage]>,
    /// In order of their numbers.
    pub(crate) ports: Vec<Port>,
    pub(crate) groups: BTreeMap<GroupId, Group>,
    pub(crate) meters: BTreeMap<MeterId, Meter>,
    pub(crate) bridge: Bridge,
    pub(crate) fragments: FragHandling,
    /// Whether anyone wants the packets that miss in a table with no setting.
    pub(crate) packet_in_on_miss: bool,
    /// Whether the switch ignores its tables and acts as a learning bridge.
    pub(crate) fail_open: bool,
    /// Packets dropped for looping too long or growing too many tags.
    pub(crate) overruns: AtomicU64,
}

impl Pipeline {
    pub(crate) fn new() -> Self {
        Self {
            stages: TableId::all().map(|_| Stage::default()).collect(),
            ports: Vec::new(),
            groups: BTreeMap::new(),
            meters: BTreeMap::new(),
            bridge: Bridge::default(),
            fragments: FragHandling::default(),
            packet_in_on_miss: false,
            fail_open: false,
            overruns: AtomicU64::new(0),
        }
    }

    pub(crate) fn table(&self, id: TableId) -> Option<&Table<Flow>> {
        self.stages[id.index()].table.as_deref()
    }

    #[inline]
    pub(crate) fn port_position(&self, number: PortNo) -> Result<usize, usize> {
        self.ports.binary_search_by_key(&number, |port| port.info.number)
    }

    #[inline]
    pub(crate) fn port(&self, number: PortNo) -> Option<&Port> {
        self.port_position(number).ok().map(|position| &self.ports[position])
    }

    /// Checks actions' arguments, and that their groups exist.
    pub(crate) fn check<'a>(
        &self,
        actions: impl IntoIterator<Item = &'a Action>,
        from_controller: bool,
    ) -> Result<(), Error> {
        actions.into_iter().try_for_each(|action| match action.group() {
            Some(group) if !self.groups.contains_key(&group) => Err(Error::BadOutGroup),
            _ => action.check(from_controller),
        })
    }

    /// See [`Batch::packet_out`].
    pub(crate) fn packet_out(
        &self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
        now: Time,
    ) -> Result<(), Error> {
        // Controllers drop a packet in this way, and many leave out the frame when they do.
        if actions.is_empty() {
            return Ok(());
        }
        self.check(actions, true)?;
        let mut packet = Packet::new(frame, in_port).ok_or(Error::BadPacket)?;
        Walk::new(self, scratch, egress, now).packet_out(&mut packet, actions);
        Ok(())
    }
}

/// Buffers for the copies that groups and segmentation need. Kept from one frame to the next,
/// they make forwarding free of allocation.
#[derive(Debug, Default)]
pub struct Scratch(Vec<Frame>);

/// A handle on a switch's data side, for any thread.
#[derive(Clone)]
pub struct Forwarder(pub(crate) Arc<RwLock<Pipeline>>);

impl Forwarder {
    /// Starts a batch of frames that arrived at about `now`. Changes to the switch wait for it.
    pub fn batch(&self, now: Time) -> Batch<'_> {
        Batch { pipeline: self.0.read(), now }
    }
}

/// Some frames that all see the same tables.
pub struct Batch<'a> {
    pipeline: RwLockReadGuard<'a, Pipeline>,
    now: Time,
}

impl Batch<'_> {
    /// Takes a frame that arrived on `in_port` through the pipeline.
    pub fn receive(
        &self,
        in_port: PortNo,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        self.receive_tunnelled(in_port, 0, frame, scratch, egress);
    }

    /// The same for one that came with a tunnel's key.
    #[inline]
    pub(crate) fn receive_tunnelled(
        &self,
        in_port: PortNo,
        tunnel_id: u64,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        let Some(port) = self.pipeline.port(in_port) else { return };
        let Some(mut packet) = Packet::new(frame, in_port) else {
            return port.counters.lost(Loss::Malformed, 1);
        };
        if packet.check_offload().is_none() {
            return port.counters.lost(Loss::Malformed, 1);
        }
        let count = packet.frame.count();
        port.counters.received(count);
        let mut take = |packet: &mut Packet<'_>, scratch: &mut Scratch, count: Count| {
            packet.arrived = count;
            let admitted = port.bridging.policers.iter().all(|meter| meter.admit(packet, self.now));
            if !admitted {
                return port.counters.lost(Loss::Policed, count.packets);
            }
            if packet.arrived != count {
                port.counters.lost(Loss::Policed, count.packets - packet.arrived.packets);
            }
            if tunnel_id != 0 {
                packet.set(Field::TunnelId, tunnel_id.into());
            }
            Walk::new(&self.pipeline, scratch, egress, self.now).arrive(packet, port);
        };
        if !packet.is_tunnelled_gso() {
            return take(&mut packet, scratch, count);
        }
        let mut segment = scratch.0.pop().unwrap_or_default();
        for index in 0..count.packets as usize {
            packet.tunnel_segment_into(index, &mut segment);
            let count = segment.count();
            if let Some(mut packet) = Packet::new(&mut segment, in_port) {
                take(&mut packet, scratch, count);
            }
        }
        scratch.0.push(segment);
    }

    /// Applies a controller's `actions` to a frame, as if it had arrived on `in_port`.
    pub fn packet_out(
        &self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) -> Result<(), Error> {
        self.pipeline.packet_out(in_port, actions, frame, scratch, egress, self.now)
    }
}
