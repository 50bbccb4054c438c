//! The configuration component (paper, section II-A): what a user chooses about PBCE.

use std::str::FromStr;
use std::time::Duration;

use controller::ConnectPoint;
use serde::{Deserialize, Serialize};
use switch::Dpid;

/// The shortest decision cycle.
pub(crate) const MIN_CYCLE: Duration = Duration::from_millis(10);

/// The heuristic with which the decision engine evicts ports and revokes delegations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// Evicts as many ports as the table's growth requires, before the delegation threshold is
    /// crossed. It revokes a delegation only when the port's rules fit in the table again.
    #[default]
    Trend,
    /// Evicts or revokes one port at a time, by the two thresholds alone (paper, section III).
    Paper,
}

/// The header field that transports metadata between the delegation switch and the extension
/// switch (paper, sections II-A3 and III). The metadata is a packet's ingress port on the way to
/// the extension switch, and its egress port on the way back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MetadataTransport {
    /// A pushed VLAN tag with an id from 3072 to 4094. The packet is delivered unchanged.
    #[default]
    Vlan,
    /// The DSCP of IPv4, as in the paper's prototype. The packet is delivered with DSCP 0.
    Dscp,
}

controller::named!(Policy: Trend "trend", Paper "paper");
controller::named!(MetadataTransport: Vlan "vlan", Dscp "dscp");

/// The number of rules that table 0 really holds, on one switch or on all. It is parsed from
/// `[DPID=]RULES`, with the datapath id in hexadecimal. One that names a switch takes precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    /// The switch, or `None` for all switches.
    pub switch: Option<Dpid>,
    /// The number of rules.
    pub rules: usize,
}

impl FromStr for Capacity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (dpid, rules) = text.split_once('=').map_or((None, text), |(a, b)| (Some(a), b));
        let switch = dpid.map(|dpid| {
            let number = u64::from_str_radix(dpid.trim_start_matches("0x"), 16);
            number.map(Dpid).map_err(|_| format!("{dpid:?} is not a hexadecimal datapath id"))
        });
        let count = rules.parse().ok().filter(|&count| count > 0);
        let rules = count.ok_or_else(|| {
            format!(
                "{rules:?} is not a number of rules above 0 (write 2000, or 1a=2000 for one switch)"
            )
        })?;
        Ok(Self { switch: switch.transpose()?, rules })
    }
}

/// The settings of a [`Proxy`](crate::Proxy).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The delegation threshold: a switch with more entries than this in table 0 evicts ports.
    pub threshold: usize,
    /// The revocation threshold: a switch with fewer entries than this revokes delegations.
    pub revocation: usize,
    /// If this is given, each switch's delegation threshold is this percentage of its table's
    /// capacity, but at most [`Self::threshold`]. Its revocation threshold falls in proportion.
    pub threshold_percent: Option<u8>,
    /// The heuristic of the decision engine.
    pub policy: Policy,
    /// The metadata transport.
    pub carrier: MetadataTransport,
    /// The length of a decision cycle, which is at least 10 ms.
    pub cycle: Duration,
    /// The grace period. Each eviction or revocation adds this to a counter, which falls by one in
    /// each decision cycle. Decisions are delayed while the counter is above zero.
    pub grace: u32,
    /// The decision cycles between requests for flow statistics, which is at least 1. This is the
    /// paper's monitoring frequency, m.
    pub poll: u32,
    /// The rate, in bits a second, from which a flow is an elephant flow and is migrated backward.
    pub elephant: u64,
    /// The links between switches. With `None`, they are discovered with LLDP.
    pub links: Option<Vec<[ConnectPoint; 2]>>,
    /// The capacities of tables that hold fewer rules than their switches report.
    pub capacities: Vec<Capacity>,
    /// A number that distinguishes this proxy's LLDP probes from those of other proxies.
    pub token: u32,
}

/// The two thresholds of one switch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    pub(crate) delegation: usize,
    pub(crate) revocation: usize,
}

impl Settings {
    /// Returns the default settings for a delegation threshold. The revocation threshold is half
    /// of it. The policy is [`Policy::Trend`], and metadata travels in a VLAN tag.
    pub fn new(threshold: usize) -> Self {
        Self {
            threshold,
            revocation: threshold / 2,
            threshold_percent: None,
            policy: Policy::default(),
            carrier: MetadataTransport::default(),
            cycle: Duration::from_secs(1),
            grace: 1,
            poll: 3,
            elephant: 500_000,
            links: None,
            capacities: Vec::new(),
            token: 0,
        }
    }

    /// Returns the thresholds of a switch whose table 0 has this capacity.
    pub(crate) fn thresholds(&self, capacity: usize) -> Thresholds {
        let scale = |value: usize, by: usize, of: usize| {
            usize::try_from(value as u128 * by as u128 / of as u128).unwrap_or(usize::MAX)
        };
        match self.threshold_percent.map(|percent| scale(capacity, percent.into(), 100)) {
            Some(delegation) if delegation < self.threshold => Thresholds {
                delegation,
                revocation: scale(self.revocation, delegation, self.threshold),
            },
            _ => Thresholds { delegation: self.threshold, revocation: self.revocation },
        }
    }

    /// Logs each value that the proxy cannot use as it was given.
    pub(crate) fn warn_of_invalid_values(&self) {
        if self.cycle < MIN_CYCLE {
            tracing::warn!(
                "a decision cycle of {:?} is too short, so {MIN_CYCLE:?} is used",
                self.cycle
            );
        }
        if self.poll == 0 {
            tracing::warn!("flow statistics cannot be polled every 0 cycles, so 1 is used");
        }
        if self.revocation > self.threshold {
            tracing::warn!(
                "the revocation threshold ({}) is above the delegation threshold ({}), so \
                 delegations may be revoked as soon as they are made (lower it)",
                self.revocation,
                self.threshold
            );
        }
        if self.links.as_ref().is_some_and(Vec::is_empty) {
            tracing::warn!(
                "the list of links is empty, so no switch can delegate (list the links, or leave \
                 the list out to have them discovered)"
            );
        }
    }
}
