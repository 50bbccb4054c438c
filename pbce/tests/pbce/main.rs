//! The PBCE proxy in simulated networks, under a controller that the tests script.

mod delegation;
mod generator;
mod network;
mod shared_rules;
mod transparency;
mod warnings;
