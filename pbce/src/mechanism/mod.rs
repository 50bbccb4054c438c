//! The delegation mechanism (paper, section II-A3): port eviction, revocation and flow migration.
//!
//! The decision engine only adds and revokes entries of [`delegations`]. [`planning`] then works
//! out with [`placement`] where each rule should be, and [`migration`] moves the rules there in
//! steps that keep every packet's forwarding the same. [`proxy_rules`] builds the eviction rules
//! and the backflow rules.
//!
//! [`room`] states the guarantee that delegation does no harm, and accounts for the entries.
//! [`withdrawal`] and [`full_table`] keep it.

mod accounts;
mod bundle;
mod delegations;
mod errors;
mod flow_stats;
mod full_table;
mod migration;
mod new_rule;
mod obstacles;
mod pacing;
mod placement;
mod planning;
mod port_eviction;
mod proxy_rules;
mod recovery;
mod removal;
mod room;
mod shared_rules;
mod state;
mod strays;
mod unclaimed;
mod view;
mod withdrawal;

pub(crate) use bundle::{Change, ChangeKind, LocalCommit};
pub(crate) use errors::{ErrorHandler, confirm_messages};
pub(crate) use flow_stats::FlowStatsReader;
pub(crate) use migration::Migration;
pub(crate) use new_rule::{Buffer, FlowModSource, Modification, Relief, Room};
pub(crate) use obstacles::Obstacles;
pub(crate) use planning::Planner;
pub(crate) use port_eviction::PortEviction;
pub(crate) use recovery::Recovery;
pub(crate) use shared_rules::reports_misses;
pub(crate) use state::Mechanism;
pub(crate) use withdrawal::Withdrawal;
