//! Access to the app that a server runs.

use controller::runtime::Server;
use controller::{App, Controller, Network};

/// Calls `work` with the server's app and its network. Returns `None` if the app is not an `A`.
pub(super) fn with_app<A: App, R>(
    server: &Server,
    work: impl FnOnce(&mut A, &mut Network<'_>) -> R,
) -> Option<R> {
    server.with_process(|process, now| {
        process.edit(now, |controller: &mut Controller<A>, channels| {
            controller.with_app(channels, work)
        })
    })
}
