//! Bauer and Zitterbart's experiment on Port Based Capacity Extensions (their section IV).
//!
//! A reactive app fills the table of the delegation switch (DS), while a neighbouring extension
//! switch (ES) has spare capacity. PBCE is compared with the other responses to a full table.
//!
//! | Module | What it runs or reports |
//! |---|---|
//! | `responses`, `comparison` | Each response with the first seed, and over all seeds |
//! | `example` | Figure 3 |
//! | `thresholds` | Figure 7 |
//! | `sweep` | More trials for figures 8 to 10 |
//! | `peaks` | Figure 8 |
//! | `overhead` | Figures 9 and 10 |
//! | `polling` | Figure 11 |
//! | `delay` | Figure 12 |

mod comparison;
mod delay;
mod example;
mod flags;
mod overhead;
mod peaks;
mod point;
mod polling;
mod responses;
mod scenario;
mod scenario_file;
mod sweep;
mod thresholds;
mod traffic;
mod trial;
mod tuning;

pub(super) use flags::Flags;
pub use tuning::{Tuning, TuningFlags};
