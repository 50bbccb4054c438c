//! Tests of whole switches as bridges, joined by simulated links, with a virtual clock.

mod bonds;
mod lacp;
mod network;
mod rstp;
mod snooping;
