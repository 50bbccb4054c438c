//! Flow-mods that wait for an eviction policy that runs in another process.
//!
//! Such a flow-mod stays first in its connection's input, as it does during a TCAM's insert delay.
//! So that connection's messages stay in order, and every other connection is served meanwhile.

use std::time::Duration;

use switch::{FlowMod, Time};

use super::bridge::Bridge;
use crate::connection::ConnectionId;

/// When the policy is asked again, if nothing has woken the agent before.
const RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// Returns whether a message has to wait, given its flow-mod if it has one. If so, its connection
/// has been postponed.
pub(super) fn postpone(
    bridge: &mut Bridge,
    id: ConnectionId,
    command: Option<&FlowMod>,
    now: Time,
) -> bool {
    let must_wait = command.is_some_and(|command| {
        bridge.switch.poll_room(command, now, &bridge.policy_waker).is_pending()
    });
    let Some(connection) = bridge.connections.get_mut(id) else { return false };
    if !must_wait {
        connection.waits_for_policy_since = None;
        return false;
    }
    connection.waits_for_policy_since.get_or_insert(now);
    (connection.resume_at, connection.is_delayed) = (Some(now + RETRY_INTERVAL), true);
    // A rule that needs several slots may have evicted some rules already.
    bridge.report_changes(None, now);
    true
}

/// Ends the wait of all connections, and returns them in the order in which they began to wait.
/// Served in that order, a busy controller cannot take every slot that is freed.
pub(super) fn resume(bridge: &mut Bridge) -> Vec<ConnectionId> {
    let mut waiting = Vec::new();
    for (id, connection) in bridge.connections.iter_mut() {
        if let Some(since) = connection.waits_for_policy_since {
            connection.resume_at = None;
            waiting.push((since, id));
        }
    }
    waiting.sort_unstable();
    waiting.into_iter().map(|(_, id)| id).collect()
}
