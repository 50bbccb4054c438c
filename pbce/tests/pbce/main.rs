//! The PBCE proxy in simulated networks, under a controller that the tests script.

mod bench;
mod cases;
mod transparency;
