//! Scripts in simulated time. `tests/network/test_python_policy.py` has those of real switches.

mod eviction;
mod faults;
mod rig;
mod switches;
