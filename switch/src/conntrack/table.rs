//! Adds and removes connections, within the limits.
//!
//! A full table refuses new connections and evicts none, so a flood cannot harm those that it has.
//!
//! Connections wait in a queue by the time at which they may have expired. A packet that prolongs
//! a connection does not touch the queue: the connection is queued again when its old time comes.
//! So expiry looks only at connections whose time has come, and never scans the table.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry::Occupied;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};

use super::connection::{Connection, Progress, State};
use super::expectations::Expectations;
use super::index::Index;
use super::nat::Translation;
use super::timeouts::TimeoutPolicy;
use super::tuple::Tuple;
use crate::{CtAlg, Time};

/// The default limit on connections, which is that of Open vSwitch's userspace datapath.
pub const DEFAULT_MAX_CONNECTIONS: u32 = 3_000_000;

/// How many due connections each commit looks at. With more than one, the queue shrinks faster than
/// commits fill it.
const EXPIRED_PER_COMMIT: usize = 3;
/// The most that are looked at under one hold of the lock.
const EXPIRED_PER_BATCH: usize = 64;

/// How many ports NAT tries to take from connections that have ended, if it finds none free.
const ENDED_PER_COMMIT: usize = 32;

/// A connection that is to be committed.
pub(super) struct NewConnection {
    pub(super) zone: u16,
    pub(super) original: Tuple,
    pub(super) translation: Option<Translation>,
    pub(super) alg: Option<CtAlg>,
    pub(super) parent: Option<Tuple>,
    pub(super) progress: Progress,
    pub(super) mark: u32,
    pub(super) label: u128,
}

/// Why a connection was not committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    /// Another thread has just committed it.
    Exists,
    TableFull,
    ZoneFull,
    /// Its replies could not be told from the packets of another connection.
    ReplyTupleTaken,
}

/// A connection's place in the expiry queue.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    time: Time,
    id: u64,
}

/// What the table's lock protects.
pub(super) struct Contents {
    /// Every connection.
    queue: BTreeMap<Place, Arc<Connection>>,
    zone_counts: HashMap<u16, u32>,
    /// How many connections were ever committed, which is also the last id.
    pub(super) created: u64,
    pub(super) max_connections: u32,
    pub(super) default_zone_limit: Option<u32>,
    pub(super) zone_limits: BTreeMap<u16, u32>,
    pub(super) policies: BTreeMap<u16, Arc<TimeoutPolicy>>,
}

impl Default for Contents {
    fn default() -> Self {
        Self {
            queue: BTreeMap::new(),
            zone_counts: HashMap::default(),
            created: 0,
            max_connections: DEFAULT_MAX_CONNECTIONS,
            default_zone_limit: None,
            zone_limits: BTreeMap::new(),
            policies: BTreeMap::new(),
        }
    }
}

impl Contents {
    pub(super) fn count(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn zone_count(&self, zone: u16) -> u32 {
        self.zone_counts.get(&zone).copied().unwrap_or(0)
    }

    fn check_room(&self, zone: u16) -> Result<(), Refusal> {
        let limit = self.zone_limits.get(&zone).copied().or(self.default_zone_limit);
        if limit.is_some_and(|limit| limit != 0 && self.zone_count(zone) >= limit) {
            Err(Refusal::ZoneFull)
        } else if self.count() >= self.max_connections as usize {
            Err(Refusal::TableFull)
        } else {
            Ok(())
        }
    }

    /// Moves a connection to the place for its present timeout.
    fn requeue(&mut self, id: u64, state: &mut State) {
        if let Some(time) = state.queued
            && let Some(connection) = self.queue.remove(&Place { time, id })
        {
            state.queued = Some(state.expires);
            self.queue.insert(Place { time: state.expires, id }, connection);
        }
    }
}

#[derive(Default)]
pub(super) struct Table {
    pub(super) index: Index,
    pub(super) expectations: Expectations,
    pub(super) contents: Mutex<Contents>,
}

impl Table {
    /// Commits a connection. Every thread finds it, with its mark and label, once this returns.
    pub(super) fn insert(
        &self,
        new: &NewConnection,
        now: Time,
    ) -> Result<Arc<Connection>, Refusal> {
        let contents = &mut *self.contents.lock();
        self.expire_some(contents, EXPIRED_PER_COMMIT, now);
        if !self.is_free(contents, new.zone, &new.original, now) {
            return Err(Refusal::Exists);
        }
        if contents.check_room(new.zone).is_err() {
            self.expire_some(contents, EXPIRED_PER_BATCH, now);
            contents.check_room(new.zone)?;
        }
        let is_free = |reply: &Tuple| self.is_free(contents, new.zone, reply, now);
        let reply = match new.translation {
            Some(nat) => {
                let replies = || nat.candidates().map(|leaving| leaving.reversed());
                replies().find(is_free).or_else(|| {
                    let mut replies = replies().take(ENDED_PER_COMMIT);
                    replies.find(|reply| self.take_from_ended(contents, new.zone, reply))
                })
            }
            None => Some(new.original.reversed()).filter(is_free),
        };
        let reply = reply.ok_or(Refusal::ReplyTupleTaken)?;
        let policy = contents.policies.get(&new.zone).cloned();
        let timeouts = policy.as_deref().unwrap_or(&TimeoutPolicy::DEFAULT);
        let expires = now + timeouts.get(new.progress.first_timeout());
        contents.created += 1;
        let connection = Arc::new(Connection {
            id: contents.created,
            zone: new.zone,
            original: new.original,
            reply,
            nat: new.translation.map(|translation| translation.kind),
            alg: new.alg,
            parent: new.parent.map(Box::new),
            policy,
            state: Mutex::new(State {
                progress: new.progress,
                mark: new.mark,
                label: new.label,
                expires,
                queued: Some(expires),
                offsets: None,
            }),
        });
        contents.queue.insert(Place { time: expires, id: connection.id }, connection.clone());
        *contents.zone_counts.entry(new.zone).or_default() += 1;
        self.index.insert(&connection);
        if new.parent.is_some() {
            self.expectations.remove(new.zone, &new.original);
        }
        Ok(connection)
    }

