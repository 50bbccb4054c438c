//! How long a connection is kept without a packet. See the table `CT_Timeout_Policy` in
//! ovs-vswitchd.conf.db(5).

use std::time::Duration;

/// The stages of a connection that have a timeout of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timeout {
    TcpSynSent,
    TcpSynRecv,
    TcpEstablished,
    TcpFinWait,
    TcpTimeWait,
    TcpClose,
    UdpFirst,
    UdpSingle,
    UdpMultiple,
    IcmpFirst,
    IcmpReply,
    /// Both FINs are acknowledged. The manual gives this stage `tcp_time_wait`, but the userspace
    /// datapath gives it `tcp_close`. So it has the first if a policy sets that, and else the second.
    TcpFinished,
}

struct Key {
    name: &'static str,
    default_seconds: u32,
}

/// In the order of [`Timeout`], with the defaults of Open vSwitch's userspace datapath.
const KEYS: [Key; Timeout::TcpFinished as usize] = [
    Key { name: "tcp_syn_sent", default_seconds: 30 },
    Key { name: "tcp_syn_recv", default_seconds: 30 },
    Key { name: "tcp_established", default_seconds: 24 * 60 * 60 },
    Key { name: "tcp_fin_wait", default_seconds: 15 * 60 },
    Key { name: "tcp_time_wait", default_seconds: 45 },
    Key { name: "tcp_close", default_seconds: 30 },
    Key { name: "udp_first", default_seconds: 60 },
    Key { name: "udp_single", default_seconds: 60 },
    Key { name: "udp_multiple", default_seconds: 30 },
    Key { name: "icmp_first", default_seconds: 60 },
    Key { name: "icmp_reply", default_seconds: 30 },
];

/// The timeouts of one zone, where they differ from the defaults.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TimeoutPolicy {
    seconds: [Option<u32>; KEYS.len()],
}

impl TimeoutPolicy {
    pub(super) const DEFAULT: Self = Self { seconds: [None; KEYS.len()] };

    /// Sets the timeout that has this key in OVSDB, such as `tcp_established`. Returns false if the
    /// tracker has no such timeout.
    #[must_use]
    pub fn set(&mut self, name: &str, seconds: u32) -> bool {
        let position = KEYS.iter().position(|key| key.name == name);
        position.inspect(|&position| self.seconds[position] = Some(seconds)).is_some()
    }

    #[inline]
    pub(super) fn get(&self, timeout: Timeout) -> Duration {
        let position = match timeout {
            Timeout::TcpFinished if self.seconds[Timeout::TcpTimeWait as usize].is_some() => {
                Timeout::TcpTimeWait
            }
            Timeout::TcpFinished => Timeout::TcpClose,
            other => other,
        } as usize;
        Duration::from_secs(self.seconds[position].unwrap_or(KEYS[position].default_seconds).into())
    }
}
