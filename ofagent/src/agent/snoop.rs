//! Copying the conversation with the main controller to those who snoop on it.

use switch::Time;

use super::{Agent, ConnectionId};
use crate::Role;

impl Agent {
    /// Copies what has been written to a connection since the last call, and then a message
    /// that has come from it. A snooper that does not keep up misses some.
    pub(super) fn snoop(&mut self, id: ConnectionId, arrived: &[u8], now: Time) {
        let wanted = self.connections.values().any(|connection| connection.settings.snoops) && {
            let controllers =
                self.connections.iter().filter(|(_, c)| c.settings.primary && c.is_open());
            let rank = |role| {
                [Role::Master, Role::Equal].iter().position(|&high| high == role).unwrap_or(2)
            };
            controllers
                .min_by_key(|(_, c)| rank(c.status.role))
                .is_some_and(|(&main, _)| main == id)
        };
        let Some(written) =
            self.connections.get_mut(&id).map(|connection| connection.take_unsnooped())
        else {
            return;
        };
        if wanted {
            let copy = [written, arrived].concat();
            let snoopers =
                self.connections.values_mut().filter(|c| c.settings.snoops && c.is_open());
            snoopers.filter(|c| !c.is_congested()).for_each(|c| _ = c.out(now).slice(&copy));
        }
    }
}
