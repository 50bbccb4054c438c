//! The PBCE proxy in simulated networks, under a controller that the tests script.

mod bundles;
mod delegation;
mod generator;
mod harm;
mod network;
mod obstacles;
mod random_network;
mod shared_rules;
mod transparency;
mod warnings;
