//! The PBCE proxy in simulated networks, under a controller that the tests script.

mod delegation;
mod generator;
mod network;
mod transparency;
mod warnings;
