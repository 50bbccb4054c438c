//! How the responses to a full table compare as the tables of a whole network are made smaller.
//!
//! For each seed, a `baseline` with unlimited tables finds the peak that each table needs. The
//! `sweep` then runs one `trial` for each size and each `response`, all on the same `network`,
//! `workload` and `app`. Two curves are calculated beside them, `pooled` and `bound`.

mod app;
mod baseline;
mod bound;
mod flags;
mod network;
mod policies;
mod pool;
mod pooled;
mod recording;
mod report;
mod response;
mod scenario;
mod sweep;
#[cfg(test)]
mod tests;
mod traffic;
mod trial;
mod workload;

pub(super) use flags::Flags;
