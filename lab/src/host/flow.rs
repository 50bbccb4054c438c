//! A flow that a host sends, and what its receiver measures.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use switch::Time;

/// The protocol of a flow's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// TCP segments in one direction, with no handshake and no acknowledgements.
    #[default]
    Tcp,
    /// UDP datagrams.
    Udp,
    /// ICMP echo requests. The flow's [`Outcome`] describes the echo replies.
    Ping,
}

/// A series of frames that one host sends to another at a constant interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// The index of the sending host and that of the receiving host.
    pub hosts: [usize; 2],
    /// The protocol of the frames.
    pub protocol: Protocol,
    /// The source port and the destination port. A ping uses the first as its identifier.
    pub ports: [u16; 2],
    /// The Differentiated Services code point in the IPv4 header.
    pub dscp: u8,
    /// The length of a frame in bytes, with its Ethernet header. A frame is never shorter than its
    /// headers and its trailer, which take 74 bytes for TCP and 62 for the other protocols.
    pub size: u16,
    /// The length of the first frame, if it differs from `size`, as that of a TCP SYN does.
    pub first_size: Option<u16>,
    /// The time at which the first frame is sent.
    pub start: Duration,
    /// The time between two frames.
    pub interval: Duration,
    /// The number of frames.
    pub frames: u32,
}

/// A frame that has its own time and size, as those of a trace do. Its flow gives the headers, and
/// has no frames of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ScheduledFrame {
    pub(crate) time: Time,
    pub(crate) flow: u32,
    pub(crate) size: u16,
}

/// The loss, reordering and delay that have been measured for a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The number of frames sent. It includes those that were dropped for lack of an ARP reply.
    pub sent: u32,
    /// The number of frames received.
    pub received: u32,
    /// The number of received frames that were out of order or duplicates.
    pub late: u32,
    /// The number of received frames that differed from what was sent.
    pub altered: u32,
    /// The delay of the first frame. For a ping, every delay is a round-trip time.
    pub first_delay: Option<Duration>,
    /// The sum of the delays of all received frames.
    pub total_delay: Duration,
    /// The longest delay of any frame but the first.
    pub worst_later_delay: Duration,
    /// One more than the highest sequence number that has been received.
    next_sequence: u32,
}

impl Outcome {
    pub(super) fn record_arrival(&mut self, sequence: u32, delay: Duration) {
        self.received += 1;
        self.total_delay += delay;
        self.late += u32::from(sequence < self.next_sequence);
        self.next_sequence = self.next_sequence.max(sequence.saturating_add(1));
        if sequence == 0 {
            self.first_delay.get_or_insert(delay);
        } else {
            self.worst_later_delay = self.worst_later_delay.max(delay);
        }
    }
}
