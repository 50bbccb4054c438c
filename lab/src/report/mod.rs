//! `flowswitch report`: reads recordings, replays and the results of `lab`, and sets them side by
//! side.
//!
//! Results store their tables and plots, so those of one experiment are merged by name, without
//! knowing what they mean. Only two parts know more: `comparison`, which matches a recording with
//! the replay that predicts it, and `earlier`, which completes the results of release 0.1.0.

mod comparison;
mod document;
mod earlier;
mod experiment;
mod find;
mod inputs;
mod merge;
mod network;
mod recording_plots;
mod recordings;
mod rows;
mod shards;
mod stored;

pub use document::Report;
