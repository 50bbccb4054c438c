//! Finds a connection by the tuple of either direction.
//!
//! A tuple and its reverse have the same hash, so a connection takes one slot, or two with NAT. The
//! hash has a random seed, so that no sender can aim at one bucket. The slots are divided among many
//! shards: threads then seldom meet, and a shard that grows moves only a few thousand slots.

use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use crossbeam::utils::CachePadded;
use foldhash::quality::RandomState;
use hashbrown::HashTable;
use parking_lot::RwLock;

use super::connection::Connection;
use super::tuple::{Direction, Tuple};
use crate::frame::address_bits;

const SHARDS: usize = 256;

type Shard = CachePadded<RwLock<HashTable<Slot>>>;

struct Slot {
    hash: u64,
    connection: Arc<Connection>,
}

/// A connection, and the direction that has the tuple that was looked up.
pub(super) struct Found {
    pub(super) connection: Arc<Connection>,
    pub(super) direction: Direction,
}

/// No two connections of a zone share a tuple. The table's lock must be held for every change.
#[derive(Default)]
pub(super) struct Index {
    hasher: RandomState,
    /// They are made at the first commit.
    shards: OnceLock<Box<[Shard]>>,
}

/// The hash table uses the lowest and the highest bits of a hash, so this uses others.
fn shard_of(hash: u64) -> usize {
    (hash >> 40) as usize % SHARDS
}

impl Index {
    #[inline]
    fn hash(&self, zone: u16, tuple: &Tuple) -> u64 {
        let src = (address_bits(tuple.src), tuple.src_port);
        let dst = (address_bits(tuple.dst), tuple.dst_port);
        self.hasher.hash_one((src.min(dst), src.max(dst), zone, tuple.icmp_id, tuple.protocol))
    }

    /// The hashes of a connection's slots. That of the reply direction comes first, so that no
    /// packet can be translated while its answer would find nothing.
    fn hashes(&self, connection: &Connection) -> impl Iterator<Item = u64> {
        let reply = self.hash(connection.zone, &connection.reply);
        let original = self.hash(connection.zone, &connection.original);
        std::iter::once(reply).chain((original != reply).then_some(original))
    }

    /// The connection may have expired.
    #[inline]
    pub(super) fn find(&self, zone: u16, tuple: &Tuple) -> Option<Found> {
        let hash = self.hash(zone, tuple);
        let shard = self.shards.get()?[shard_of(hash)].read();
        let Slot { connection, .. } = shard.find(hash, |Slot { connection, .. }| {
            connection.zone == zone && (connection.original == *tuple || connection.reply == *tuple)
        })?;
        let is_original = connection.original == *tuple;
        let direction = if is_original { Direction::Original } else { Direction::Reply };
        Some(Found { connection: connection.clone(), direction })
    }

    pub(super) fn insert(&self, connection: &Arc<Connection>) {
        let shards = self.shards.get_or_init(|| (0..SHARDS).map(|_| Shard::default()).collect());
        for hash in self.hashes(connection) {
            let slot = Slot { hash, connection: connection.clone() };
            shards[shard_of(hash)].write().insert_unique(hash, slot, |slot| slot.hash);
        }
    }

    pub(super) fn remove(&self, connection: &Arc<Connection>) {
        let Some(shards) = self.shards.get() else { return };
        for hash in self.hashes(connection) {
            let mut shard = shards[shard_of(hash)].write();
            let is_it =
                |slot: &Slot| slot.hash == hash && Arc::ptr_eq(&slot.connection, connection);
            if let Ok(entry) = shard.find_entry(hash, is_it) {
                entry.remove();
            }
            // The memory that a flood took is given back.
            let wanted = shard.len().max(16) * 2;
            if shard.capacity() > wanted * 4 {
                shard.shrink_to(wanted, |slot| slot.hash);
            }
        }
    }

    /// Every connection once, in no fixed order. No lock is held while the caller has one.
    pub(super) fn connections(&self) -> impl Iterator<Item = Arc<Connection>> {
        self.shards.get().into_iter().flatten().flat_map(|shard| {
            let slots = Vec::from_iter(
                shard
                    .read()
                    .iter()
                    .map(|slot| Slot { connection: slot.connection.clone(), ..*slot }),
            );
            let is_first = |slot: &Slot| {
                slot.hash == self.hash(slot.connection.zone, &slot.connection.original)
            };
            slots.into_iter().filter(is_first).map(|slot| slot.connection)
        })
    }
}
