//! Each test sends frames through a switch whose rules use `ct`. Expected frames are built afresh
//! with pnet's checksums, so every comparison also checks the checksums.

mod alg;
mod damage;
mod fragments;
mod frames;
mod limits;
mod nat;
mod pipeline;
mod rig;
mod states;
mod tcp;
