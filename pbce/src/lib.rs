//! Port Based Capacity Extension (PBCE), by Bauer and Zitterbart, as an OpenFlow 1.3 proxy.
//!
//! A *delegation switch* whose table 0 is filling evicts an ingress port, the *EvPort*. A
//! low-priority *eviction rule* sends that port's packets out of a *DPort* to a neighbour, the
//! *extension switch*, where they arrive on the *ExPort*. The port's rules move there as *delegated
//! rules*. These return each packet with its egress port as *metadata*, and a *backflow rule* on
//! the delegation switch outputs it. The controller sees one large table.
//!
//! In this simulation, 60 flows cross a switch whose table holds 40 rules:
//!
//! ```
//! use std::time::Duration;
//!
//! use controller::{Controller, apps::PerFlow, runtime::Process};
//! use lab::host::Flow;
//! use lab::testbed::{Layout, Simulation, Testbed};
//! use pbce::{Proxy, Settings};
//!
//! // The switches connect to the proxy, and the proxy connects to an ordinary controller.
//! let mut layout = Layout::default();
//! let app = Controller::new(PerFlow::new(30), Default::default());
//! let app = layout.add_controller(Process::new(app), None);
//! let proxy = layout.add_controller(Process::new(Proxy::new(Settings::new(20))), Some(app));
//! let [ds, es] = [layout.add_switch(proxy), layout.add_switch(proxy)];
//! layout.switches[ds].tables = vec!["0=tcam,capacity=40".parse().unwrap()];
//! let hosts = [layout.add_host(ds, Default::default()), layout.add_host(ds, Default::default())];
//! layout.add_link([ds, es], Default::default());
//! for number in 0..60 {
//!     let mut flow = Flow::default();
//!     flow.hosts = hosts;
//!     flow.ports = [1000 + number, 80];
//!     flow.start = Duration::from_millis(1000 + 20 * u64::from(number));
//!     flow.frames = 1;
//!     layout.flows.push(flow);
//! }
//!
//! let mut simulation = Simulation::new(layout)?;
//! simulation.run_until(Duration::from_secs(4));
//! let testbed: &mut dyn Testbed = &mut simulation;
//! let delegations = testbed.with_program(proxy, |proxy: &mut Proxy, _| proxy.delegations());
//! assert_eq!(delegations.unwrap()[0].rules, 60);
//! assert!(testbed.hosts().outcomes().iter().all(|flow| flow.received == 1));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! To serve real switches, give the same `Process` to [`controller::runtime::Server`]. To choose
//! the ports and the neighbours yourself, implement [`DecisionPolicy`].
//!
//! # Where the paper's parts are in the source
//!
//! | Folder or file | Section | What it does and owns |
//! |---|---|---|
//! | `settings.rs` | II-A | Configuration: the thresholds, the policy, the metadata transport |
//! | `monitoring/` | II-A1 | Ports, links, flow arrivals, link utilization, the decision cycle |
//! | `decision/` | II-A2, III | The decision engine, its heuristics and the grace period |
//! | `mechanism/` | II-A3 | Port eviction, revocation and flow migration; the delegations |
//! | `tables/` | | The mechanism's record of each rule and each flow entry |
//! | `rewrite/` | II-A3, III | Delegated rules and metadata transport, without state |
//! | `translation/` | III | Control-plane transparency; the controllers' waiting messages |
//! | `connection/`, `scheduler.rs` | | The OpenFlow connections, and each switch's steps |
//! | `dispatcher.rs` | | Hands each event to one of these parts |

mod compat;
mod connection;
mod decision;
mod dispatcher;
mod eviction;
mod ids;
mod mechanism;
mod monitoring;
mod obstacle;
mod proxy;
mod rewrite;
mod scheduler;
mod settings;
mod tables;
mod translation;

#[doc(hidden)]
pub use compat::Carrier;
pub use decision::{
    DecisionPolicy, DelegationSnapshot, LinkSnapshot, Occasion, PortSnapshot, Refusal, Request,
    Snapshot, TableSnapshot,
};
#[doc(hidden)]
pub use obstacle::{Obstacle, Unrelieved};
pub use proxy::{Delegation, Proxy};
pub use settings::{Capacity, MetadataTransport, Policy, Settings};
