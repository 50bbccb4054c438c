//! A program's connections.

use std::collections::{BTreeMap, VecDeque};

use ofagent::Version;
use ofagent::controller::{Channel, Tally};
use switch::Time;

/// Names a channel of a program. Ids are not reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChannelId(u64);

/// The messages between a program and its switches.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// From the switches.
    pub up: Tally,
    /// To the switches.
    pub down: Tally,
}

struct Held {
    channel: Channel,
    is_dialled: bool,
    is_listed: bool,
    /// Its share of [`Channels::unsent`].
    counted: usize,
}

impl Traffic {
    fn add(&mut self, held: &Held) {
        if !held.is_dialled {
            let (received, sent) = held.channel.tallies();
            self.up.merge(received);
            self.down.merge(sent);
        }
    }
}

/// A program's channels, and its clock.
pub struct Channels {
    pub(super) now: Time,
    version: Version,
    open: BTreeMap<ChannelId, Held>,
    made: u64,
    /// Those that may have output, or have been given up.
    touched: VecDeque<ChannelId>,
    dials: VecDeque<ChannelId>,
    earlier: Traffic,
    /// The output of all channels, as it was when each was last looked at.
    unsent: usize,
}

impl Channels {
    pub(super) fn new(version: Version) -> Self {
        let (now, open, made, touched, dials, earlier) = Default::default();
        Self { now, version, open, made, touched, dials, earlier, unsent: 0 }
    }

    /// The time of the event that is being handled.
    pub fn now(&self) -> Time {
        self.now
    }

    /// A channel to write to, unless it has ended.
    pub fn get(&mut self, id: ChannelId) -> Option<&mut Channel> {
        let held = self.open.get_mut(&id)?;
        if !std::mem::replace(&mut held.is_listed, true) {
            self.touched.push_back(id);
        }
        Some(&mut held.channel)
    }

    /// Gives a channel up. The program hears of its end, with this cause.
    ///
    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn close(&mut self, id: ChannelId, cause: &str) {
        self.get(id).into_iter().for_each(|channel| channel.close(cause));
    }

    /// Whether a channel's peer is far behind with its reading.
    pub fn is_congested(&self, id: ChannelId) -> bool {
        self.open.get(&id).is_some_and(|held| held.channel.is_congested())
    }

    /// Starts to connect to the program's own controller, as a switch would.
    pub fn dial(&mut self) -> ChannelId {
        let id = self.open(true);
        self.dials.push_back(id);
        id
    }

    pub(super) fn open(&mut self, is_dialled: bool) -> ChannelId {
        self.made += 1;
        let id = ChannelId(self.made);
        let channel = Channel::new(self.version, self.now);
        self.open.insert(id, Held { channel, is_dialled, is_listed: true, counted: 0 });
        self.touched.push_back(id);
        id
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn quietly(&mut self, id: ChannelId) -> Option<&mut Channel> {
        self.open.get_mut(&id).map(|held| &mut held.channel)
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn next_dial(&mut self) -> Option<ChannelId> {
        self.dials.pop_front()
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn next_touched(&mut self) -> Option<ChannelId> {
        let id = self.touched.pop_front()?;
        self.open.entry(id).and_modify(|held| held.is_listed = false);
        self.recount(id);
        // All channels together may hold as much as one. Who is furthest behind pays.
        while self.unsent > Channel::MAX_OUTPUT
            && let Some((&worst, _)) = self.open.iter().max_by_key(|(_, held)| held.counted)
        {
            self.get(worst).into_iter().for_each(Channel::abandon);
            self.recount(worst);
        }
        Some(id)
    }

    /// Takes note of how much output a channel has now.
    pub(super) fn recount(&mut self, id: ChannelId) {
        if let Some(held) = self.open.get_mut(&id) {
            self.unsent -= std::mem::replace(&mut held.counted, held.channel.output().len());
            self.unsent += held.counted;
        }
    }

    pub(super) fn remove(&mut self, id: ChannelId) -> bool {
        let Some(held) = self.open.remove(&id) else { return false };
        self.earlier.add(&held);
        self.unsent -= held.counted;
        true
    }

    /// Probes the silent, and says whether there is any channel at all.
    pub(super) fn sweep(&mut self, now: Time) -> bool {
        let due = self.open.iter().filter(|(_, held)| held.channel.next_deadline() <= now);
        for id in due.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.get(id).into_iter().for_each(|channel| channel.tick(now));
        }
        !self.open.is_empty()
    }

    pub(super) fn traffic(&self) -> Traffic {
        let mut traffic = self.earlier.clone();
        self.open.values().for_each(|held| traffic.add(held));
        traffic
    }
}
