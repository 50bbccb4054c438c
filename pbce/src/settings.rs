//! What a user chooses about PBCE.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use controller::app::End;

/// How the proxy decides which ports to evict and to take back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// Evicts as many ports as the table's growth calls for, before the threshold is crossed,
    /// and takes a port back only when its rules fit.
    #[default]
    Trend,
    /// One port in or out at a time, by the thresholds alone, as published.
    Paper,
}

/// Where in a frame the port's number travels between the two switches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Carrier {
    /// In a pushed tag with an id from 3072 to 4094. The frame arrives unchanged.
    #[default]
    Vlan,
    /// In the DSCP of IPv4, as published. The frame arrives with DSCP 0.
    Dscp,
}

controller::named!(Policy: Trend "trend", Paper "paper");
controller::named!(Carrier: Vlan "vlan", Dscp "dscp");

/// The settings of a [`Proxy`](super::Proxy).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The number of rules in table 0 above which a switch delegates.
    pub threshold: usize,
    /// The number below which it takes ports back.
    pub revocation: usize,
    /// How it decides.
    pub policy: Policy,
    /// How the port's number travels.
    pub carrier: Carrier,
    /// The time between decisions.
    pub cycle: Duration,
    /// What each eviction or revocation adds to the grace counter, which falls by one a cycle.
    pub grace: u32,
    /// The cycles between readings of the rules' counters.
    pub poll: u32,
    /// The bits a second from which a delegated rule is moved back.
    pub elephant: u64,
    /// The links between switches. If they are not given, they are discovered.
    pub links: Option<Vec<[End; 2]>>,
    /// Tells this proxy's discovery frames from those of others.
    pub token: u32,
}

impl Settings {
    /// The paper's settings, with revocation at half of `threshold`, but the better policy and
    /// carrier.
    pub fn new(threshold: usize) -> Self {
        Self {
            threshold,
            revocation: threshold / 2,
            policy: Policy::default(),
            carrier: Carrier::default(),
            cycle: Duration::from_secs(1),
            grace: 1,
            poll: 3,
            elephant: 500_000,
            links: None,
            token: 0,
        }
    }
}
