//! What exporters need from outside the core, and sending a datagram to each collector.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::settings::SflowSettings;
use crate::Time;

/// The way to one collector. No method may block.
pub trait Collector: Send + Sync {
    /// Sends a datagram, and returns whether the network took it.
    fn send(&mut self, datagram: &[u8]) -> bool;

    /// How many sent datagrams the collector's machine has refused since the last call.
    fn take_refusals(&mut self) -> u64;
}

/// The resources that the process has used.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProcessUsage {
    /// The CPU time in the program.
    pub user_time: Duration,
    /// The CPU time in the kernel.
    pub system_time: Duration,
    /// The most resident memory so far, in bytes.
    pub memory: u64,
}

/// The machine on which a switch runs.
pub trait Host: Send + Sync {
    /// Returns the way to the collector at `target`.
    fn collector(&self, target: SocketAddr) -> Box<dyn Collector>;

    /// The time from the start of 1970 to `now`.
    fn unix_time(&self, now: Time) -> Duration;

    /// The address of the sFlow agent, if one can be found now.
    fn agent_address(&self, bridge: &str, settings: &SflowSettings) -> Option<IpAddr>;

    /// The resources that the process has used so far.
    fn process_usage(&self) -> ProcessUsage;
}

/// How often an exporter warns that it goes on losing samples.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

struct Target {
    address: SocketAddr,
    collector: Box<dyn Collector>,
    has_warned: bool,
}

/// The collectors of one exporter, with the counts and warnings of what does not reach them.
pub(super) struct Collectors {
    /// The bridge and the protocol, with which warnings start.
    owner: String,
    targets: Vec<Target>,
    /// The datagrams that were sent, once for each collector.
    pub(super) sent: u64,
    /// Those that could not be sent, or were refused.
    pub(super) errors: u64,
    reported_losses: u64,
    quiet_until: Time,
}

impl Collectors {
    pub(super) fn new(
        bridge: &str,
        protocol: &str,
        targets: &[SocketAddr],
        host: &dyn Host,
    ) -> Self {
        let target =
            |&address| Target { address, collector: host.collector(address), has_warned: false };
        Self {
            owner: format!("{bridge}: {protocol}"),
            targets: targets.iter().map(target).collect(),
            sent: 0,
            errors: 0,
            reported_losses: 0,
            quiet_until: Time::ZERO,
        }
    }

    pub(super) fn send(&mut self, datagram: &[u8]) {
        for index in 0..self.targets.len() {
            match self.targets[index].collector.send(datagram) {
                true => self.sent += 1,
                false => self.count_errors(index, 1, "no route leads there, or the link is full"),
            }
        }
        self.count_refusals();
    }

    pub(super) fn count_refusals(&mut self) {
        for index in 0..self.targets.len() {
            let refusals = self.targets[index].collector.take_refusals();
            self.sent = self.sent.saturating_sub(refusals);
            self.count_errors(index, refusals, "nothing listens there");
        }
    }

    fn count_errors(&mut self, index: usize, errors: u64, cause: &str) {
        self.errors += errors;
        let Target { address, has_warned, .. } = &mut self.targets[index];
        if errors > 0 && !std::mem::replace(has_warned, true) {
            tracing::warn!(
                "{} datagrams do not reach {address}: {cause} (sending goes on, so the collector \
                 may start later)",
                self.owner
            );
        }
    }

    /// Warns if `total`, the number of samples or records that the queue had no room for, has grown.
    pub(super) fn warn_of_losses(&mut self, total: u64, advice: &str, now: Time) {
        if total > self.reported_losses && now >= self.quiet_until {
            tracing::warn!("{} cannot keep up: {total} lost so far ({advice})", self.owner);
            (self.reported_losses, self.quiet_until) = (total, now + WARNING_INTERVAL);
        }
    }
}
