//! The bounded queue between the forwarding threads and one exporter.
//!
//! It is apart from the queue of packet-ins, so that no rate of samples can displace those.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use parking_lot::Mutex;

/// The most items that wait for one exporter.
pub(super) const MAX_QUEUED: usize = 4096;

pub(crate) struct Queue<T> {
    items: Mutex<Vec<T>>,
    /// The length of `items`, which can be read without the lock.
    length: AtomicUsize,
    lost: AtomicU64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { items: Mutex::default(), length: 0.into(), lost: 0.into() }
    }
}

impl<T> Queue<T> {
    /// Whether it is worth making an item. If it is not, the item is counted as lost.
    pub(crate) fn admit(&self) -> bool {
        let has_room = self.length.load(Relaxed) < MAX_QUEUED;
        if !has_room {
            self.lost.fetch_add(1, Relaxed);
        }
        has_room
    }

    /// Adds an item or counts it as lost. Returns whether the queue was empty, in which case the
    /// control side must be told.
    #[must_use]
    pub(crate) fn push(&self, item: T) -> bool {
        let mut items = self.items.lock();
        if self.admit() {
            items.push(item);
            self.length.store(items.len(), Relaxed);
        }
        items.len() == 1
    }

    pub(super) fn take_all(&self) -> Vec<T> {
        let mut items = self.items.lock();
        self.length.store(0, Relaxed);
        std::mem::take(&mut items)
    }

    pub(super) fn lost(&self) -> u64 {
        self.lost.load(Relaxed)
    }
}
