//! The kinds of flows that several experiments send.

use std::time::Duration;

use crate::host::{Flow, Protocol};

/// The time at which traffic starts. By then the switches have connected, and the controller has
/// discovered their links.
pub(super) const WARM_UP: Duration = Duration::from_secs(1);
/// The most flows in one trial. So many take about 300 MB.
pub(super) const MAX_FLOWS: usize = 2_000_000;
/// The length of the frames that Linux's `ping` sends by default.
const PING_LENGTH: u16 = 98;

/// Returns a flow of echo requests. `start` is counted from the end of the warm-up.
pub(super) fn ping(hosts: [usize; 2], start: Duration, frames: u32, interval: Duration) -> Flow {
    let (protocol, size) = (Protocol::Ping, PING_LENGTH);
    Flow { hosts, protocol, size, start: WARM_UP + start, frames, interval, ..Flow::default() }
}

/// Returns a TCP flow of one frame. Each `number` gives a different pair of ports. `start` is
/// counted from the end of the warm-up.
pub(super) fn numbered_flow(number: usize, hosts: [usize; 2], start: Duration) -> Flow {
    let ports = [1024 + number % 64_000, 5000 + number / 64_000].map(|port| port as u16);
    Flow { ports, hosts, start: WARM_UP + start, frames: 1, ..Flow::default() }
}
