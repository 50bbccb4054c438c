//! The OpenFlow channels of a program, which are its connections to switches and to a controller.
//!
//! The hidden methods are for the workspace's own crates. They are not a stable interface.

use std::collections::{BTreeSet, VecDeque};

use ofagent::Version;
use ofagent::controller::{Channel, MessageCounts};
use switch::Time;

use crate::hash_map::Map;

/// Identifies a channel of a program. Ids are not reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(u64);

/// Counts of the OpenFlow messages between a program and its switches.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// The messages from the switches.
    pub up: MessageCounts,
    /// The messages to the switches.
    pub down: MessageCounts,
}

/// Which end made a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// A switch connected to the program.
    Accepted,
    /// The program, which is a proxy, connected to its controller.
    Outgoing,
}

struct Entry {
    channel: Channel,
    direction: Direction,
    /// Whether the channel is in [`Channels::changed`].
    is_changed: bool,
    /// The bytes that this channel contributes to [`Channels::unsent`].
    unsent: usize,
}

impl Traffic {
    fn add(&mut self, entry: &Entry) {
        if entry.direction == Direction::Accepted {
            self.up.merge(entry.channel.received_counts());
            self.down.merge(entry.channel.sent_counts());
        }
    }
}

/// A program's OpenFlow channels, and the current time.
pub struct Channels {
    pub(super) now: Time,
    version: Version,
    open: Map<ChannelId, Entry>,
    last_id: u64,
    /// The channels that may have new output, or that the program may have closed.
    changed: VecDeque<ChannelId>,
    /// The outgoing channels whose connections have yet to be started.
    connect_requests: VecDeque<ChannelId>,
    /// The traffic of the channels that have closed.
    closed_traffic: Traffic,
    /// The bytes of output in all channels, as of each channel's last [`Self::update_unsent`].
    unsent: usize,
}

impl Channels {
    pub(super) fn new(version: Version) -> Self {
        Self {
            now: Time::ZERO,
            version,
            open: Map::default(),
            last_id: 0,
            changed: VecDeque::new(),
            connect_requests: VecDeque::new(),
            closed_traffic: Traffic::default(),
            unsent: 0,
        }
    }

    /// Returns the time of the event that is being handled.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Returns a channel to write to, or `None` if it has closed.
    pub fn get(&mut self, id: ChannelId) -> Option<&mut Channel> {
        let entry = self.open.get_mut(&id)?;
        if !std::mem::replace(&mut entry.is_changed, true) {
            self.changed.push_back(id);
        }
        Some(&mut entry.channel)
    }

    pub(super) fn mark_changed(&mut self, id: ChannelId) {
        self.get(id);
    }

    /// Closes a channel. The program later gets an `Event::Closed` with this cause.
    #[doc(hidden)]
    pub fn close(&mut self, id: ChannelId, cause: &str) {
        if let Some(channel) = self.get(id) {
            channel.close(cause);
        }
    }

    /// Returns whether a channel has much output that its peer has not yet read.
    pub fn is_congested(&self, id: ChannelId) -> bool {
        self.open.get(&id).is_some_and(|entry| entry.channel.is_congested())
    }

    /// Starts a connection to the controller behind a proxy, as a switch would.
    pub fn connect(&mut self) -> ChannelId {
        let id = self.open(Direction::Outgoing);
        self.connect_requests.push_back(id);
        id
    }

    pub(super) fn open(&mut self, direction: Direction) -> ChannelId {
        self.last_id += 1;
        let id = ChannelId(self.last_id);
        let mut channel = Channel::new(self.version, self.now);
        let peer = if direction == Direction::Accepted { "switch" } else { "controller" };
        channel.set_peer_name(format!("{peer}#{}", self.last_id));
        self.open.insert(id, Entry { channel, direction, is_changed: true, unsent: 0 });
        self.changed.push_back(id);
        id
    }

    /// Returns a channel without marking it as changed.
    #[doc(hidden)]
    pub fn get_unmarked(&mut self, id: ChannelId) -> Option<&mut Channel> {
        self.open.get_mut(&id).map(|entry| &mut entry.channel)
    }

    /// Takes the next outgoing channel whose connection must be started.
    #[doc(hidden)]
    pub fn next_connect_request(&mut self) -> Option<ChannelId> {
        self.connect_requests.pop_front()
    }

    /// Takes the next channel that may have new output or may have been closed.
    #[doc(hidden)]
    pub fn next_changed(&mut self) -> Option<ChannelId> {
        let id = self.changed.pop_front()?;
        self.open.entry(id).and_modify(|entry| entry.is_changed = false);
        self.update_unsent(id);
        // All channels share one limit on unsent output. When they exceed it, the channel with the
        // most unsent output is closed.
        while self.unsent > Channel::MAX_OUTPUT
            && let Some((&slowest, _)) =
                self.open.iter().max_by_key(|&(id, entry)| (entry.unsent, id))
        {
            if let Some(channel) = self.get(slowest) {
                channel.abort();
            }
            self.update_unsent(slowest);
        }
        Some(id)
    }

    /// Brings a channel's part of the total unsent output up to date.
    pub(super) fn update_unsent(&mut self, id: ChannelId) {
        if let Some(entry) = self.open.get_mut(&id) {
            self.unsent -= std::mem::replace(&mut entry.unsent, entry.channel.output().len());
            self.unsent += entry.unsent;
        }
    }

    /// Removes a channel, and returns whether it existed.
    pub(super) fn remove(&mut self, id: ChannelId) -> bool {
        let Some(entry) = self.open.remove(&id) else { return false };
        self.closed_traffic.add(&entry);
        self.unsent -= entry.unsent;
        true
    }

    /// Sends OFPT_ECHO_REQUEST to silent peers, and closes the channels of those that stay silent.
    pub(super) fn check_inactivity(&mut self, now: Time) {
        let due = self.open.iter().filter(|(_, entry)| entry.channel.next_deadline() <= now);
        for id in due.map(|(&id, _)| id).collect::<BTreeSet<_>>() {
            if let Some(channel) = self.get(id) {
                channel.tick(now);
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn traffic(&self) -> Traffic {
        let mut traffic = self.closed_traffic.clone();
        for entry in self.open.values() {
            traffic.add(entry);
        }
        traffic
    }
}
