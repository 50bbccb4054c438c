//! The bridges whose status may have changed since it was last written to the database.

use std::cell::RefCell;
use std::collections::BTreeSet;

use tokio::sync::Notify;

#[derive(Default)]
pub(super) struct StatusChanges {
    bridges: RefCell<BTreeSet<String>>,
    connection_changed: Notify,
}

impl StatusChanges {
    pub(super) fn add(&self, bridge: &str) {
        self.bridges.borrow_mut().insert(bridge.to_owned());
    }

    /// Records that one of the bridge's connections has changed, and ends [`wait`](Self::wait).
    pub(super) fn add_connection_change(&self, bridge: &str) {
        self.add(bridge);
        self.connection_changed.notify_one();
    }

    pub(super) async fn wait(&self) {
        self.connection_changed.notified().await;
    }

    pub(super) fn take(&self) -> BTreeSet<String> {
        self.bridges.take()
    }
}
