//! The `[equipment]` section of a scenario, which sets the speed of links, switches and
//! controllers.

use std::time::Duration;

use controller::runtime::Process;
use controller::{App, Controller, Settings};
use serde::{Deserialize, Serialize};

use super::warnings::Warnings;
use crate::settings::{BitRate, Count, TimeSpan};
use crate::testbed::{Layout, Link, RunMode};

/// The timers of a live controller cannot add a shorter service time than this.
const MIN_LIVE_SERVICE: TimeSpan = TimeSpan::millis(1);
/// The OpenFlow handshake takes five one-way delays, and must end in the first half of the warm-up.
const MAX_CONTROL_DELAY: TimeSpan = TimeSpan::millis(100);

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Equipment {
    pub(super) link_delay: TimeSpan,
    pub(super) link_rate: BitRate,
    pub(super) link_queue_bytes: Count<0, 1_000_000_000>,
    /// A switch's service time for each frame.
    pub(super) switch_service: TimeSpan,
    /// The one-way delay between a switch and its controller.
    pub(super) control_delay: TimeSpan,
    /// The controller's service time for each packet-in.
    pub(super) controller_service: TimeSpan,
}

impl Default for Equipment {
    /// Returns short Gigabit Ethernet links, and the service times that Klein and Jarschel use.
    fn default() -> Self {
        let link = Link::default();
        Self {
            link_delay: TimeSpan(link.delay),
            link_rate: BitRate(link.rate),
            link_queue_bytes: Count(link.queue as usize),
            switch_service: TimeSpan(Duration::from_nanos(9800)),
            control_delay: TimeSpan::micros(250),
            controller_service: TimeSpan::micros(240),
        }
    }
}

impl Equipment {
    pub(super) fn link(&self) -> Link {
        let queue = self.link_queue_bytes.0 as u32;
        Link { delay: self.link_delay.0, rate: self.link_rate.0, queue }
    }

    pub(super) fn controller(&self, app: impl App, settings: Settings, mode: RunMode) -> Process {
        let process = Process::new(Controller::new(app, settings));
        if mode == RunMode::Live && self.controller_service < MIN_LIVE_SERVICE {
            return process;
        }
        process.with_service_time(self.controller_service.0)
    }

    pub(super) fn add_switch(&self, layout: &mut Layout, controller: usize) -> usize {
        let switch = layout.add_switch(controller);
        layout.switches[switch].service = self.switch_service.0;
        layout.switches[switch].control_delay = self.control_delay.0;
        switch
    }

    /// Names the settings that live trials ignore, or a control delay that is too long for the
    /// warm-up. `service` names `controller_service` in the form that [`Warnings::if_chosen`]
    /// takes.
    pub(super) fn warn(&self, mode: RunMode, service: &str, warnings: &mut Warnings) {
        if mode == RunMode::Simulated {
            if self.control_delay >= MAX_CONTROL_DELAY {
                warnings.if_chosen(
                    &["equipment.control_delay"],
                    "so long that the OpenFlow handshake may not be over when the experiment \
                     starts, which would distort its results",
                );
            }
            return;
        }
        warnings.if_chosen(
            &[
                "equipment.link_delay",
                "equipment.link_rate",
                "equipment.link_queue_bytes",
                "equipment.switch_service",
                "equipment.control_delay",
                "link.delay",
                "link.rate",
            ],
            "ignored in live trials, whose links and switches run at their real speed",
        );
        warn_live_service(self.controller_service, service, warnings);
    }
}

/// Names a controller's service time if it is too short for a live trial.
pub(super) fn warn_live_service(time: TimeSpan, setting: &str, warnings: &mut Warnings) {
    if time < MIN_LIVE_SERVICE {
        warnings.if_chosen(&[setting], "ignored in live trials, because it is less than 1ms");
    }
}
