//! A replay in which a real controller, and not a model of one, answers the misses.

mod addresses;
mod connection;
mod lateness;
mod run;
mod runs;
mod switch;

pub(super) use runs::run;
