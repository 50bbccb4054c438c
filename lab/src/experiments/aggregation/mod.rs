//! Mimidis, Caba and Soler's experiment on flow aggregation (their section IV). Users at every
//! switch of a backhaul network ping a host at its exit node, with and without aggregation.

mod flags;
mod report;
mod scenario;
mod trial;

pub(super) use flags::Flags;
