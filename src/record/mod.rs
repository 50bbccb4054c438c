//! `--record`: writes the counters of every bridge to a file, at a fixed interval.
//!
//! The control thread reads counters that the switch keeps anyway, so forwarding has no more work.
//! It writes a line only for what has changed, and a thread of its own waits for the disk. The
//! format is in [`lab::recording`].

mod bridge_log;
mod file;
mod recorder;
mod writer;

pub(crate) use recorder::{RecordOptions, Recorder};
