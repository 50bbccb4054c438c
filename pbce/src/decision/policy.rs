//! The public trait through which a user supplies the decision.
//!
//! A policy only asks. The mechanism checks each request when it is made, and keeps control of
//! the neighbours' room afterwards, so no policy can cause a rule to be refused or a packet to be
//! forwarded wrongly.

use std::fmt;

use switch::{Dpid, PortNo};

use super::snapshot::Snapshot;

/// Chooses the ports to evict and the delegations to revoke (paper, section II-A2). One value
/// serves all switches. Give it to [`Proxy::with_policy`](crate::Proxy::with_policy).
///
/// This policy evicts the port that has the most rules, to the neighbour that has the most room:
///
/// ```
/// use pbce::{DecisionPolicy, Proxy, Request, Settings, Snapshot};
///
/// struct Largest;
///
/// impl DecisionPolicy for Largest {
///     fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
///         let port = switch.ports.iter().max_by_key(|port| port.local_rules);
///         let link = switch.links.iter().max_by_key(|link| link.room);
///         match (port, link) {
///             (Some(port), Some(link)) if switch.table.utilization > switch.threshold => {
///                 vec![Request::Evict { port: port.number, through: Some(link.port) }]
///             }
///             _ => Vec::new(),
///         }
///     }
/// }
///
/// let proxy = Proxy::with_policy(Settings::new(20), Box::new(Largest));
/// # use std::time::Duration;
/// # use controller::{Controller, apps::PerFlow, runtime::Process};
/// # use lab::testbed::{Layout, Simulation, Testbed};
/// # let mut layout = Layout::default();
/// # let app = Controller::new(PerFlow::new(30), Default::default());
/// # let app = layout.add_controller(Process::new(app), None);
/// # let proxy = layout.add_controller(Process::new(proxy), Some(app));
/// # let [ds, es] = [layout.add_switch(proxy), layout.add_switch(proxy)];
/// # layout.switches[ds].tables = vec!["0=tcam,capacity=40".parse().unwrap()];
/// # let hosts = [(); 2].map(|()| layout.add_host(ds, Default::default()));
/// # layout.add_link([ds, es], Default::default());
/// # for number in 0..60 {
/// #     let mut flow = lab::host::Flow::default();
/// #     (flow.hosts, flow.ports, flow.frames) = (hosts, [1000 + number, 80], 1);
/// #     flow.start = Duration::from_millis(1000 + 20 * u64::from(number));
/// #     layout.flows.push(flow);
/// # }
/// # let mut simulation = Simulation::new(layout)?;
/// # simulation.run_until(Duration::from_secs(4));
/// # let testbed: &mut dyn Testbed = &mut simulation;
///
/// // In the network of the crate's first example, 60 flows again cross a table of 40 rules.
/// let delegations = testbed.with_program(proxy, |proxy: &mut Proxy, _| proxy.delegations());
/// assert_eq!(delegations.unwrap()[0].rules, 60);
/// # Ok::<(), std::io::Error>(())
/// ```
pub trait DecisionPolicy: Send {
    /// Returns the requests for one switch, which are carried out in their order.
    ///
    /// It is called for each switch in each decision cycle, and between cycles when a table is
    /// nearly full. The proxy forwards no message while it runs. [`Settings::grace`] does not
    /// apply.
    ///
    /// [`Settings::grace`]: crate::Settings::grace
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request>;

    /// Is called for each request that has been refused. The proxy also logs each reason, once for
    /// each switch.
    fn refused(&mut self, _switch: Dpid, _request: Request, _reason: Refusal) {}

    /// Whether the policy can no longer decide. [`Settings::policy`] then decides in its place.
    ///
    /// [`Settings::policy`]: crate::Settings::policy
    #[doc(hidden)]
    fn has_failed(&self) -> bool {
        false
    }
}

/// What a [`DecisionPolicy`] asks the delegation mechanism to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Evicts a port, or moves an evicted port to another link. As many of its rules are delegated
    /// as the neighbour has room for. Asking for an eviction that exists already does nothing.
    Evict {
        /// The eviction port (EvPort).
        port: PortNo,
        /// The delegation port (DPort). With `None`, the proxy takes the link whose neighbour has
        /// the most room, among those that it would not refuse.
        through: Option<PortNo>,
    },
    /// Revokes the delegation of a port, which moves its rules back.
    Revoke {
        /// The eviction port (EvPort).
        port: PortNo,
    },
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Evict { port, through: None } => write!(f, "evict port {}", port.0),
            Self::Evict { port, through: Some(d_port) } => {
                write!(f, "evict port {} through port {}", port.0, d_port.0)
            }
            Self::Revoke { port } => write!(f, "revoke the delegation of port {}", port.0),
        }
    }
}

/// Why the delegation mechanism does not carry out a [`Request`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// The switch has no such port.
    NoSuchPort,
    /// The DPort has no usable link to another switch.
    NoLink,
    /// The metadata transport cannot encode the port's number.
    PortNumberTooHigh,
    /// The neighbour has no room for delegated rules.
    NeighbourFull,
    /// The neighbour delegates to this switch, directly or through others. Switches in such a
    /// cycle could each wait for the next to make room.
    Cycle,
    /// The table has no room for the eviction and backflow rules.
    NoRoomForProxyRules,
    /// A rule of high priority would take the packets on the detour.
    ConflictingRule,
    /// Some rule would forward packets differently if the port were evicted.
    RulesCannotMove,
    /// The port is not evicted.
    NotEvicted,
    /// The port's rules do not fit in the table.
    RulesDoNotFit,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoSuchPort => "the switch has no such port",
            Self::NoLink => "there is no usable link to another switch",
            Self::PortNumberTooHigh => "the metadata cannot encode the port's number",
            Self::NeighbourFull => "the neighbour has no room",
            Self::Cycle => "the neighbour delegates to this switch, directly or through others",
            Self::NoRoomForProxyRules => "the eviction and backflow rules do not fit in table 0",
            Self::ConflictingRule => "a rule of high priority would take the redirected packets",
            Self::RulesCannotMove => "a rule would forward packets differently",
            Self::NotEvicted => "the port is not evicted",
            Self::RulesDoNotFit => "the port's rules do not fit in table 0",
        })
    }
}

impl std::error::Error for Refusal {}
