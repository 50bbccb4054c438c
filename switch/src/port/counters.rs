//! A port's counters. Every frame that goes nowhere is counted once, with its cause.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::counter::Counter;
use crate::{Count, PortNo};

/// Which of OpenFlow's port counters has a cause.
#[derive(PartialEq)]
enum Heading {
    ReceiveDrops,
    ReceiveErrors,
    SendDrops,
    /// None: it was the pipeline's decision.
    Unlisted,
}

macro_rules! losses {
    ($($(#[$help:meta])+ $cause:ident, $name:literal, $heading:ident;)+) => {
        /// Why a frame went no further. The port that it was to leave by counts it, or if none
        /// had been chosen, the one that it came in on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum DropReason {
            $($(#[$help])+ $cause,)+
        }

        const LOSSES: &[(&str, Heading)] = &[$(($name, Heading::$heading),)+];
    };
}

losses! {
    /// The kernel had no room for it, or could not hand it over whole.
    RingFull, "ring_full", ReceiveDrops;
    /// It was over the port's ingress rate.
    Policed, "policed", ReceiveDrops;
    /// The port is set not to receive.
    NoReceive, "no_receive", ReceiveDrops;
    /// It was shorter than a header, or its offloads did not fit it.
    Malformed, "malformed", ReceiveErrors;
    /// No rule matched it.
    TableMiss, "table_miss", Unlisted;
    /// Its rules sent it nowhere, or only to its own port or one that does not exist.
    NoOutput, "no_output", Unlisted;
    /// It was over a meter's rate.
    Meter, "meter", Unlisted;
    /// It was over the rate of spilled rules.
    SpillRate, "spill_rate", Unlisted;
    /// Its TTL ran out.
    Ttl, "ttl", Unlisted;
    /// It looped too long, or grew too many tags.
    Overrun, "overrun", Unlisted;
    /// The switch is set to drop fragments.
    Fragment, "fragment", Unlisted;
    /// VLANs, spanning tree or another of a bridge's rules kept it from every port.
    Bridging, "bridging", Unlisted;
    /// The port is set not to forward.
    NoForward, "no_forward", SendDrops;
    /// Its queue was full, or was removed.
    QueueFull, "queue_full", SendDrops;
    /// The interface or tunnel would not take it: too long, link down, or qdisc full.
    Refused, "refused", SendDrops;
    /// A patch port had no peer, or was part of a loop.
    Patch, "patch", SendDrops;
}

/// A port's running counters.
#[derive(Debug, Default)]
pub struct PortCounters {
    received: Counter,
    sent: Counter,
    lost: [AtomicU64; LOSSES.len()],
}

impl PortCounters {
    /// Counts traffic that the medium took.
    #[inline]
    pub fn sent(&self, count: Count) {
        self.sent.add(count);
    }

    /// Counts frames that went no further.
    pub fn dropped(&self, cause: DropReason, packets: u64) {
        self.lost[cause as usize].fetch_add(packets, Relaxed);
    }

    /// Counts traffic that the medium either took or refused.
    #[inline]
    pub(super) fn settle(&self, was_taken: bool, count: Count) {
        if was_taken { self.sent(count) } else { self.dropped(DropReason::Refused, count.packets) }
    }

    #[inline]
    pub(crate) fn received(&self, count: Count) {
        self.received.add(count);
    }

    pub(super) fn read(&self, number: PortNo, age: Duration) -> PortStats {
        let lost = self.lost.each_ref().map(|count| count.load(Relaxed));
        let under = |heading| {
            LOSSES
                .iter()
                .zip(lost)
                .filter(|(loss, _)| loss.1 == heading)
                .map(|(_, count)| count)
                .sum()
        };
        PortStats {
            number,
            received: self.received.get(),
            sent: self.sent.get(),
            receive_drops: under(Heading::ReceiveDrops),
            receive_errors: under(Heading::ReceiveErrors),
            send_drops: under(Heading::SendDrops),
            age,
            lost,
        }
    }
}

/// A port's counters at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortStats {
    /// The port.
    pub number: PortNo,
    /// Traffic that the switch read.
    pub received: Count,
    /// Traffic that left.
    pub sent: Count,
    /// Frames lost in a full receive queue, policed, or dropped by the port's settings.
    pub receive_drops: u64,
    /// Frames that were no frames.
    pub receive_errors: u64,
    /// Frames that the medium would not take, or that the port's settings dropped.
    pub send_drops: u64,
    /// The time since the port was added.
    pub age: Duration,
    lost: [u64; LOSSES.len()],
}

impl PortStats {
    /// The name of each [`DropReason`], and its frames.
    pub fn drops(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        LOSSES.iter().map(|loss| loss.0).zip(self.lost)
    }
}
