//! All that a bridge knows of its spanning tree, rapid or not, for `stp/show` and `rstp/show`.

use std::time::Duration;

use super::bpdu::{PriorityVector, Timers};
use crate::{PortNo, StpRole, StpState};

/// The timer values of a bridge, in whole seconds.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Times {
    pub max_age: u16,
    pub hello: u16,
    pub forward_delay: u16,
}

pub(super) fn whole_seconds(time: Duration) -> u16 {
    time.as_secs_f32().round() as u16
}

impl From<Timers> for Times {
    fn from(timers: Timers) -> Self {
        let [max_age, hello, forward_delay] =
            [timers.max_age, timers.hello, timers.forward_delay].map(whole_seconds);
        Self { max_age, hello, forward_delay }
    }
}

impl From<Times> for Timers {
    fn from(times: Times) -> Self {
        let duration = |seconds: u16| Duration::from_secs(seconds.into());
        Self {
            max_age: duration(times.max_age),
            hello: duration(times.hello),
            forward_delay: duration(times.forward_delay),
        }
    }
}

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TreeDetails {
    pub bridge_id: u64,
    pub own_times: Times,
    /// The best path to the root. Its cost includes that of the root port.
    pub root: PriorityVector,
    pub root_times: Times,
    /// In the order of their numbers.
    pub ports: Vec<TreePort>,
}

impl TreeDetails {
    pub fn root_port(&self) -> Option<&TreePort> {
        self.ports.iter().find(|port| port.role == StpRole::Root)
    }
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TreePort {
    pub number: PortNo,
    pub id: u16,
    pub role: StpRole,
    pub state: StpState,
    pub path_cost: u32,
    /// What the designated port of the link announces.
    pub designated: PriorityVector,
    /// Only rapid spanning tree keeps these.
    pub counters: BpduCounters,
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BpduCounters {
    pub sent: u64,
    pub received: u64,
    pub errors: u64,
    /// The seconds since the port began to take part.
    pub uptime: u64,
}
