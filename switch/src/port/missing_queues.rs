//! The warning for frames that are sent to a queue that their port does not have.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// The most queues of one port that get a warning.
const MAX_WARNINGS: usize = 8;

/// The ids of a port's missing queues that have had a warning. A free slot holds 0, the id of the
/// default queue. There is no lock, because every frame for a missing queue comes here.
#[derive(Default)]
pub(crate) struct MissingQueues([AtomicU32; MAX_WARNINGS]);

impl MissingQueues {
    /// Logs that the port has no queue `queue_id`, unless that has been logged before.
    #[cold]
    pub(super) fn warn(&self, port_name: &str, queue_id: u32) {
        for (index, slot) in self.0.iter().enumerate() {
            if slot.load(Relaxed) == 0
                && slot.compare_exchange(0, queue_id, Relaxed, Relaxed).is_ok()
            {
                let is_last = index + 1 == MAX_WARNINGS;
                let remark = if is_last {
                    "; further missing queues of this port are not logged"
                } else {
                    ""
                };
                tracing::warn!(
                    "port {port_name} has no queue {queue_id}, so the packets that are sent to that \
                     queue use the default queue (`ovs-ofctl queue-stats` lists the queues){remark}"
                );
            }
            if slot.load(Relaxed) == queue_id {
                return;
            }
        }
    }
}
