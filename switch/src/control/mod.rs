//! The control side of a switch: it executes commands, and reports the changes that result.
//!
//! A [`Switch`] is the only writer of its pipeline. So it can plan a change under the read lock,
//! while the forwarding threads keep running, and take the write lock only to make the change.
//!
//! A flow-mod passes through these modules. Each calls only modules below it in the list.
//!
//! | Module | Job |
//! |---|---|
//! | `switch`, with `ports`, `tables`, `stats` and `bridge` | The public methods of [`Switch`] |
//! | `bundle` | Executes several commands atomically |
//! | `command` | Passes a command to the module for its type |
//! | `group_mod`, `meter_mod`, `flow_mod` | Check a command, and select what it changes |
//! | `bucket_mod` | Inserts and removes a group's buckets |
//! | `first_packet` | Keeps the packet that caused a rule from counting as a hit |
//! | `transaction` | Takes the lock, and rolls a failed bundle back |
//! | `updater` | Makes one change, with its timers, counts, reports and undo record |
//! | `state` | The state that forwarding does not need |
//! | `selection` | Finds the rules that a request is about, through an index |

mod bfd;
mod bonds;
mod bridge;
#[cfg(test)]
mod bridge_tests;
mod bucket_mod;
mod bundle;
mod change;
mod command;
mod external_policy;
mod first_packet;
mod flow_mod;
mod group_mod;
mod in_band;
mod instruction_cache;
mod learn;
mod learned_rules;
mod link_protocols;
mod meter_mod;
mod monitoring;
mod port_status;
mod ports;
mod rule_ref;
mod selection;
#[cfg(test)]
mod selection_tests;
mod spanning_tree;
mod state;
mod stats;
mod switch;
mod table_full;
mod table_history;
mod tables;
mod timers;
mod tlv_table;
mod transaction;
mod updater;
mod usage;
mod vacancy;

pub use bundle::{BundleStep, HeldOutput};
pub use change::Change;
pub use command::Command;
pub use switch::Switch;
