//! The Linux VLAN interfaces, such as `eth0.10`, that are built on a port's interface.
//!
//! Linux gives a tagged frame to the matching VLAN interface, and Open vSwitch then does not see
//! it on the parent. A packet socket on the parent does get a copy, which we therefore ignore.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::RwLock;

use super::link::Vlan;
use crate::Frame;

#[derive(Default)]
pub(super) struct VlanInterfaces {
    /// Saves taking the lock for each frame on a port that has no VLAN interface.
    exist: AtomicBool,
    vlans: RwLock<Vec<Vlan>>,
}

impl VlanInterfaces {
    pub(super) fn set(&self, vlans: Vec<Vlan>) {
        self.exist.store(!vlans.is_empty(), Ordering::Relaxed);
        *self.vlans.write() = vlans;
    }

    /// Whether Linux gives `frame` to one of the VLAN interfaces.
    #[inline]
    pub(super) fn will_receive(&self, frame: &Frame) -> bool {
        if !self.exist.load(Ordering::Relaxed) {
            return false;
        }
        let Some(&[a, b, c, d]) = frame.bytes().get(12..16) else { return false };
        let (tpid, id) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]) & 0xfff);
        id != 0 && self.vlans.read().contains(&Vlan { tpid, id })
    }
}
