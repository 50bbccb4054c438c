//! A port's counters (`struct ofp_port_stats`). Each dropped frame is counted once, with its
//! reason.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::counter::Counter;
use crate::{Count, PortNo};

/// The counter of `struct ofp_port_stats` that includes a drop reason.
#[derive(PartialEq)]
enum OpenFlowCounter {
    RxDropped,
    RxErrors,
    TxDropped,
    /// OpenFlow has no port counter for a frame that the pipeline decided to drop.
    None,
}

struct ReasonInfo {
    /// The name in `dump-ports`, JSON and metrics.
    name: &'static str,
    counter: OpenFlowCounter,
}

macro_rules! drop_reasons {
    ($($(#[$help:meta])+ $reason:ident, $name:literal, $counter:ident;)+) => {
        /// Why a frame was dropped. The output port counts the drop, or the ingress port if no
        /// output port had been chosen.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum DropReason {
            $($(#[$help])+ $reason,)+
        }

        const REASONS: &[ReasonInfo] =
            &[$(ReasonInfo { name: $name, counter: OpenFlowCounter::$counter },)+];
    };
}

drop_reasons! {
    /// The kernel's receive ring or queue, or the queue of a direct link, was full, or the kernel
    /// could not hand over all of the frame.
    RingFull, "ring_full", RxDropped;
    /// The frame exceeded the port's `ingress_policing_rate`.
    Policed, "policed", RxDropped;
    /// The port has OFPPC_NO_RECV or OFPPC_NO_RECV_STP, or is a tunnel or patch port that is down.
    NoReceive, "no_receive", RxDropped;
    /// The frame was shorter than an Ethernet header, or its offload state contradicted its
    /// headers.
    Malformed, "malformed", RxErrors;
    /// No rule matched the frame.
    TableMiss, "table_miss", None;
    /// The actions had no output, or only output to the ingress port or to a port that does not
    /// exist.
    NoOutput, "no_output", None;
    /// A meter band of type OFPMBT_DROP dropped the frame.
    Meter, "meter", None;
    /// The frame matched a spilled rule, and exceeded the `spill-rate` of its table.
    SpillRate, "spill_rate", None;
    /// An action decremented the TTL to zero.
    Ttl, "ttl", None;
    /// The frame exceeded the limit on resubmits, on actions, or on pushed tags.
    Overrun, "overrun", None;
    /// The frame was an IP fragment, and the switch has OFPC_FRAG_DROP.
    Fragment, "fragment", None;
    /// VLAN settings, spanning tree or another bridging rule left the frame no output port.
    Bridging, "bridging", None;
    /// The output port has OFPPC_NO_FWD.
    NoForward, "no_forward", TxDropped;
    /// The frame's QoS queue was full, or was removed while the frame waited.
    QueueFull, "queue_full", TxDropped;
    /// The kernel refused to send the frame: it exceeded the MTU, the link was down, or the qdisc
    /// was full.
    Refused, "refused", TxDropped;
    /// The patch port had no peer, or was part of a loop.
    Patch, "patch", TxDropped;
    /// The frame's connection needed NAT, and the connection table or the range of ports was full.
    Nat, "nat", None;
    /// A Geneve option was cut short, had another length than its mapping, or was critical and not
    /// mapped.
    TunnelOption, "tunnel_option", RxErrors;
    /// A tunnel's outer header was marked as congested, and the packet inside did not use ECN.
    TunnelCongestion, "tunnel_congestion", RxDropped;
    /// The tunnel had no destination for the packet, or the packet would have come back to it.
    TunnelRoute, "tunnel_route", TxDropped;
}

/// A port's counters, which the forwarding threads add to.
#[derive(Debug, Default)]
pub struct PortCounters {
    received: Counter,
    sent: Counter,
    dropped: [AtomicU64; REASONS.len()],
}

impl PortCounters {
    /// Counts frames that were sent.
    #[inline]
    pub fn sent(&self, count: Count) {
        self.sent.add(count);
    }

    /// Counts frames that were dropped.
    pub fn dropped(&self, reason: DropReason, packets: u64) {
        self.dropped[reason as usize].fetch_add(packets, Relaxed);
    }

    /// Counts frames as sent or as [refused](DropReason::Refused), by the result of sending them.
    #[inline]
    pub(super) fn count_send(&self, was_sent: bool, count: Count) {
        if was_sent { self.sent(count) } else { self.dropped(DropReason::Refused, count.packets) }
    }

    #[inline]
    pub(crate) fn received(&self, count: Count) {
        self.received.add(count);
    }

    pub(crate) fn received_packets(&self) -> u64 {
        self.received.get().packets
    }

    pub(super) fn read(&self, number: PortNo, age: Duration) -> PortStats {
        let dropped = self.dropped.each_ref().map(|count| count.load(Relaxed));
        let total = |counter| {
            REASONS
                .iter()
                .zip(dropped)
                .filter(|(reason, _)| reason.counter == counter)
                .map(|(_, count)| count)
                .sum()
        };
        PortStats {
            number,
            received: self.received.get(),
            sent: self.sent.get(),
            receive_drops: total(OpenFlowCounter::RxDropped),
            receive_errors: total(OpenFlowCounter::RxErrors),
            send_drops: total(OpenFlowCounter::TxDropped),
            age,
            dropped,
        }
    }
}

/// A port's counters at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortStats {
    /// The port number.
    pub number: PortNo,
    /// `rx_packets` and `rx_bytes`: the frames that the switch read.
    pub received: Count,
    /// `tx_packets` and `tx_bytes`.
    pub sent: Count,
    /// `rx_dropped`: frames dropped by a full receive ring, the policer or OFPPC_NO_RECV.
    pub receive_drops: u64,
    /// `rx_errors`: malformed frames.
    pub receive_errors: u64,
    /// `tx_dropped`: frames dropped by the netdev, a full queue or OFPPC_NO_FWD.
    pub send_drops: u64,
    /// The time since the port was added.
    pub age: Duration,
    dropped: [u64; REASONS.len()],
}

impl PortStats {
    /// The name of each [`DropReason`], with the number of frames dropped for it.
    pub fn drops(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        REASONS.iter().map(|reason| reason.name).zip(self.dropped)
    }
}