    /// Whether no connection has `tuple`. One that has it and has expired is removed.
    fn is_free(&self, contents: &mut Contents, zone: u16, tuple: &Tuple, now: Time) -> bool {
        self.index.find(zone, tuple).is_none_or(|found| {
            let state = &mut *found.connection.state.lock();
            !state.is_live(now) && self.unlink(contents, &found.connection, state)
        })
    }

    /// Removes the connection that has `tuple`, if it is TCP and has ended. A busy NAT would
    /// otherwise spend its ports on connections that only wait for their timeout.
    fn take_from_ended(&self, contents: &mut Contents, zone: u16, tuple: &Tuple) -> bool {
        self.index.find(zone, tuple).is_some_and(|found| {
            let state = &mut *found.connection.state.lock();
            matches!(state.progress, Progress::Tcp(tcp) if tcp.has_ended())
                && self.unlink(contents, &found.connection, state)
        })
    }

    /// Returns false if the connection had been removed already.
    pub(super) fn remove(&self, connection: &Arc<Connection>) -> bool {
        let mut contents = self.contents.lock();
        let is_removed = self.unlink(&mut contents, connection, &mut connection.state.lock());
        // A flush calls this in a loop, and must not keep a forwarding thread waiting.
        MutexGuard::unlock_fair(contents);
        is_removed
    }

    fn unlink(
        &self,
        contents: &mut Contents,
        connection: &Arc<Connection>,
        state: &mut State,
    ) -> bool {
        let Some(time) = state.queued.take() else { return false };
        contents.queue.remove(&Place { time, id: connection.id });
        if let Occupied(mut count) = contents.zone_counts.entry(connection.zone) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        self.index.remove(connection);
        if connection.alg.is_some() {
            self.expectations.remove_all_of(connection);
        }
        true
    }

    /// Must be called after a connection has got a timeout that ends before its time in the queue.
    pub(super) fn requeue(&self, connection: &Connection) {
        self.contents.lock().requeue(connection.id, &mut connection.state.lock());
    }

    /// Looks at up to `most` connections whose time has come. Returns whether there may be more.
    fn expire_some(&self, contents: &mut Contents, most: usize, now: Time) -> bool {
        for _ in 0..most {
            let first = contents.queue.first_key_value().filter(|(place, _)| place.time <= now);
            let Some(connection) = first.map(|(_, connection)| connection.clone()) else {
                return false;
            };
            let state = &mut *connection.state.lock();
            if state.is_live(now) {
                contents.requeue(connection.id, state);
            } else {
                self.unlink(contents, &connection, state);
            }
        }
        true
    }

    /// Removes all expired connections, and returns the lock. Commits go on meanwhile.
    pub(super) fn expire(&self, now: Time) -> MutexGuard<'_, Contents> {
        let mut contents = self.contents.lock();
        while self.expire_some(&mut contents, EXPIRED_PER_BATCH, now) {
            MutexGuard::bump(&mut contents);
        }
        contents
    }
}
