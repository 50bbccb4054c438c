//! Tests of Open vSwitch's actions: rules as text, a frame in, and the frames and messages out.
//!
//! `tests/network/test_actions.py` and `test_oracle.py` compare the same actions with Open vSwitch.

mod fixture;
mod learn;
mod limits;
mod pause;
mod pipeline;
