//! `flowswitch replay`: a trace's packets through a flow table, at several capacities and policies.
//!
//! | File | Its job |
//! |---|---|
//! | `flags`, `table_spec`, `plan` | From the command line to the list of runs |
//! | `rule_match`, `flows`, `flow_numbers` | From a packet to its flow and that flow's rule |
//! | `table_run`, `no_lookup`, `optimal`, `passes` | The runs with a model of a controller |
//! | `controller/` | The runs with a real controller |
//! | `timeline`, `outcome`, `measured` | What the runs count |
//! | `figures`, `plots`, `command` | The results |

mod command;
mod controller;
mod figures;
mod flags;
mod flow_numbers;
mod flows;
mod measured;
mod memory;
mod no_lookup;
mod optimal;
mod outcome;
mod passes;
mod plan;
mod plots;
mod progress;
mod rule_match;
mod table_run;
mod table_spec;
mod timeline;

pub use command::{Replay, Replayed};
pub use flags::Flags;
pub use progress::Interrupt;
