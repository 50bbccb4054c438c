//! The data connections that FTP and TFTP have announced, and that have not been committed yet.
//!
//! An expectation lasts until its connection is committed, or until the control connection ends.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::connection::Connection;
use super::tuple::{Direction, Tuple};
use crate::CtAlg;

/// A control connection that announces more loses its oldest.
const MAX_FOR_ONE_PARENT: usize = 8;
const MAX_EXPECTATIONS: usize = 65_536;
/// How many ports are tried if another client behind the same address has announced the same one.
const MAX_PORT_ATTEMPTS: u16 = 64;

#[derive(Clone)]
pub(super) struct Expectation {
    /// The control connection.
    pub(super) parent: Arc<Connection>,
    /// The direction of the control connection in which the data connection opens.
    pub(super) direction: Direction,
    /// The port on which its receiver listens.
    pub(super) port: u16,
}

/// The zone and tuple of an expected first packet, which may have any source port.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    zone: u16,
    tuple: Tuple,
}

impl Key {
    fn new(zone: u16, tuple: &Tuple) -> Self {
        Self { zone, tuple: Tuple { src_port: 0, ..*tuple } }
    }
}

#[derive(Default)]
struct Maps {
    by_key: HashMap<Key, Expectation>,
    /// The keys of each control connection, oldest first, by its id.
    by_parent: HashMap<u64, VecDeque<Key>>,
}

impl Maps {
    fn remove(&mut self, key: &Key) {
        if let Some(old) = self.by_key.remove(key)
            && let Some(keys) = self.by_parent.get_mut(&old.parent.id)
        {
            keys.retain(|other| other != key);
        }
    }
}

#[derive(Default)]
pub(super) struct Expectations {
    maps: Mutex<Maps>,
    /// It spares new connections the lock while nothing is expected.
    has_any: AtomicBool,
}

impl Expectations {
    fn change<R>(&self, work: impl FnOnce(&mut Maps) -> R) -> R {
        let mut maps = self.maps.lock();
        let result = work(&mut maps);
        self.has_any.store(!maps.by_key.is_empty(), Release);
        result
    }

    /// Expects a connection to `public_port`. If NAT hides the receiver and that port is expected
    /// for another connection, a later port is taken. Returns the port, or `None` if there is no
    /// room.
    ///
    /// The caller holds the lock of the parent, which must not have been removed.
    pub(super) fn add(&self, new: Expectation, public_port: u16) -> Option<u16> {
        let parent = new.parent.clone();
        let arriving = parent.arriving(new.direction);
        let key = |dst_port| Key::new(parent.zone, &Tuple { dst_port, ..*arriving });
        let can_move =
            parent.alg == Some(CtAlg::Ftp) && arriving.dst != parent.leaving(new.direction).dst;
        self.change(|maps| {
            let is_usable = |&port: &u16| {
                let is_same =
                    |old: &Expectation| old.parent.id == parent.id && old.port == new.port;
                port != 0 && (!can_move || maps.by_key.get(&key(port)).is_none_or(is_same))
            };
            let mut ports = (0..MAX_PORT_ATTEMPTS).map(|step| public_port.wrapping_add(step));
            let port = ports.find(is_usable)?;
            maps.remove(&key(port));
            let keys = maps.by_parent.get(&parent.id);
            if let Some(keys) = keys.filter(|keys| keys.len() >= MAX_FOR_ONE_PARENT) {
                let oldest = keys[0];
                maps.remove(&oldest);
            }
            (maps.by_key.len() < MAX_EXPECTATIONS).then(|| {
                maps.by_parent.entry(parent.id).or_default().push_back(key(port));
                maps.by_key.insert(key(port), new);
                port
            })
        })
    }

    /// The parent may have expired.
    #[inline]
    pub(super) fn find(&self, zone: u16, tuple: &Tuple) -> Option<Expectation> {
        if !self.has_any.load(Acquire) {
            return None;
        }
        self.maps.lock().by_key.get(&Key::new(zone, tuple)).cloned()
    }

    /// Removes the expectation that a connection with this original tuple has met.
    pub(super) fn remove(&self, zone: u16, tuple: &Tuple) {
        self.change(|maps| maps.remove(&Key::new(zone, tuple)));
    }

    pub(super) fn remove_all_of(&self, parent: &Connection) {
        self.change(|maps| {
            for key in maps.by_parent.remove(&parent.id).unwrap_or_default() {
                maps.by_key.remove(&key);
            }
        });
    }
}
