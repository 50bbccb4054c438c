//! The data side of a switch: what forwarding reads, and the way in for frames.
//!
//! There is no flow cache. Every frame is parsed once and looked up in the real tables, so
//! counters are exact when read and a change is in force as soon as it is made. Threads share
//! the state under a read lock, taken once a batch; changes take the write lock, briefly.

mod action_set;
mod output;
mod walk;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use bytes::Bytes;
use parking_lot::{RwLock, RwLockReadGuard};

use crate::frame::Packet;
use crate::group::Group;
use crate::learning::MacTable;
use crate::meter::Meter;
use crate::port::{Port, PortConfig};
use crate::stage::Stage;
use crate::{Action, Error, Frame, GroupId, MeterId, PortNo, TableId, Time};
pub(crate) use action_set::ActionSet;
use walk::Walk;

/// Where the pipeline's results go.
pub trait Egress {
    /// Sends `frame` through a queue of `port`, and counts it there once its fate is known.
    fn transmit(&mut self, port: &Port, queue: u32, frame: &Frame);

    /// Passes a packet to the controllers.
    fn packet_in(&mut self, packet: PacketIn);

    /// Sends whatever was held back to make a batch.
    fn flush(&mut self) {}
}

/// Why a packet goes to the controllers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PuntReason {
    /// No rule matched, in a table with [`Miss::Unset`](crate::Miss::Unset).
    NoRule,
    /// No rule matched, in a table with [`Miss::Controller`](crate::Miss::Controller).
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
    pub reason: PuntReason,
    /// The last table that it was in.
    pub table: TableId,
    /// The cookie of the rule that sent it, if one rule did.
    pub cookie: Option<u64>,
    /// Its metadata.
    pub metadata: u64,
    /// Its tunnel id.
    pub tunnel_id: u64,
    /// How much of it an output action asked for, should it be buffered.
    pub max_len: Option<u16>,
}

/// What happens to IP fragments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fragments {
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
    pub(crate) addresses: MacTable,
    pub(crate) fragments: Fragments,
    /// Whether anyone wants the packets that miss in a table with no setting.
    pub(crate) punt_misses: bool,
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
            addresses: MacTable::default(),
            fragments: Fragments::default(),
            punt_misses: false,
            fail_open: false,
            overruns: AtomicU64::new(0),
        }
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
        let Some(port) = self.pipeline.port(in_port) else { return };
        let Some(mut packet) = Packet::new(frame, in_port) else {
            return port.counters.malformed();
        };
        if packet.check_offload().is_none() {
            return port.counters.malformed();
        }
        let count = packet.frame.count();
        packet.arrived = count;
        port.counters.received(count);
        let config = port.info.config;
        let for_bridges = || packet.frame.bytes().starts_with(&[0x01, 0x80, 0xc2, 0, 0, 0]);
        if config.intersects(PortConfig::NO_RECEIVE | PortConfig::NO_RECEIVE_STP)
            && config.contains(if for_bridges() {
                PortConfig::NO_RECEIVE_STP
            } else {
                PortConfig::NO_RECEIVE
            })
        {
            return port.counters.not_received(count.packets);
        }
        if !packet.is_tunnelled_bundle() {
            return Walk::new(&self.pipeline, scratch, egress, self.now).start(&mut packet);
        }
        let mut segment = scratch.0.pop().unwrap_or_default();
        for index in 0..count.packets as usize {
            packet.tunnel_segment_into(index, &mut segment);
            if let Some(mut packet) = Packet::new(&mut segment, in_port) {
                Walk::new(&self.pipeline, scratch, egress, self.now).start(&mut packet);
            }
        }
        scratch.0.push(segment);
    }

    /// Applies a controller's `actions` to a frame, as if it had arrived on `in_port`.
    pub fn inject(
        &self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) -> Result<(), Error> {
        self.pipeline.check(actions, true)?;
        let mut packet = Packet::new(frame, in_port).ok_or(Error::BadPacket)?;
        Walk::new(&self.pipeline, scratch, egress, self.now).inject(&mut packet, actions);
        Ok(())
    }
}
