//! What experiments on flowswitch are made of.
//!
//! | Module | What it is |
//! |---|---|
//! | [`process`] | Controllers and proxies with no I/O, and the shell that puts them on sockets |
//! | [`app`] | Controller apps |
//! | [`pbce`] | The proxy that moves rules from a full table to a neighbour's |
//! | [`host`] | Hosts, their flows and what they measure |
//! | [`testbed`] | A network of all these and of real switches, simulated or live |
//! | [`topology`] | Graphs to build such networks from |

pub mod app;
mod choices;
mod graph;
mod headers;
pub mod host;
pub mod pbce;
mod probe;
pub mod process;
pub mod testbed;
pub mod topology;

/// Its order depends on nothing but its history, so that runs repeat.
type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::FixedState>;
